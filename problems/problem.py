"""What a controller is built from: a plant with its gain and terminal set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.arrays import Matrix
from problems.certificate import Certificate, certify, lies_in
from problems.errors import InputError
from problems.invariance import is_control_invariant
from problems.plant import Plant
from problems.polytope import Polytope
from problems.units import Units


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
    def plan_units(self) -> Units:
        """The sizes that a plan takes: those of the terminal set, and of what reaches it."""
        walls = self.terminal & self.X & Polytope(self.U.A @ self.K, abs(self.U.b))
        sizes = self.units.balanced(self.A, self.B, self.Q, self.R).working
        return sizes.capped(walls.intercepts.min(axis=0), self.B, self.U)

    @cached_property
    def nearest_limit(self) -> float:
        """The least `room` of any row of X, U and the terminal set, or 1 if that is less."""
        rooms = [each.room(np.ones(each.dimension)) for each in (self.X, self.U, self.terminal)]
        return float(np.concatenate(rooms).min(initial=1.0))

    @cached_property
    def certificate(self) -> Certificate:
        """What is proven about the gain and the terminal set."""
        return certify(self, self.plan_units)

    @cached_property
    def is_holdable(self) -> bool:
        """Whether some input, be it Kx or not, is proven to keep the state in the terminal set."""
        if self.certificate.invariant and self.certificate.admissible:
            return True
        scaled = self.in_units(self.plan_units)
        is_inside = bool(lies_in(scaled.terminal, scaled.X.A, scaled.X.b))
        return is_inside and is_control_invariant(scaled, scaled.terminal)
