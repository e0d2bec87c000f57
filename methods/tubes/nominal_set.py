"""The shape Z of the filter-based tube's terminal sets."""

import numpy as np

from methods.tubes.choices import admissible
from problems import DesignError, NotApplicable, Polytope, Problem, tolerances
from problems.linalg import spectral_radius

_MAX_ROWS = 2_000
_MARGIN = 1e-3
"""Z contracts by this share even where no disturbance asks for it, or a plan would have no room."""

_FAR, _LEAST_FAR = 1e3, 10.0
"""Z ends at this multiple of its nearest facet, or at so many units. Longer sets stall a solver."""


def nominal_invariant_set(problem: Problem) -> Polytope:
    """Return the largest admissible set that x⁺ = Φx + w keeps, with its nearest facet at 1.

    It ignores the model's error, as its authors do. Each row that the successors could pass gives
    a new row, until none is left (Gilbert and Tan 1991).
    """
    if not problem.has_room:
        raise NotApplicable("the filter-based tube needs the setpoint strictly inside every limit")
    if (radius := spectral_radius(problem.closed_loop)) >= 1:
        raise DesignError("the filter-based tube needs a gain that stabilises the nominal model")
    margin, region = min(_MARGIN, (1 - radius) / 10), admissible(problem)
    far = max(_FAR * min(region.b, default=0.0), _LEAST_FAR)
    region = latest = region & Polytope.box(np.full(problem.n, far))
    while len(latest):
        rows = latest.A @ problem.closed_loop
        room = latest.b - np.maximum(problem.uncertainty.noise(latest.A), margin * latest.b)
        if room.min() <= 0:
            raise DesignError("under this gain the disturbance alone takes the state past a limit")
        if len(region) > _MAX_ROWS:
            raise DesignError(f"the nominal invariant set has not converged at {len(region)} rows")
        is_passed = region.support(rows) > room * (1 + tolerances.GEOMETRY)
        latest = Polytope(rows[is_passed], room[is_passed]).normalized()
        region &= latest
    return Polytope(region.A, region.b / region.b.min())
