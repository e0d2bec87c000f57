"""Constraint tightening (Chisci, Rossiter and Zappa 2001).

Under u = Kx + c, the true state at step j lies in z_j ⊕ R_j, with R_j = W ⊕ ΦW ⊕ … ⊕ Φʲ⁻¹W. So

    z_j in X ⊖ R_j,    v_j in U ⊖ KR_j,    z_N in X_f ⊖ R_N
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from methods.convex.baseline import Baseline
from methods.convex.pieces import excess, nominal_path, nominal_size, quadratic_cost
from methods.convex.program import Formulation
from methods.result import Guarantees, Size
from methods.tubes.lumping import lumped_disturbance
from problems.arrays import Matrix, Vector
from problems.linalg import matrix_powers
from problems.sets.sums import ConvexSet
from problems.sets.support import support_bound


@dataclass(eq=False, kw_only=True)
class TighteningMPC(Baseline):
    """Plan for the nominal model, within limits that shrink by what the disturbance adds up to.

    Raises:
        NotApplicable: If the model's error grows with a state or an input that has no limit.

    Example:
        >>> from methods import TighteningMPC
        >>> from problems import mayne
        >>> print(TighteningMPC(mayne()).solve([-5, -2]).status)
        solved
    """

    def check_options(self) -> None:
        super().check_options()
        self._W = lumped_disturbance(self.scaled)

    def work_offline(self) -> None:
        problem = self.scaled
        self._R: list[ConvexSet] = [0 * self._W]
        self._X, self._U = [problem.X], [problem.U]
        for power in matrix_powers(problem.closed_loop, self.horizons[-1]):
            latest = power @ self._W
            self._R.append(self._R[-1] + latest)
            self._X.append(self._X[-1] - latest)
            self._U.append(self._U[-1] - problem.K @ latest)

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, N = self.scaled, horizon
        z, v, dynamics = nominal_path(problem, x, N)
        return Formulation(
            cost=quadratic_cost(problem, z[:, :-1], v, z[:, -1:]),
            u=v[:, 0],
            limits=[
                *(excess(self._X[j], z[:, [j]]) for j in range(N + 1)),
                *(excess(self._U[j], v[:, [j]]) for j in range(N)),
                excess(problem.terminal - self._R[N], z[:, -1:]),
            ],
            constraints=[dynamics],
            plan={"c": v - problem.K @ z[:, :-1]},
        )

    def count(self, horizon: int) -> Size:
        return nominal_size(self.scaled, horizon)

    @cached_property
    def _closes(self) -> bool:
        """Whether u = Kx keeps the terminal set under all of W, as the source assumes."""
        problem, terminal = self.scaled, self.scaled.terminal
        if not self.problem.certificate.holds or not problem.D.any():
            return self.problem.certificate.holds
        reach = support_bound(terminal, terminal.A @ problem.closed_loop)
        return bool((reach + self._W.support(terminal.A) < terminal.b).all())

    @property
    def shrinks(self) -> bool:
        return self.problem.certificate.holds and not self._closes

    @property
    def guarantees(self) -> Guarantees:
        if not self.problem.certificate.holds:
            return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")
        return Guarantees(True, True, self.shrinks, note="the shifted plan is feasible")

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return self.scaled.K @ x + plan["c"][:, len(past)]

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        lower, upper = np.stack([R.bounds for R in self._R[: len(states)]], axis=1)
        return states + lower, states + upper
