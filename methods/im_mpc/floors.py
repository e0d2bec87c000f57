"""Lower bounds on ‖c‖ for every horizon, learned offline and valid at every state.

Any multipliers λ ≥ 0 fold a relaxation's cuts into one inequality e·x + g·c ≤ h, and so
‖c‖ ≥ (e·x - h) / ‖g‖. With g near zero this is a half-space of states that have no plan. The
samples decide only how tight the bounds are, and never an answer.
"""

import heapq
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from methods.im_mpc.condensed import Condensed, Cuts
from methods.im_mpc.relaxation import Relaxation
from problems import tolerances
from problems.arrays import Matrix, Vector

_ROUNDING = 1e-14
_LEAST_GAIN = 0.1
"""A bound is not worth its time if it settles less than this share of one more sample."""


class Floor(NamedTuple):
    """The bound ‖c‖ ≥ slope·x - offset, and the row and the signs of each cut behind it."""

    horizon: int
    slope: Vector
    offset: float
    cuts: list[tuple[int, Vector]]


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

    def most_useful(
        self, states: Matrix, needed: Matrix, count: int, limits: Sequence[Condensed]
    ) -> list[Floor]:
        """Choose bounds greedily, and return the best first.

        Args:
            needed: For each of the states and each horizon, the ‖c‖ that a bound should reach.
        """
        groups = np.split(np.column_stack([self._slopes, self._offsets]), self._starts[1:-1])
        ranked = []
        for k, group in enumerate(groups):
            matters = needed[:, k] > 0
            values = group[:, :-1] @ states[matters].T - group[:, -1:]
            # A bound that falls a little short still orders the search. One far short does not.
            worth = (values / needed[matters, k]).clip(0, 1) ** 8
            ranked += [(-gain, k, index) for gain, index in _greedy(worth, count)]
        return [self._floor(k, index, limits[k]) for _, k, index in sorted(ranked)[:count]]

    def _floor(self, group: int, index: int, limits: Condensed) -> Floor:
        place = self._starts[group] + index
        cuts = self._cuts[place]
        signed = list(zip(cuts.rows.tolist(), limits.signs(cuts), strict=True)) if cuts else []
        return Floor(group + 1, self._slopes[place], self._offsets[place], signed)


def _greedy(worth: Matrix, count: int) -> Iterator[tuple[float, int]]:
    """Yield the row that adds most to the sum of the columns' maxima, and its gain, in turn."""
    reached = np.zeros(worth.shape[1])
    # A row's gain can only fall, so it is worked out anew only while it seems to be the largest.
    queue = sorted((-gain, index) for index, gain in enumerate(worth.sum(axis=1)))
    while queue and count:
        _, index = heapq.heappop(queue)
        gain = float((worth[index] - reached).clip(min=0).sum())
        if gain < _LEAST_GAIN:
            continue
        if queue and gain < -queue[0][0]:
            heapq.heappush(queue, (-gain, index))
            continue
        reached, count = np.maximum(reached, worth[index]), count - 1
        yield gain, index
