"""The three goals of a plan. Each is a least distance under the same limits."""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import null_space

from methods.result import Status
from problems.arrays import Matrix, Vector

SLIGHT = 1e-6
"""The weight of the rest of a plan, against the distance of its first input from a wanted one."""


class Goal(Enum):
    """TRACK is the cost of a plan. The others are the safety filter's.

    EXACTLY asks for a first input, and NEAREST comes as near to it as is safe. Both keep the rest
    of the plan small, in natural units: it is only what the controller would fall back on.
    """

    TRACK = auto()
    EXACTLY = auto()
    NEAREST = auto()


class Answer(NamedTuple):
    """The end of a search.

    Attributes:
        plan: If `solved`, one that has passed the check.
        warm_start: What saves the next search some work.
    """

    status: Status
    solver: str
    plan: Vector | None = None
    warm_start: Any = None
    solver_s: float = 0.0
    detail: str = ""


class Whitened(NamedTuple):
    """A goal as the least ‖t‖, with y = aim + pull·(what its first input lacks) + basis·t."""

    pull: Matrix
    basis: Matrix

    @classmethod
    def of(
        cls, goal: Goal, root: Matrix, first_input: Matrix, slight: float = SLIGHT
    ) -> "Whitened":
        """Return it for the cost ‖root·(y - aim)‖², and the map from y to the first input."""
        if goal is Goal.TRACK:
            basis = np.linalg.inv(root)
            return cls(0 * first_input.T, basis / np.median(abs(basis).max(axis=0)))
        if goal is Goal.EXACTLY:
            return cls(np.linalg.pinv(first_input), null_space(first_input))
        weight = first_input.T @ first_input + slight * np.eye(len(root))
        basis = np.linalg.inv(np.linalg.cholesky(weight).T)
        return cls(np.linalg.solve(weight, first_input.T), basis * np.sqrt(slight))
