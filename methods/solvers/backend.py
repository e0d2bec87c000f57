"""What every solver back end takes and gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import scipy.sparse as sp

from methods.result import Status
from problems.arrays import Vector


class Unavailable(RuntimeError):
    """A solver's package or licence is missing, or the licence does not cover this size."""


@dataclass(frozen=True)
class Rows:
    """The fixed part of: minimise ½yᵀPy + q·y with Ay = b in the first rows and Ay ≤ b after."""

    P: sp.csc_array
    A: sp.csr_array
    equalities: int


@dataclass(frozen=True)
class Claim:
    """What a solver says, before it is checked.

    Attributes:
        evidence: With `solved`, the point. Otherwise multipliers that may prove infeasibility.
        detail: The solver's own name for the outcome.
    """

    status: Status
    evidence: Vector | None
    detail: str


class Backend(ABC):
    """A solver that holds one program's matrices. Every call starts cold."""

    @abstractmethod
    def __init__(self, rows: Rows, time_limit: float) -> None: ...

    @abstractmethod
    def solve(self, q: Vector, b: Vector) -> Claim:
        """Solve for these vectors. May raise `Unavailable`."""
