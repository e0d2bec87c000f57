"""The check that every gain and terminal set goes through, whoever designed them."""

from dataclasses import dataclass

import numpy as np

from problems import stability, tolerances
from problems.arrays import Matrix
from problems.invariance import has_few_vertices, reach_under_gain, support_bound
from problems.plant import Plant
from problems.polytope import Polytope


@dataclass(frozen=True)
class Certificate:
    """Three verdicts: True if proven, False if refuted, None if neither.

    Attributes:
        stable: u = Kx stabilises every model, even one that changes at each step.
        invariant: Under u = Kx no model or disturbance leaves the terminal set.
        admissible: The terminal set lies in X, and K maps it into U.
        reason: The proof of stability if all three hold, and otherwise what fails.
    """

    stable: bool | None
    invariant: bool | None
    admissible: bool | None
    reason: str

    @property
    def certified(self) -> bool:
        return bool(self.stable and self.invariant and self.admissible)


def certify(plant: Plant, K: Matrix, terminal: Polytope) -> Certificate:
    """Check a gain and a terminal set with unit rows, on a well-scaled plant."""
    reach, is_exact = reach_under_gain(plant, K, terminal)
    is_norm_ball = (terminal.b > 0).all() and has_few_vertices(terminal)
    contracts = bool(is_norm_ball and (reach < terminal.b - tolerances.GEOMETRY).all())
    stable, proof = _stability(plant, K, contracts)
    faults = [] if stable else [proof]

    reach = reach + abs(terminal.A) @ plant.w_max
    invariant: bool | None = bool((reach <= terminal.b + tolerances.GEOMETRY).all())
    if not invariant and is_exact:
        growth = ((reach - terminal.b) / np.maximum(abs(terminal.b), tolerances.GEOMETRY)).max()
        faults.append(
            f"the terminal set is not invariant under K (it grows by {100 * growth:.2g}%)"
        )
    elif not invariant:
        invariant = None
        faults.append("the terminal set could not be proven invariant under K")

    admissible = True
    for rows, limit, fault in (
        (plant.X.A, plant.X.b, "the terminal set reaches outside X"),
        (plant.U.A @ K, plant.U.b, "Kx leaves U on the terminal set"),
    ):
        suspect = support_bound(terminal, rows) > limit + tolerances.GEOMETRY
        if (terminal.support(rows[suspect]) > limit[suspect] + tolerances.GEOMETRY).any():
            admissible = False
            faults.append(fault)
    return Certificate(stable, invariant, admissible, "; ".join(faults) or proof)


def _stability(plant: Plant, K: Matrix, contracts: bool) -> tuple[bool | None, str]:
    radius = stability.small_gain_radius(plant, K)
    if radius < 1:
        return True, f"small-gain radius {radius:.3g}"
    if contracts:
        return True, "the terminal set contracts"
    corner = stability.worst_corner_radius(plant, K)
    if corner >= 1:
        return False, f"K does not stabilise every model (spectral radius {corner:.4g})"
    if stability.has_few_corners(plant) and stability.has_common_lyapunov(plant, K):
        return True, "common quadratic Lyapunov function"
    return None, f"K could not be proven robustly stabilising (small-gain radius {radius:.3g})"
