"""The memory that the C code needs, from the structures of c/private/solver.h."""

from typing import Any, NamedTuple

import numpy as np

from methods.embedded.blueprint import Blueprint

_FRAMES = 2048
"""Bytes of stack for the saved registers and single numbers of the deepest chain of calls."""


class Footprint(NamedTuple):
    """Bytes on a 64-bit machine. Padding is counted wherever it may be needed.

    Attributes:
        data, workspace, loop, result: Of `Data`, `Work`, and the two public structures.
        stack: Every local array at once, though no chain of calls holds them all.
    """

    data: int
    workspace: int
    loop: int
    result: int
    stack: int

    @classmethod
    def of(cls, blueprint: Blueprint) -> "Footprint":
        size = blueprint.sizes
        N, n, m, cuts = size["HORIZON"], size["NZ"], size["NU"], size["MAX_CUTS"]
        moves, unknowns, width = N * m, max(N * m, size["RECOVERY_UNKNOWNS"]), n + size["SUMS"] + m
        binding = min(unknowns, cuts)
        qp = unknowns + cuts * (unknowns + 3) + binding * (unknowns + binding) + _ints(binding + 1)
        qp += binding + 6
        path, plan = 1 + N * (width + size["SIGNALS"]) + n, moves + 4
        stack = 3 * (binding + N + size["CUTS_PER_ROUND"] + unknowns) + 8 * width
        stack += unknowns + 4 * (n + m)  # of the recovery
        words = qp + path + plan, moves + n + 2, moves + m + 5, stack + _FRAMES // 8
        return cls(8 * _words(list(blueprint.data.values())), *(8 * each for each in words))


def _words(value: Any) -> int:
    if isinstance(value, list | tuple):
        return sum(map(_words, value))
    return _ints(np.size(value)) if np.asarray(value).dtype.kind == "i" else np.size(value)


def _ints(count: int) -> int:
    return (count + 1) // 2
