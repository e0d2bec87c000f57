"""Lower bounds on ‖c‖ for every horizon, learned offline and valid at every state.

Any multipliers λ ≥ 0 fold a relaxation's cuts into one inequality e·x + g·c ≤ h, and so
‖c‖ ≥ (e·x - h) / ‖g‖. With g near zero this is a half-space of states that have no plan. The
samples decide only how tight the bounds are, and never an answer.
"""

import numpy as np

from methods.im_mpc.relaxation import Cuts, Relaxation
from problems import tolerances
from problems.arrays import Vector

_ROUNDING = 1e-14


class Floors:
    """Affine bounds grouped by horizon, each with the cuts it came from. A group starts with 0."""

    def __init__(self, n: int, horizons: int) -> None:
        self._slopes, self._offsets = np.zeros((horizons, n)), np.zeros(horizons)
        self._cuts: list[Cuts | None] = [None] * horizons
        self._starts = np.arange(horizons + 1)

    def at(self, x: Vector) -> Vector:
        """Return the value of every bound."""
        return self._slopes.dot(x) - self._offsets

    def squared(self, values: Vector, radius: float) -> Vector:
        """Return the best bound on ‖c‖² for each horizon, or inf if it has no plan that short."""
        best = np.maximum.reduceat(values, self._starts[:-1])
        best[best > radius] = np.inf
        return best * best

    def cuts(self, values: Vector, group: int) -> Cuts | None:
        """Return the cuts behind a horizon's best bound: the best guess at those that bind."""
        start, stop = self._starts[group], self._starts[group + 1]
        return self._cuts[start + values[start:stop].argmax()]

    def add(self, group: int, relaxation: Relaxation) -> None:
        """Keep the bound that a relaxation proves, under the most slack that a plan may use."""
        if relaxation.cuts is None or not (binding := relaxation.multipliers > 0).any():
            return
        cuts = Cuts(relaxation.cuts.W[binding], relaxation.cuts.rows[binding])
        weights, limits = relaxation.multipliers[binding], relaxation.limits
        e, g = weights @ cuts.W @ limits.Xi_x, weights @ cuts.W @ limits.Xi
        length = np.linalg.norm(g) + _ROUNDING * (weights @ abs(cuts.W)).max()
        place = self._starts[group + 1]
        self._slopes = np.insert(self._slopes, place, e / length, axis=0)
        offset = weights @ (limits.b[cuts.rows] + tolerances.MAX_SLACK) / length
        self._offsets = np.insert(self._offsets, place, offset)
        self._cuts.insert(place, cuts)
        self._starts[group + 1 :] += 1
