"""One horizon's program for one state, approached from outside by cutting planes.

Fixing the signs of ξ in a row of Fξ + T|ξ| ≤ b gives a linear inequality, a cut, that every
feasible plan obeys, since T ≥ 0. The least ‖c‖ under some cuts is a lower bound, and it is the
optimum once it breaks no row. There are finitely many cuts, so that moment comes.
"""

import time
from functools import cache
from typing import NamedTuple

import daqp
import numpy as np
from scipy.optimize import nnls

from methods.im_mpc.condensed import Condensed
from problems import tolerances
from problems.arrays import Matrix, Vector

_OPTIMAL = 1
_CUTS_PER_ROUND = 200


class Stalled(RuntimeError):
    """DAQP gave neither a usable point nor grounds for a proof of infeasibility."""


class Cuts(NamedTuple):
    """The inequalities A[x; c] ≤ b. They hold for every state."""

    A: Matrix
    b: Vector


class Relaxation:
    """Minimise ‖c‖² under the cuts found so far.

    Attributes:
        y: [x; c] at the last minimum.
        multipliers: One for each cut. They prove that minimum, or that there is none.
        rounds, solver_s: The calls of DAQP, and the seconds spent in them.
    """

    def __init__(self, limits: Condensed, x: Vector, cuts: Cuts | None) -> None:
        self._limits, self._x, self._rung = limits, x, 0
        self.cuts, self.y = cuts, np.zeros(limits.Xi.shape[1])
        self.y[: len(x)] = x
        self.rounds, self.solver_s = 0, 0.0

    def cut(self, within: float = 0.0) -> bool:
        """Add a cut for each row that y breaks, or comes `within` of. Tell whether there is any."""
        limits = self._limits
        xi = limits.Xi.dot(self.y)
        excess = limits.F @ xi + limits.T @ abs(xi) - limits.b
        broken = (excess > tolerances.SLACKS[self._rung] + tolerances.SOLVER - within).nonzero()[0]
        if len(broken) == 0:
            return False
        if len(broken) > _CUTS_PER_ROUND:
            broken = excess.argpartition(-_CUTS_PER_ROUND)[-_CUTS_PER_ROUND:]
        A = (limits.F[broken] + limits.T[broken] * np.sign(xi)).dot(limits.Xi)
        b = limits.b[broken]
        if self.cuts is not None:
            A, b = np.concatenate((self.cuts.A, A)), np.concatenate((self.cuts.b, b))
        self.cuts = Cuts(A, b)
        return True

    def minimise(self) -> float:
        """Return the least ‖c‖², with as little slack as the cuts need; inf if none is enough."""
        n = len(self._x)
        if self.cuts is None:
            self.y[n:] = 0.0
            return 0.0
        A, b = self.cuts
        G, h = A[:, n:].copy(), b - A[:, :n] @ self._x
        while True:
            started = time.perf_counter()
            c, half, flag, info = daqp.solve(
                *_least_norm(G.shape[1]),
                G,
                h + tolerances.SLACKS[self._rung] if self._rung else h,
                primal_tol=tolerances.SOLVER / 100,
            )
            self.rounds += 1
            self.solver_s += time.perf_counter() - started
            if flag == _OPTIMAL and half < tolerances.PLAN_RADIUS**2:
                self.y[n:], self.multipliers = c, info["lam"]
                return float(c.dot(c))
            if self._is_refuted(G, h + tolerances.FEASIBILITY):
                return np.inf
            self._rung += 1
            if self._rung == len(tolerances.SLACKS):
                raise Stalled(f"DAQP ended with flag {flag}, and infeasibility is unproven")

    def _is_refuted(self, G: Matrix, h: Vector) -> bool:
        """Seek λ ≥ 0 with Gᵀλ = 0 and h·λ < 0, and check it. DAQP does not return this ray."""
        target = np.zeros(G.shape[1] + 1)
        target[-1] = -1.0
        try:
            self.multipliers = ray = nnls(np.vstack([G.T, h]), target)[0]
        except RuntimeError:
            return False
        return bool(ray @ h < -tolerances.PLAN_RADIUS * np.linalg.norm(ray @ G))


@cache
def _least_norm(size: int) -> tuple[Matrix, Vector]:
    return np.eye(size), np.zeros(size)
