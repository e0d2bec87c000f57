"""The memory and the work that the C code needs, from the structures of c/private/solver.h."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from methods.embedded.export import Work

_FRAMES = 2048
"""Bytes of stack for the saved registers and single numbers of the deepest chain of calls."""


class Sizes(SimpleNamespace):
    """The macros of sizes.h as attributes, with those that solver.h derives."""

    def __init__(self, macros: dict[str, int]) -> None:
        super().__init__(**macros)
        self.PAIR, self.PLAN = self.NZ + self.NV, self.HORIZON * self.NV + self.NR
        self.OWN, self.STEPS = self.OBSERVED + self.NW + self.PAIR - self.NX, self.LAST + 1
        self.CAPACITY = self.COLUMNS + self.CHANNELS + self.NW + 1 + self.NC + self.NX
        self.PIECE = 4 + max(self.VARYING, 1) + self.SIGN_WORDS
        self.BINDING = min(self.UNKNOWNS, self.MAX_CUTS)
        self.real, self.bytes = ("float", 4) if self.IS_SINGLE else ("double", 8)

    @property
    def workspace(self) -> int:
        """The bytes of `Work`. An int is counted as a real, which also covers its padding."""
        p = max(self.VARYING, 1)
        qp = self.UNKNOWNS + self.MAX_CUTS * (self.UNKNOWNS + 3)
        qp += self.BINDING * (self.UNKNOWNS + self.BINDING + 2)
        zonotope = (self.CAPACITY + 1) * self.NX
        check = 3 * (self.STEPS * self.ROWS + self.NE) + (max(self.HORIZON, 1) + p + 2) * p
        return self.bytes * (qp + zonotope + check + 12) + 32

    @property
    def stack(self) -> int:
        """Every local array at once, though no chain of calls holds them all."""
        of_search = 8 * self.PLAN + 4 * self.CUTS_PER_ROUND + (self.HORIZON + 8) * self.VARYING
        of_search += 2 * self.PIECE
        of_check = 8 * (self.ROWS + self.NE + self.SIGNALS) + 5 * self.LIMITS
        of_qp = 3 * self.BINDING + 2 * self.UNKNOWNS + 12 * self.NU
        of_estimate = self.CAPACITY + (self.NC + 12) * self.NX + 3 * self.OWN + 8 * self.NY
        of_recovery = 2 * self.RECOVERY_UNKNOWNS + self.OWN + self.SIDES + 8 * self.NR
        return self.bytes * (of_search + of_check + of_qp + of_estimate + of_recovery) + _FRAMES

    @property
    def work(self) -> Work:
        """Count the multiplications of the loops that nest deepest, each at its longest."""
        p, q, N, late = self.VARYING, self.SIGNALS, self.HORIZON, self.STEPS - self.HORIZON
        of_late = (late + p) * p * (self.ROWS + q) + p * p * (p + q)
        check = self.STEPS * self.ROWS * (self.NE + self.PLAN + (N + 1) * p + 3)
        check += self.NE * (self.NE + self.PLAN + self.ROWS) + self.MAX_CHOICES * of_late
        passed_back = q * (N * p + self.PLAN + p + 2 * self.NE + 2) + p
        passed_back += self.NE * (self.NE + self.PLAN + 1)
        cut = (N + p + 1) * passed_back + self.PLAN**2 + p * p * (p + q)
        soft = self.SOFT_LIMITS * (self.RECOVERY_MOVES + self.OWN + self.NR)
        iteration = check + self.CUTS_PER_ROUND * cut + soft
        qp = self.QP_STEPS * self._qp_step(self.UNKNOWNS)
        kept = 4 * self.PLAN * cut + qp  # The safety filter has two goals from two starts.

        spreads = (self.LAST + self.LAGS) * self.COLUMNS * (self.NX + 1) * self.ROWS
        tube = self.LAGS * self.ROWS * (p + 2) + self.NE * self.COLUMNS * self.NX
        estimate = self.CAPACITY * (self.CAPACITY + self.NX * (self.NX + q + 3 * self.NC))
        aim = self.SIDES * (self.NR + q) + self._qp_step(self.NR)
        aims = 2 * (self.TRIES + 2) * self.AIM_ROUNDS * aim
        rows = 3 * self.NU * (self.OBLIQUE_ROWS + 2 * self.NU)
        # Each of up to four calls of the actuator has 40 passes, with 20 steps for each input.
        projection = 20 * (self.NU + 1) * (rows + self._qp_step(self.NU))
        actuator = 4 * 40 * projection * self.IS_OBLIQUE
        return Work(
            spreads + tube + estimate + aims + actuator + soft + kept + qp,
            iteration + 2 * qp,
            self.FULL_BUDGET,
        )

    def _qp_step(self, unknowns: int) -> int:
        return unknowns * (self.MAX_CUTS + 6 * min(unknowns, self.MAX_CUTS))


def data_bytes(value: Any, real: int) -> int:
    """Count a table of `Data`, in which no extent is 0, and an int at most as long as a real."""
    if isinstance(value, list | tuple):
        return sum(data_bytes(each, real) for each in value)
    return real * math.prod(max(extent, 1) for extent in np.shape(value))
