"""The states for which one program has a plan: a polytope that is known only through LPs."""

from copy import copy

import numpy as np
import scipy.sparse as sp

from problems.arrays import Vector
from problems.models.frame import Frame
from problems.sets.lp import LinearProgram


class FeasibleSet:
    """The states x for which some y has A[y; x] ≤ b, with equality in the first rows.

    Args:
        unit: The plant's units of state per unit of x. Arguments and results are in the plant's.
    """

    def __init__(self, A: sp.csr_array, b: Vector, equalities: int, unit: Vector) -> None:
        self._A, self._b, self._equalities = A, b, equalities
        self._width, self._unit, self._origin = A.shape[1] - len(unit), unit, 0 * unit
        self._lifted: LinearProgram | None = None

    def starts(self, frame: Frame) -> "FeasibleSet":
        """Return a set of regulated states as the user's states at a first step."""
        starts, n = copy(self), len(frame.x_ref)
        on_memory = self._A[:, self._width + n :]
        starts._A = self._A[:, : self._width + n]
        starts._b = self._b - on_memory @ (frame.first_memory / self._unit[n:])
        starts._unit, starts._origin, starts._lifted = self._unit[:n], frame.x_ref, None
        return starts

    def farthest(self, direction: Vector) -> Vector | None:
        """Return a state that maximises direction·x, or None if the set is empty."""
        self._lifted = self._lifted or LinearProgram(self._A, self._b, self._equalities)
        optimum = self._lifted.maximize(np.append(np.zeros(self._width), direction * self._unit))
        if not np.isfinite(optimum.value):
            return None
        return self._origin + optimum.point[self._width :] * self._unit

    def span(self, direction: Vector) -> tuple[float, float] | None:
        """Return the least and greatest t with x_ref + t·direction in the set, if there is any."""
        length = abs(direction / self._unit).max()
        along = self._A[:, self._width :] @ (direction / self._unit / length)
        rows = sp.hstack([self._A[:, : self._width], along[:, None]])
        line = LinearProgram(rows, self._b, self._equalities)
        t = np.eye(1, rows.shape[1], self._width)[0]
        greatest = line.maximize(t).value / length
        return (-line.maximize(-t).value / length, greatest) if np.isfinite(greatest) else None
