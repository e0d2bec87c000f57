"""PIQP, a proximal interior-point solver. It has no time limit, only one on its iterations."""

import time

import numpy as np
import piqp
import scipy.sparse as sp

from methods.result import Status
from methods.solvers.backend import Backend, Claim, Rows
from problems import tolerances
from problems.arrays import Vector

_STATUSES = {"PIQP_SOLVED": Status.SOLVED, "PIQP_PRIMAL_INFEASIBLE": Status.INFEASIBLE}


class Piqp(Backend):
    def __init__(self, rows: Rows, time_limit: float) -> None:
        self._time_limit, self._split = time_limit, rows.equalities
        self._solver = piqp.SparseSolver()
        settings = self._solver.settings
        settings.eps_abs = settings.eps_rel = tolerances.SOLVER
        settings.eps_duality_gap_abs = settings.eps_duality_gap_rel = tolerances.SOLVER
        settings.max_iter = 100
        P, A, G = map(sp.csc_matrix, (rows.P, rows.A[: self._split], rows.A[self._split :]))
        q, b, h = (np.zeros(matrix.shape[0]) for matrix in (P, A, G))
        self._solver.setup(P, q, A, b, G, h - np.inf, h)
        self._matrices = {"P": P, "A": A, "G": G}

    def solve(self, q: Vector, b: Vector) -> Claim:
        started = time.perf_counter()
        # PIQP scales its own copies anew at each update, so rounding would build up in them.
        self._solver.update(**self._matrices, c=q, b=b[: self._split], h_u=b[self._split :])
        name, result = self._solver.solve().name, self._solver.result
        if time.perf_counter() - started > self._time_limit:
            return Claim(Status.TIMEOUT, None, "past the time limit")
        status = _STATUSES.get(name, Status.SOLVER_ERROR)
        evidence = [result.x] if status == Status.SOLVED else [result.y, result.z_u]
        return Claim(status, np.concatenate(evidence), name)
