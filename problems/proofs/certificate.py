"""The check that every gain and terminal set goes through, whoever designed them.

Invariance and stability are applied step after step, so the least error in them compounds. They
are proven only by a margin above the rounding error of their check, or by exact arithmetic.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.models.units import Units
from problems.plant import Plant
from problems.proofs import stability
from problems.proofs.invariance import holds_exactly, reach_under_gain
from problems.sets.polytope import Polytope
from problems.sets.support import enclosure, support_bound

Finding = tuple[bool | None, str]
"""A verdict, with its proof or its fault."""


@dataclass(frozen=True, repr=False)
class Certificate:
    """Three verdicts: True if proven, False if refuted, None if neither.

    Attributes:
        stable: u = Kx stabilises every model, even one that changes at each step.
        invariant: Under u = Kx no model or disturbance leaves the terminal set.
        admissible: The terminal set lies in X, and K maps it into U.
        reason: The proof of stability if all three hold, and otherwise what fails.
        is_estimated: A bound behind these verdicts is neither the user's nor proven.
        between_samples: Of a continuous plant: how far a limit can be passed between two samples,
            and which limits were tightened so that they hold there.

    Example:
        >>> from problems import leslie
        >>> leslie().certificate
        Certified: small-gain radius ...
          stable      proven
          invariant   proven
          admissible  proven
    """

    stable: bool | None
    invariant: bool | None
    admissible: bool | None
    reason: str
    is_estimated: bool = False
    between_samples: str | None = None

    @property
    def holds(self) -> bool:
        """Whether all three are proven within the plant's bounds, be those estimates or not."""
        return bool(self.stable and self.invariant and self.admissible)

    @property
    def certified(self) -> bool:
        """Whether it holds, and every bound came from the user or from a proof."""
        return self.holds and not self.is_estimated

    @property
    def verdict(self) -> Literal["certified", "estimated", "not certified"]:
        """One of "certified", "estimated" and "not certified"."""
        if not self.holds:
            return "not certified"
        return "estimated" if self.is_estimated else "certified"

    def __repr__(self) -> str:
        proven = "proven within the estimates" if self.is_estimated else "proven"
        words = {True: proven, False: "refuted", None: "not proven"}
        claims = ("stable", "invariant", "admissible")
        lines = [f"  {claim:<12}{words[getattr(self, claim)]}" for claim in claims]
        if self.between_samples:
            lines.append(f"Between samples, {self.between_samples}")
        return "\n".join([f"{self.verdict.capitalize()}: {self.reason}", *lines])


def certify(given: Plant, units: Units) -> Certificate:
    """Check a plant's gain and terminal set. The units can decide how much is proven, not what."""
    plant = given.in_units(units)
    K, terminal = plant.K, plant.terminal
    assert K is not None and terminal is not None
    assert given.K is not None and given.terminal is not None
    least, most = reach_under_gain(plant, K, terminal)
    is_norm_ball = (terminal.b > 0).all() and np.isfinite(enclosure(terminal)).all()
    stable = _stability(plant, K, contracts=bool(is_norm_ball and (most < terminal.b).all()))

    room = terminal.b - plant.uncertainty.noise(terminal.A)
    if (least > room).any():
        growth = ((least - room) / terminal.room(np.ones(plant.n))).max()
        fault = f"the terminal set is not invariant under K (it grows by {100 * growth:.3g}%)"
        invariant = _refuted(plant, fault)
    elif (most <= room).all() or holds_exactly(given, given.K, given.terminal, ~(most <= room)):
        invariant = True, ""
    else:
        is_tie = (most - room <= tolerances.DESIGN_MARGIN * abs(terminal.b)).all()
        fault = "the terminal set could not be proven invariant under K"
        invariant = None, f"{fault} (it has no margin above rounding error)" if is_tie else fault

    in_x = lies_in(terminal, plant.X.A, plant.X.b)
    in_u = lies_in(terminal, plant.U.A @ K, plant.U.b)
    findings = [
        stable,
        invariant,
        (in_x, f"the terminal set {'may reach' if in_x is None else 'reaches'} outside X"),
        (in_u, f"Kx {'may leave' if in_u is None else 'leaves'} U on the terminal set"),
    ]
    if is_out_of_reach(plant):
        findings.append(
            (None, "a terminal set with no interior cannot be reached under uncertainty")
        )
        in_x = in_x and None
    faults = "; ".join(fault for verdict, fault in findings if not verdict)
    admissible = False if False in (in_x, in_u) else in_x and in_u
    proof = stable[1] + (f", assuming {given.assumes}" if given.assumes else "")
    return Certificate(stable[0], invariant[0], admissible, faults or proof, given.is_estimated)


def is_out_of_reach(plant: Plant) -> bool:
    """Tell whether the terminal set is flat in a direction in which a step is uncertain."""
    terminal, errors = plant.terminal, plant.uncertainty
    assert terminal is not None
    rows, offsets = terminal.A[terminal.b <= 0], terminal.b[terminal.b <= 0]
    is_uncertain = (abs(rows) @ errors.radius).any(axis=1) | (errors.noise(rows) > 0)
    if not is_uncertain.any():
        return False
    widths = offsets[is_uncertain] + terminal.support(-rows[is_uncertain])
    return bool((widths <= tolerances.GEOMETRY).any())


def lies_in(region: Polytope, A: Matrix, b: Vector) -> bool | None:
    """Tell whether a set with unit rows lies in Ay ≤ b, or None if that stays open.

    It may touch a row, to rounding error: a maximal set always does, and nothing compounds.
    """
    open_rows = ~(support_bound(region, A) <= b + tolerances.ROUNDING * abs(b))
    if not open_rows.any():
        return True
    A, b = A[open_rows], b[open_rows]
    return False if (region.support(A) > b + tolerances.SOLVER * abs(b)).any() else None


def _refuted(plant: Plant, fault: str) -> Finding:
    """A fault at a model of a cover may be none of the true plant's."""
    return (False, fault) if plant.uncertainty.is_exact else (None, f"on the cover, {fault}")


def _stability(plant: Plant, K: Matrix, contracts: bool) -> Finding:
    radius = stability.small_gain_radius(plant, K)
    if radius < 1 and stability.has_small_gain(plant, K):
        return True, f"small-gain radius {radius:.3g}"
    if contracts:
        return True, "the terminal set contracts"
    corner = stability.worst_corner_radius(plant, K)
    if corner > 1 + tolerances.SOLVER:
        return _refuted(plant, f"K does not stabilise every model (spectral radius {corner:.4g})")
    if corner > 1 - tolerances.SOLVER:
        return None, "K leaves some model a spectral radius of 1, to within rounding error"
    if stability.has_few_corners(plant) and stability.has_common_lyapunov(plant, K):
        return True, "common quadratic Lyapunov function"
    return None, f"K could not be proven robustly stabilising (small-gain radius {radius:.3g})"
