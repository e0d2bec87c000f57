"""What an actuator does to an input that it cannot deliver."""

import daqp
import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.sets.polytope import Polytope

_MAX_PASSES = 40
"""Each gains about nine digits, so these are enough for any float."""


class Saturation:
    """Maps an input to the nearest one in U, with each entry measured by its `size`.

    Bounds on single inputs then hold exactly, and oblique rows to rounding error.

    Attributes:
        lower, upper: The bounds on single inputs.
    """

    def __init__(self, U: Polytope, size: Vector) -> None:
        on_axis = np.count_nonzero(U.A, axis=1) == 1
        A, b = U.A[on_axis], U.b[on_axis, None]
        with np.errstate(divide="ignore", invalid="ignore"):
            self.upper = np.where(A > 0, b / A, np.inf).min(axis=0, initial=np.inf)
            self.lower = np.where(A < 0, b / A, -np.inf).max(axis=0, initial=-np.inf)
        self._U, self._size, self._is_box = U, size, on_axis.all()

    def __call__(self, u: Vector, box: Matrix | None = None) -> Vector:
        """Return the nearest input, and one between the two rows of `box` if U has any there."""
        if box is not None:
            u = u.clip(*box)
            if self._needs_projecting(u):
                u = self._nearest(self._U & Polytope.box(box[1], box[0]), u)
        if self._needs_projecting(u):
            u = self._nearest(self._U, u)
        return np.minimum(np.maximum(u, self.lower), self.upper)

    def _needs_projecting(self, u: Vector) -> bool:
        return not self._is_box and bool((self._U.A.dot(u) > self._U.b).any())

    def _nearest(self, region: Polytope, u: Vector) -> Vector:
        return self._size * _projected(region.in_units(self._size), u / self._size)


def _projected(region: Polytope, point: Vector) -> Vector:
    """Return the nearest point of the set. Each pass removes the last one's rounding error."""
    identity, A = np.eye(len(point)), region.A.copy()
    for _ in range(_MAX_PASSES):
        offsets = region.b - A @ point
        if (offsets >= -tolerances.ROUNDING * (abs(A) @ abs(point))).all():
            break
        distance = -offsets.min()
        # Measured by the distance, so that the solver's tolerance is a share of it.
        room = np.minimum(offsets / distance, 1 / tolerances.ROUNDING)
        move, _, flag, _ = daqp.solve(identity, 0 * point, A, room, primal_tol=tolerances.SOLVER)
        point = point + distance * move if flag > 0 else point / 2
    return point
