"""The tube with one scalar for its size (Köhler, Andina, Soloperto, Müller, Allgöwer 2019): Tube-C.

The centres z_k are the nominal path from x, and α_0 = 0. The error around that path is bounded by
two rates that are found offline, ρ = h_S(VΦ) and L = max_Δ h_S(VΔM):

    (ρ + L)α_k + Vδ ≤ α_{k+1} b      for every error δ at [z_k; v_k]
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from methods.convex.pieces import nominal_path, quadratic_cost
from methods.convex.program import Formulation
from methods.result import Size
from methods.tubes.prestabilised import PrestabilisedTube
from problems import tolerances
from problems.arrays import Vector, as_choice


@dataclass(eq=False, kw_only=True)
class ScalarTubeMPC(PrestabilisedTube):
    """Plan a nominal path, and a scaled copy of the section around each of its states.

    Attributes:
        rate: With "row" each facet has its own ρ, which gives the published flags. "uniform" gives
            all the largest, and only that keeps the rest of a plan feasible.

    Raises:
        NotApplicable: If the section is unbounded.

    Example:
        >>> from methods import ScalarTubeMPC
        >>> from problems import leslie
        >>> print(ScalarTubeMPC(leslie(uncertain=2)).solve([-0.5] * 6).status)
        solved
    """

    rate: str = "uniform"
    max_constraints: int = 200_000

    def check_options(self) -> None:
        super().check_options()
        as_choice("rate", self.rate, ("uniform", "row"))

    def work_offline(self) -> None:
        self._check_density(self.scaled.n + self.scaled.m)
        super().work_offline()
        S = self._S
        rho = S.support(S.V @ self.scaled.closed_loop)
        if self.rate == "uniform":
            rho = (rho / S.b).max() * S.b
        self._growth = rho + self._error_rate()

    def _error_rate(self) -> Vector:
        """Return L. Without the vertices it is a bound, with each signal at its own worst state."""
        problem, S, error = self.scaled, self._S, self._error
        if S.listed is None:
            images = np.array([S.support(own @ problem.M).max() for own in error.images])
            return images + error.gain @ S.reach(error.signals @ problem.M)
        blocks = np.array_split(S.listed @ problem.M.T, 1 + len(S.listed) // 2000)
        return np.max([problem.uncertainty.spread(S.V, pairs).max(axis=1) for pairs in blocks], 0)

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem = self.scaled
        z, v, dynamics = nominal_path(problem, x, horizon)
        alpha = cp.hstack([np.zeros((1, 1)), cp.Variable((1, horizon))])
        room = self._S.b[:, None] @ alpha[:, 1:] - self._growth[:, None] @ alpha[:, :-1]
        return Formulation(
            cost=quadratic_cost(problem, z[:, :-1], v, z[:, -1:]),
            u=v[:, 0],
            limits=self._limits(z, alpha, v),
            constraints=[dynamics, self._error.within(cp.vstack([z[:, :-1], v]), room)],
            plan={"z": z, "alpha": alpha, "c": v - problem.K @ z[:, :-1]},
        )

    def count(self, horizon: int) -> Size:
        n, m = self.scaled.n, self.scaled.m
        step = Size.total(Size(n + m + 1, n), self._error_size)
        return Size.total(step.times(horizon), self._limits_size(horizon))

    @property
    def _keeps_its_tail(self) -> bool:
        return self.rate == "uniform"

    def _can_close(self) -> bool:
        """The section must hold its own growth, with a margin above rounding error."""
        fits = self._growth + self._error.noise < (1 - tolerances.GEOMETRY) * self._S.b
        return self._keeps_its_tail and bool(self.problem.certificate.admissible and fits.all())
