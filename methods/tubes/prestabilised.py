"""What the homothetic and the scalar tube share: sections z_k + α_k S, under u = Kx + c_k."""

from dataclasses import dataclass

import cvxpy as cp

from methods.convex.pieces import excess
from methods.result import Size
from methods.tubes.tube import Tube
from problems.arrays import Matrix, Vector


@dataclass(eq=False, kw_only=True)
class PrestabilisedTube(Tube):
    """A tube whose plan holds the centres "z", the scales "alpha" and the moves "c"."""

    def work_offline(self) -> None:
        problem = self.scaled
        rows = (problem.X.A, problem.U.A @ problem.K, problem.terminal.A)
        self._supports = [self._S.support(each)[:, None] for each in rows]

    def _limits(
        self, z: cp.Expression, alpha: cp.Expression, v: cp.Expression
    ) -> list[cp.Expression]:
        """Keep the sections in X, their inputs around v = Kz + c in U, and the last one in X_f."""
        problem, (in_x, in_u, in_terminal) = self.scaled, self._supports
        return [
            excess(problem.X, z[:, :-1]) + in_x @ alpha[:, :-1],
            excess(problem.U, v) + in_u @ alpha[:, :-1],
            excess(problem.terminal, z[:, -1:]) + in_terminal @ alpha[:, -1:],
        ]

    def _limits_size(self, horizon: int) -> Size:
        problem = self.scaled
        return Size(0, horizon * (len(problem.X) + len(problem.U)) + len(problem.terminal))

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return self.scaled.K @ x + plan["c"][:, len(past)]

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        return self._S.boxes(plan["z"].T, plan["alpha"].ravel())
