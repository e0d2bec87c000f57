"""The maximal robust control invariant set: the ceiling on any controller's domain."""

import numpy as np

from problems import tolerances
from problems.errors import DesignError, InputError
from problems.invariance import predecessor_pairs
from problems.plant import Plant
from problems.polytope import Polytope

MAX_STATES = 3
MAX_INPUTS = 3
_MAX_ITERATIONS = 300
_MAX_FACETS = 400
_FAR = 1e3


def control_invariant_set(plant: Plant, volume_step: float | None = None) -> Polytope:
    """Shrink X to the states from which some input keeps every model inside for ever.

    Args:
        volume_step: Stop at the first iterate whose volume is this close to the one before, as
            Chen et al. (2024) do with 0.01. That set is slightly too large and not invariant.
            By default the iteration runs until no vertex moves.
    """
    if plant.n > MAX_STATES or plant.m > MAX_INPUTS:
        raise InputError(
            f"the control invariant set is limited to {MAX_STATES} states and {MAX_INPUTS} inputs"
        )
    if not plant.X.is_bounded:
        raise InputError("the control invariant set needs a bounded state set X")
    unit = plant.units.state
    natural = plant.in_units(plant.units)
    region = natural.X
    bounded_input = Polytope.box(np.r_[np.full(plant.n, np.inf), np.full(plant.m, _FAR)])
    for _ in range(_MAX_ITERATIONS):
        inside = Polytope(np.pad(region.A, ((0, 0), (0, plant.m))), region.b)
        pairs = predecessor_pairs(natural, region) & inside & bounded_input
        if not pairs.is_solid or pairs.bounds[1][0] - pairs.bounds[0][0] < tolerances.FEASIBILITY:
            raise DesignError("no set of states with an interior can be kept inside X")
        previous, region = region, Polytope.hull(pairs.vertices[:, : plant.n])
        if volume_step is None:
            done = region.contains(previous.vertices, tolerances.GEOMETRY / 2).all()
        else:
            done = (previous.volume - region.volume) * unit.prod() < volume_step
        if done:
            return region.minimal().in_units(1 / unit)
        if len(region) > _MAX_FACETS:
            break
    raise DesignError(
        f"the control invariant set has not converged at {len(region)} facets; "
        "a volume_step gives an outer approximation"
    )
