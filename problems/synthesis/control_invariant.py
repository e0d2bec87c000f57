"""The maximal robust control invariant set: the ceiling on any controller's domain."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from problems import tolerances
from problems.errors import DesignError, InputError
from problems.plant import Plant
from problems.proofs.invariance import predecessor_pairs
from problems.sets.polytope import Polytope

MAX_STATES = 3
MAX_INPUTS = 3
_MAX_ITERATIONS = 300
_MAX_FACETS = 400
_FAR = 1e3
_COLLAPSED = 1e-6
_MARGIN = 10 * tolerances.FEASIBILITY


def control_invariant_set(plant: Plant, volume_step: float | None = None) -> Polytope:
    """Shrink X to the states from which some input keeps every model inside for ever.

    Args:
        plant: One with a bounded X, and at most 3 states and 3 inputs.
        volume_step: Stop at the first iterate whose volume is this close to the one before, as
            Chen et al. (2024) do with 0.01. That set is slightly too large and not invariant.
            By default the iteration runs until no vertex moves.

    Returns:
        A `Polytope` in the plant's own coordinates.

    Raises:
        InputError: If the plant is too large, or X is unbounded.
        DesignError: If the set is empty, or does not settle.

    Example:
        >>> from problems import control_invariant_set, make_plant
        >>> control_invariant_set(make_plant(A=2, B=1, x_max=5, u_max=1)).bounds[1].round(3)
        array([1.])
    """
    if plant.frame:
        found = control_invariant_set(plant.regulated, volume_step)
        return plant.frame.section(found, plant.frame.first_memory)

    def is_done(previous: Polytope, region: Polytope) -> bool:
        if volume_step is not None:
            return (previous.volume - region.volume) * plant.units.state.prod() < volume_step
        return _holds(region, _shrunk(previous, tolerances.GEOMETRY / 2))

    return _iterate(plant, 0.0, is_done)


def control_invariant_terminal(plant: Plant) -> Polytope:
    """Return nearly that set, with a margin.

    On the edge of the maximal set no input has room to spare, so an unstable plant would turn the
    least rounding error into an escape.
    """
    return _iterate(plant, _MARGIN, lambda old, new: _holds(new, _shrunk(old, _MARGIN / 2)))


def _iterate(
    plant: Plant, margin: float, is_done: Callable[[Polytope, Polytope], bool]
) -> Polytope:
    """Keep the states that an input takes into the last iterate, each with `margin` to spare."""
    if plant.n > MAX_STATES or plant.m > MAX_INPUTS:
        raise InputError(
            f"the control invariant set is limited to {MAX_STATES} states and {MAX_INPUTS} inputs"
            + plant.added_note
        )
    if not plant.X.is_bounded:
        raise InputError("the control invariant set needs a bounded state set X")
    natural = plant.in_units(plant.units)
    natural = replace(natural, U=Polytope(natural.U.A, (1 - margin) * natural.U.b))
    region = natural.X
    bounded_input = Polytope.box(np.r_[np.full(plant.n, np.inf), np.full(plant.m, _FAR)])
    for _ in range(_MAX_ITERATIONS):
        inside = Polytope(np.pad(region.A, ((0, 0), (0, plant.m))), region.b)
        pairs = predecessor_pairs(natural, _shrunk(region, margin)) & inside & bounded_input
        if not pairs.is_solid or np.ptp(pairs.bounds, axis=0)[: plant.n].min() < _COLLAPSED:
            raise DesignError("no set of states with an interior can be kept inside X")
        previous, region = region, Polytope.hull(pairs.vertices[:, : plant.n])
        if is_done(previous, region):
            # The hull's rounding must not put it outside X.
            return _shrunk(region.minimal(), margin / 100).in_units(1 / plant.units.state)
        if len(region) > _MAX_FACETS:
            break
    raise DesignError(
        f"the control invariant set has not converged at {len(region)} facets; "
        "a volume_step gives an outer approximation"
    )


def _shrunk(region: Polytope, share: float) -> Polytope:
    """Shrink a set toward the origin, or toward its own middle if it is not around the origin."""
    middle = np.zeros(region.dimension) if region.b.min() > 0 else region.centre
    return Polytope(region.A, region.b - share * (region.b - region.A @ middle))


def _holds(outer: Polytope, inner: Polytope) -> bool:
    return bool(outer.contains(inner.vertices, 0.0).all())
