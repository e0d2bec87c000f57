"""The reference that is aimed at: the target, or else the nearest one that can be held.

To aim at a target far out of reach would make any tiny step toward it worth large moves, and the
state would never come to rest.
"""

import numpy as np

from methods.solvers.least_distance import shortest
from methods.tracking.cost import Cost
from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.tracking.response import Holdable, Response

_SPARE_ROOM = (1.5, 1.1)
"""Spare inputs rest so many times their tightening inside their limits, if they can."""

_MAX_ROUNDS = 50


class Aims:
    """Projects references onto those at which the errors leave room.

    Args:
        centre: One that has room, for when no other is found.

    Attributes:
        tries: The references to look among in turn, each with the basis in which to move.
    """

    def __init__(self, response: Response, cost: Cost, centre: Vector) -> None:
        tracked, self._centre = len(response.loop.model.H), centre
        self.tries = [(response.holdable(), cost.basis)]
        if 0 < tracked < len(centre):  # First try to meet the target by the spare inputs alone.
            spare = np.eye(len(centre))[:, tracked:]
            self.tries[:0] = [(response.holdable(times), spare) for times in _SPARE_ROOM]

    def nearest(self, reference: Vector) -> Vector:
        found = (_projected(reference, *each) for each in self.tries)
        return next((each for each in found if each is not None), self._centre)


def _projected(reference: Vector, holdable: Holdable, basis: Matrix) -> Vector | None:
    """Return the holdable reference + basis·t with the shortest t, by cutting planes."""
    rows, weights, bounds, signals, offset = holdable
    G, h, found = np.empty((0, basis.shape[1])), np.empty(0), reference
    for _ in range(_MAX_ROUNDS):
        values = signals.dot(found) + offset
        excess = rows.dot(found) + weights.dot(abs(values)) - bounds
        if excess.max(initial=0.0) <= tolerances.FEASIBILITY:
            return found
        slopes = rows + weights * np.sign(values) @ signals
        G, h = np.vstack([G, slopes @ basis]), np.append(h, slopes @ (found - reference) - excess)
        if (t := shortest(G, h)) is None:
            return None
        found = reference + basis @ t
    return None
