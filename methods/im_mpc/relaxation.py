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
        self._limits, self._x, self._slack = limits, x, 0.0
        self.cuts, self.y = cuts, np.zeros(limits.Xi.shape[1])
        self.y[: len(x)] = x
        self.rounds, self.solver_s = 0, 0.0

    def cut(self, within: float = 0.0) -> bool:
        """Add a cut for each row that y breaks, or comes `within` of. Tell whether there is any."""
        limits = self._limits
        xi = limits.Xi.dot(self.y)
        excess = limits.F @ xi + limits.T @ abs(xi) - limits.b
        broken = (excess > self._slack + tolerances.SOLVER - within).nonzero()[0]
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
        for slack in tolerances.SLACKS[tolerances.SLACKS.index(self._slack) :]:
            self._slack, started = slack, time.perf_counter()
            c, half, flag, info = daqp.solve(
                *_least_norm(G.shape[1]),
                G,
                h + slack,
                primal_tol=tolerances.SOLVER / 100,
            )
            self.rounds += 1
            self.solver_s += time.perf_counter() - started
            if flag == _OPTIMAL and half < tolerances.PLAN_RADIUS**2:
                self.multipliers = info["lam"]
                break
            c, self.multipliers = _least_distance(G, h + tolerances.FEASIBILITY)
            if c is None:
                return np.inf
        self.y[n:] = c
        return float(c.dot(c))


def _least_distance(G: Matrix, h: Vector) -> tuple[Vector | None, Vector]:
    """Return the shortest c with Gc ≤ h, or None, and multipliers λ that prove it.

    DAQP gives no proof of infeasibility, and also reports it where c is merely very long. This
    non-negative least-squares form (Lawson and Hanson 1974, chapter 23) tells the two apart.
    """
    target = -np.eye(1, G.shape[1] + 1, G.shape[1])[0]
    multipliers = nnls(np.vstack([G.T, h]), target, maxiter=100 * len(h))[0]
    g, gap = multipliers @ G, -multipliers @ h
    if gap > tolerances.PLAN_RADIUS * np.linalg.norm(g):
        return None, multipliers
    return (-g * gap / g.dot(g) if gap > 0 else np.zeros_like(g)), multipliers


@cache
def _least_norm(size: int) -> tuple[Matrix, Vector]:
    return np.eye(size), np.zeros(size)
