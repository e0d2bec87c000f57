"""A set of rows in one solver, with our own checks of the points and proofs that it returns."""

import time
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from methods.result import Status
from methods.solvers import Solver
from methods.solvers.backend import Backend, Claim, Rows, Unavailable
from problems import tolerances
from problems.arrays import Vector

_MAX_ITERATIONS = 2000


class ParametricProgram:
    """The rows A[y; given] ≤ b for unknowns y, as many as P has columns.

    Rows with no unknown are checked here, since a solver can stall on one that is just met.
    """

    def __init__(
        self, A: sp.csr_array, b: Vector, equalities: int, P: sp.csc_array, solver: Solver
    ) -> None:
        self.width = P.shape[0]
        self._on_unknown, self._on_given = A[:, : self.width], A[:, self.width :]
        self._b, self._is_equality = b, np.arange(len(b)) < equalities
        self._is_open = (np.diff(self._on_unknown.indptr) > 0) | self._is_equality
        self._backend: Backend | Unavailable
        try:
            self._backend = solver.load(Rows(P, self._on_unknown[self._is_open], equalities))
        except Unavailable as error:
            self._backend = error

    def solve(self, q: Vector, given: Vector, size: float) -> tuple[Claim, float]:
        """Return the solver's claim, with a multiplier for every row if any, and its seconds.

        Args:
            size: The solver's unit of y. It does not change the optimum of an LP.
        """
        if isinstance(self._backend, Unavailable):
            return Claim(Status.UNAVAILABLE, None, str(self._backend)), 0.0
        b = self._offsets(given)
        if (b[~self._is_open] < -tolerances.SOLVER).any():
            return Claim(Status.INFEASIBLE, None, "the state breaks a limit"), 0.0
        started = time.perf_counter()
        try:
            claim = self._backend.solve(q, b[self._is_open] / size)
        except Unavailable as error:
            claim = Claim(Status.UNAVAILABLE, None, str(error))
        except Exception as error:
            claim = Claim(Status.SOLVER_ERROR, None, f"{type(error).__name__}: {error}")
        seconds = time.perf_counter() - started
        if claim.status == Status.SOLVED:
            claim = replace(claim, evidence=size * np.asarray(claim.evidence))
        elif claim.evidence is not None:
            multipliers = np.zeros(len(b))
            multipliers[self._is_open] = claim.evidence
            claim = replace(claim, evidence=multipliers)
        return claim, seconds

    def residual(self, point: Vector | None, given: Vector) -> float:
        """Return the most by which a point breaks a row."""
        excess = self._on_unknown @ point - self._offsets(given)
        return float(np.where(self._is_equality, abs(excess), excess).max(initial=0.0))

    def refutes(self, multipliers: Vector | None, given: Vector, radius: float) -> bool:
        """Tell whether a row without unknowns, or these multipliers, exclude all ‖y‖ ≤ radius."""
        b = self._offsets(given)
        if (is_broken := bool((b[~self._is_open] < 0).any())) or multipliers is None:
            return is_broken
        weights = np.where(self._is_equality, multipliers, multipliers.clip(0))
        if not 0 < (largest := abs(weights).max(initial=0.0)) < np.inf:
            return False
        weights = weights / largest  # Their size is arbitrary, and its square may leave the floats.
        return bool(weights @ b < -radius * np.linalg.norm(weights @ self._on_unknown))

    def refined(self, multipliers: Vector) -> Vector:
        """Correct multipliers by least squares, so that the unknowns cancel from their sum of rows.

        A small multiplier moves little, so it keeps its sign, and a row that is left out stays out.
        """
        freedom = np.sqrt(abs(multipliers))
        movable = self._on_unknown.T @ sp.diags_array(freedom)
        leftover, accuracy = multipliers @ self._on_unknown, tolerances.SOLVER
        change = lsqr(movable, leftover, atol=accuracy, btol=accuracy, iter_lim=_MAX_ITERATIONS)[0]
        return multipliers - freedom * change

    def _offsets(self, given: Vector) -> Vector:
        return self._b - self._on_given @ given
