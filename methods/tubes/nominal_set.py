"""The shape Z of the filter-based tube's terminal sets."""

import numpy as np

from methods.tubes.choices import admissible
from problems import DesignError, NotApplicable, Polytope, Problem
from problems.linalg import spectral_radius
from problems.synthesis.terminal import FAR
from problems.tolerances import DESIGN_MARGIN

_MAX_ROWS = 2_000


def nominal_invariant_set(problem: Problem) -> Polytope:
    """Return the largest admissible set that x⁺ = Φx + w keeps, with its nearest facet at 1.

    It ignores the model's error, as its authors do. Each row that the successors could pass gives
    a new row, with a margin, until none is left (Gilbert and Tan 1991).
    """
    if not problem.has_room:
        raise NotApplicable("the filter-based tube needs the setpoint strictly inside every limit")
    if spectral_radius(problem.closed_loop) >= 1:
        raise DesignError("the filter-based tube needs a gain that stabilises the nominal model")
    region = latest = admissible(problem) & Polytope.box(np.full(problem.n, FAR))
    while len(latest):
        rows = latest.A @ problem.closed_loop
        room = (1 - DESIGN_MARGIN) * latest.b - problem.uncertainty.noise(latest.A)
        if room.min() <= 0:
            raise DesignError("under this gain the disturbance alone takes the state past a limit")
        if len(region) > _MAX_ROWS:
            raise DesignError(f"the nominal invariant set has not converged at {len(region)} rows")
        is_passed = region.support(rows) > room + DESIGN_MARGIN / 2 * latest.b
        latest = Polytope(rows[is_passed], room[is_passed]).normalized()
        region &= latest
    return Polytope(region.A, region.b / region.b.min())
