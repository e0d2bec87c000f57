"""What a controller is built from: a plant with its gain and terminal set."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from problems.arrays import Matrix, Vector
from problems.errors import DesignError, InputError, NotApplicable
from problems.linalg import spectral_radius
from problems.models.intersample.margins import Intersample
from problems.models.units import Units
from problems.plant import Plant
from problems.proofs.certificate import Certificate, certify, is_out_of_reach, lies_in
from problems.proofs.invariance import is_control_invariant
from problems.proofs.stability import ultimate_bound
from problems.sets.polytope import Polytope
from problems.summary import counted


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Problem(Plant):
    """A plant whose gain K and terminal set are fixed. `design` makes one from a `Plant`.

    With a setpoint, u = u_ref + K(x - x_ref). K and the set may also have a column for each state
    that the plant's frame adds.

    Attributes:
        K: The gain, shape (m, n).
        terminal: The terminal set. A problem for the tracking controllers alone has none.
        gain_source, terminal_source: The design rule behind each, or "given".
        integral: Whether a tracking controller estimates a load. By default if it has a target.

    Raises:
        InputError: Without K or the terminal set, and as for a `Plant`.

    Example:
        >>> from problems import double_integrator
        >>> problem = double_integrator()
        >>> problem.closed_loop
        array([[ 1.  ,  1.  ],
               [-0.47, -0.48]])
        >>> problem.terminal <= problem.X
        True
    """

    K: Matrix
    terminal: Polytope
    gain_source: str = "given"
    terminal_source: str = "given"
    integral: bool | None = None
    # Whether its ranges were scaled after its design, which `design` then repeats.
    is_rescaled: bool = False

    def __post_init__(self) -> None:
        if self.K is None or self.terminal is None:
            raise InputError("K, terminal: a Problem needs both; design(plant) finds them")
        super().__post_init__()

    def _facts(self) -> Iterator[tuple[str, str]]:
        yield from super()._facts()
        yield from self._design_facts()
        certificate = self.certificate
        if certificate.verdict == "estimated":
            yield "estimated", certificate.reason
        else:
            yield "certified", f"{'yes' if certificate.holds else 'no'}: {certificate.reason}"
        if certificate.between_samples:
            yield "in between", certificate.between_samples

    def _design_facts(self) -> Iterator[tuple[str, str]]:
        terminal = f"terminal set {self.terminal_source}, {counted(len(self.terminal), 'row')}"
        terminal = terminal if self.has_terminal else "no terminal set"
        yield "design", f"gain {self.gain_source}; {terminal}"

    def check_for_regulators(self) -> None:
        """Raise a `DesignError` unless a method that needs the state and one setpoint applies."""
        if refusal := regulators_refusal(self):
            raise refusal

    @property
    def has_terminal(self) -> bool:
        """False if a plan may end anywhere in X, which no certificate covers."""
        return self.terminal_source != "none"

    @cached_property
    def target(self) -> Polytope:
        """The states x that lie inside the terminal set, if the last input was the steady one."""
        if (frame := self.frame) is None:
            return self.terminal
        return frame.section(self.regulated.terminal, np.zeros(frame.added))

    # What follows is about the regulated problem.

    @cached_property
    def closed_loop(self) -> Matrix:
        """Φ = A + BK, of the `regulated` problem."""
        own = self.regulated
        return own.A + own.B @ own.K

    @cached_property
    def M(self) -> Matrix:
        """[I; K] of the `regulated` problem, which maps x to [x; Kx]."""
        return np.vstack([np.eye(self.regulated.n), self.regulated.K])

    @cached_property
    def terminal_weight(self) -> Matrix:
        """Qf. By default the nominal cost-to-go of u = Kx, or Q without that or a terminal set."""
        own = self.regulated
        if own.Qf is not None:
            return own.Qf
        if not self.has_terminal or spectral_radius(self.closed_loop) >= 1:
            return own.Q
        return solve_discrete_lyapunov(self.closed_loop.T, own.Q + own.K.T @ own.R @ own.K)

    @cached_property
    def plan_units(self) -> Units:
        """The sizes that a plan takes: those of the terminal set, and of what reaches it."""
        own = self.regulated
        walls = own.terminal & own.X & Polytope(own.U.A @ own.K, abs(own.U.b))
        sizes = own.units.balanced(own.A, own.B, own.Q, own.R).working
        return sizes.capped(walls.intercepts.min(axis=0), own.B, own.U)

    @cached_property
    def nearest_limit(self) -> float:
        """The least `room` of any row of X, U and the terminal set, or 1 if that is less."""
        own = self.regulated
        rooms = [each.room(np.ones(each.dimension)) for each in (own.X, own.U, own.terminal)]
        return float(np.concatenate(rooms).min(initial=1.0))

    @cached_property
    def certificate(self) -> Certificate:
        """The `Certificate`: what is proven about the gain and the terminal set."""
        if self.intersample:
            return between_samples(self.regulated.certificate, self.intersample)
        if self.frame:
            return self.regulated.certificate
        if not self.has_terminal:
            return Certificate(None, None, None, "there is no terminal set")
        return certify(self, self.plan_units)

    @cached_property
    def is_holdable(self) -> bool:
        """Whether some input, be it Kx or not, is proven to keep the state in the terminal set."""
        if self.certificate.invariant and self.certificate.admissible:
            return True
        scaled = self.regulated.in_units(self.plan_units)
        if (self.intersample and not self.intersample.has_room) or is_out_of_reach(scaled):
            return False
        is_inside = self.has_terminal and bool(lies_in(scaled.terminal, scaled.X.A, scaled.X.b))
        return is_inside and is_control_invariant(scaled, scaled.terminal)

    @cached_property
    def settles_within(self) -> Vector | None:
        """How near the setpoint u = Kx brings each state's samples in the end, if proven."""
        if not self.certificate.holds:
            return None
        scaled = self.regulated.in_units(self.plan_units)
        bound = np.minimum(
            ultimate_bound(scaled, scaled.K), abs(np.array(scaled.terminal.bounds)).max(axis=0)
        )
        return (bound * self.plan_units.state)[: self.n]


def plant_fields(plant: Plant) -> dict[str, Any]:
    return {field.name: getattr(plant, field.name) for field in fields(Plant)}


def redesigned(plant: Plant, **given: Any) -> Plant:
    """Return the plant with a gain or a set replaced, and no record of an earlier design."""
    return Plant(**plant_fields(plant) | given)


def regulators_refusal(plant: Plant) -> DesignError | None:
    """Return why a plant is only for the tracking controllers, if it is."""
    if plant.sensors.to_state is None:
        cause = "have noise" if plant.sensors.noise.any() else "read only a part of it"
        return NotApplicable(
            f"this method needs the exact state, and the sensors {cause}; use method=tracking_mpc"
        )
    if plant.tracked and plant.tracked.refusal:
        return DesignError(f"{plant.tracked.refusal}; method=tracking_mpc goes as near as is safe")
    return None


def between_samples(at_samples: Certificate, intersample: Intersample) -> Certificate:
    """Add to the certificate of a sampled plant what its limits do between the samples."""
    found = replace(at_samples, between_samples=repr(intersample))
    if not intersample.has_room:
        return replace(found, admissible=None, reason=f"between samples, {intersample!r}")
    if intersample.tightening.any() and at_samples.admissible is False:
        return replace(found, reason=f"{found.reason} (X is tightened to hold between samples)")
    return found
