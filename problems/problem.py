"""What a controller is built from: a plant with its gain and terminal set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.arrays import Matrix
from problems.certificate import Certificate, certify
from problems.errors import InputError
from problems.invariance import is_control_invariant
from problems.plant import Plant
from problems.polytope import Polytope


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(Plant):
    """A plant whose gain K and terminal set are fixed. `design` makes one from a `Plant`.

    Attributes:
        gain_source, terminal_source: The design rule behind each, or "given".
    """

    K: Matrix
    terminal: Polytope
    gain_source: str = "given"
    terminal_source: str = "given"

    def __post_init__(self) -> None:
        if self.K is None or self.terminal is None:
            raise InputError("K, terminal: a Problem needs both; design(plant) finds them")
        super().__post_init__()

    @cached_property
    def closed_loop(self) -> Matrix:
        """Φ = A + BK."""
        return self.A + self.B @ self.K

    @cached_property
    def M(self) -> Matrix:
        """[I; K], which maps x to [x; Kx]."""
        return np.vstack([np.eye(self.n), self.K])

    @cached_property
    def certificate(self) -> Certificate:
        """What is proven about the gain and the terminal set."""
        natural = self.in_units(self.units)
        return certify(natural, natural.K, natural.terminal)

    @cached_property
    def is_holdable(self) -> bool:
        """Whether some input, be it Kx or not, is proven to keep the state in the terminal set."""
        if self.certificate.invariant and self.certificate.admissible:
            return True
        natural = self.in_units(self.units)
        return is_control_invariant(natural, natural.terminal)
