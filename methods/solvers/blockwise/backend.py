"""The solver as a back end. Its claims are checked like those of any other."""

import time
from dataclasses import dataclass
from itertools import islice

import numpy as np
import scipy.sparse as sp

from methods.result import Status
from methods.solvers import Solver
from methods.solvers.backend import Backend, Claim, Rows
from methods.solvers.blockwise.interior import Interior, Point
from methods.solvers.blockwise.structure import Structure, Unsuited
from problems import tolerances
from problems.arrays import Vector

_LEAST_ROWS = 10_000
"""On a smaller program the interpreter costs more than the structure saves."""

_MAX_ITERATIONS = 100
_PROOF_RADIUS = 100 * tolerances.PLAN_RADIUS


def blockwise_first(asked: Solver, rows: int) -> tuple[Solver, ...]:
    """Return the back ends for a program of SLS-MPC's kind with this many rows."""
    if asked.name != "auto" or rows < _LEAST_ROWS:
        return asked.backends
    return (_BlockwiseSolver(time_limit=asked.time_limit), *asked.backends)


@dataclass(frozen=True)
class _BlockwiseSolver(Solver):
    """It is no choice of the user's, since it suits few programs."""

    name: str = "blockwise"

    def __post_init__(self) -> None:
        pass

    def load(self, rows: Rows) -> Backend:
        return Blockwise(rows, self.time_limit)


class Blockwise(Backend):
    """First it drops each variable that one equality defines and no other row holds, as CVXPY
    makes for every square in a cost. The given variables are then T·kept + E·b."""

    def __init__(self, rows: Rows, time_limit: float) -> None:
        A, self._P, self._time_limit = rows.A, rows.P, time_limit
        by_column, identity = sp.csc_array(A), sp.eye_array(A.shape[1], format="csc")
        single = np.flatnonzero(np.diff(by_column.indptr) == 1)
        defining, first = np.unique(by_column[:, single].indices, return_index=True)
        defined, defining = (each[defining < rows.equalities] for each in (single[first], defining))
        kept = np.setdiff1d(np.arange(A.shape[1]), defined)
        left = np.setdiff1d(np.arange(A.shape[0]), defining)
        picked = sp.eye_array(A.shape[0], format="csr")[defining]
        pivots = A[defining][:, defined].diagonal()
        self._E = identity[:, defined] @ sp.diags_array(1 / pivots) @ picked
        T, equalities = (identity - self._E @ A)[:, kept], rows.equalities - len(defining)
        try:
            self._own = Structure(sp.csr_array(T.T @ rows.P @ T), A[left][:, kept], equalities)
        except Unsuited as error:
            self._refusal = f"no structure to use: {error}"
        else:
            self._refusal, self._interior = "", Interior(self._own, equalities)
            self._T, self._rows = T[:, self._own.columns], left[self._own.rows]

    @np.errstate(over="raise", invalid="raise")  # A run that diverges ends as a solver's error.
    def solve(self, q: Vector, b: Vector) -> Claim:
        if self._refusal:
            return Claim(Status.SOLVER_ERROR, None, self._refusal)
        deadline, fixed = time.perf_counter() + self._time_limit, self._E @ b
        constant = fixed @ (self._P @ fixed / 2 + q)
        own_q, own_b = (q + self._P @ fixed) @ self._T, self._own.scale * b[self._rows]
        for point in islice(self._interior.iterates(own_q, own_b), _MAX_ITERATIONS):
            if self._is_optimal(point, own_q, own_b, constant):
                return Claim(Status.SOLVED, self._T @ point.x + fixed, "optimal")
            proof = -own_b @ point.z
            if proof > 0 and proof > _PROOF_RADIUS * np.linalg.norm(point.z @ self._own.A):
                multipliers = np.zeros(len(b))
                multipliers[self._rows] = self._own.scale * point.z
                return Claim(Status.INFEASIBLE, multipliers, "infeasible")
            if time.perf_counter() > deadline:
                return Claim(Status.TIMEOUT, None, "past the time limit")
        return Claim(Status.INACCURATE, None, "past the limit on iterations")

    def _is_optimal(self, point: Point, q: Vector, b: Vector, constant: float) -> bool:
        """Tell whether the rows, the gradient and the duality gap are all within the accuracy."""
        (x, s, z), A, slope = point, self._own.A, self._own.P @ point.x
        if s @ z > tolerances.SOLVER * max(abs(x @ (slope / 2 + q) + constant), 1.0):
            return False
        size = max(1.0, *(abs(each).max() for each in (q, slope, z)))
        errors = abs(A @ x + s - b).max(), abs(slope + q + z @ A).max() / size
        return bool(max(errors) <= tolerances.SOLVER)
