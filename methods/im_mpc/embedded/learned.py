"""The tables of c/learned.c: the learned bounds, and the cuts behind them."""

from typing import Any, TypeAlias

import numpy as np

from methods.im_mpc.floors import Floor
from problems.arrays import Vector

MAX_FLOOR_NUMBERS = 6_000
"""The learned bounds only save time, so they get a fixed 48 KB."""

_MAX_START_NUMBERS = 16_000
"""Their cuts get 32 KB, in numbers of 16 bits."""

_MAX_START_STATES = 3
"""With more states the nearest sample is too far away, and its cuts cost more than they save."""

_Cut: TypeAlias = tuple[int, ...]
"""A step, a row and a side, and then the words of the signs."""


class Learned:
    """Puts one controller's floors into the terms of its C code.

    Args:
        sides: The C code's row and side for each row of `Limits`.
        stage: How many of those rows every step has.
        is_used: Which signals the C code has.
    """

    def __init__(
        self, n: int, horizon: int, sides: dict[int, tuple[int, int]], stage: int, is_used: Vector
    ) -> None:
        self._n, self._horizon = n, horizon
        self._sides, self._stage, self._is_used = sides, stage, is_used
        self._words = -(-horizon * int(is_used.sum()) // 16)

    def tables(self, floors: list[Floor]) -> tuple[dict[str, Any], dict[str, int]]:
        """Return the fields of `Floors` and `Starts`, and their sizes.

        Args:
            floors: The most useful come first, since the last may find no room.
        """
        starts = self._starts(floors) if self._n <= _MAX_START_STATES else []
        order = sorted(range(len(starts) or len(floors)), key=lambda i: floors[i].horizon)
        floors, starts = [floors[i] for i in order], starts and [starts[i] for i in order]
        stored = list(dict.fromkeys(cut for start in starts for cut in start))
        index = {cut: i for i, cut in enumerate(stored)}
        # C has no empty arrays, so each table has one entry to spare.
        members = [index[cut] for start in starts for cut in start] + [0]
        cuts = np.array([*stored, [0] * (3 + self._words)], np.uint16)
        horizons = [floor.horizon for floor in floors]
        data = {
            "floors.slope": np.column_stack([*(each.slope for each in floors), np.zeros(self._n)]),
            "floors.offset": np.array([*(each.offset for each in floors), 0.0]),
            "floors.end": np.searchsorted(horizons, np.arange(self._horizon + 1), "right"),
            "starts.step": cuts[:, 0],
            "starts.row": cuts[:, 1],
            "starts.side": cuts[:, 2],
            "starts.signs": cuts[:, 3:],
            "starts.members": np.array(members, np.uint16),
            "starts.end": np.cumsum([0, *map(len, starts), 0]).astype(np.uint16),
        }
        counts = len(floors) + 1, len(starts), len(cuts), len(members)
        return data, dict(zip(("FLOORS", "STARTS", "STORED_CUTS", "MEMBERS"), counts, strict=True))

    def _starts(self, floors: list[Floor]) -> list[list[_Cut]]:
        """Return the cuts of as many floors as fit. Floors share most of their cuts."""
        starts, stored, members = [], set(), 0
        for floor in floors:
            start = [self._cut(floor.horizon, row, signs) for row, signs in floor.cuts]
            stored |= set(start)
            members += len(start) + 1
            if members + len(stored) * (3 + self._words) > _MAX_START_NUMBERS:
                break
            starts.append(start)
        return starts

    def _cut(self, horizon: int, row: int, signs: Vector) -> _Cut:
        step = min(row // self._stage, horizon - 1) if self._stage else horizon - 1
        signs = signs.reshape(horizon, -1).copy()
        signs[0, : self._n] = 0  # The C code takes those of the state itself.
        is_negative = signs[:, self._is_used].ravel() < 0
        bits = np.pad(is_negative, (0, 16 * self._words - len(is_negative)))
        words = np.packbits(bits, bitorder="little").view("<u2")
        return int(step), *self._sides[row - step * self._stage], *words.tolist()
