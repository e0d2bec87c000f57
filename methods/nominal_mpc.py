"""Nominal MPC: the control case, which ignores the uncertainty and claims nothing."""

from dataclasses import dataclass

import cvxpy as cp

from methods.convex.baseline import Baseline
from methods.convex.pieces import excess, nominal_path, nominal_size, quadratic_cost
from methods.convex.program import Formulation
from methods.result import Size
from problems.arrays import Matrix, Vector


@dataclass(eq=False, kw_only=True)
class NominalMPC(Baseline):
    """Plan for the centre model alone, with the same constraints and terminal set as the rest.

    Example:
        >>> from methods import NominalMPC
        >>> from problems import double_integrator
        >>> NominalMPC(double_integrator()).guarantees.claimed
        []
    """

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem = self.scaled
        z, v, dynamics = nominal_path(problem, x, horizon)
        return Formulation(
            cost=quadratic_cost(problem, z[:, :-1], v, z[:, -1:]),
            u=v[:, 0],
            limits=[
                excess(problem.X, z),
                excess(problem.U, v),
                excess(problem.terminal, z[:, -1:]),
            ],
            constraints=[dynamics],
            plan={"v": v},
        )

    def count(self, horizon: int) -> Size:
        return nominal_size(self.scaled, horizon)

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return plan["v"][:, len(past)]
