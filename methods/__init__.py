"""How a plant is controlled: the controller interface, the methods, and their solvers."""

from methods.controller import Controller
from methods.convex.controller import ConvexMPC
from methods.convex.program import Formulation
from methods.im_mpc.controller import IMMPC
from methods.lumped_mpc import LumpedMPC
from methods.nominal_mpc import NominalMPC
from methods.ot_mpc.controller import OTMPC
from methods.pt_mpc.controller import PTMPC
from methods.result import Guarantees, Result, Size, Status
from methods.sls_mpc import SLSMPC
from methods.solvers import Solver
from methods.tuning import tune_gain

__all__ = [
    "IMMPC",
    "OTMPC",
    "PTMPC",
    "SLSMPC",
    "Controller",
    "ConvexMPC",
    "Formulation",
    "Guarantees",
    "LumpedMPC",
    "NominalMPC",
    "Result",
    "Size",
    "Solver",
    "Status",
    "tune_gain",
]
