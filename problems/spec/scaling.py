"""A plant with more or less uncertainty, in the terms in which its user wrote it."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from problems import limits
from problems.arrays import Matrix, Vector, as_positive
from problems.errors import InputError, listed, suggestion
from problems.models.covers.cover import hull_cover
from problems.models.covers.delayed import delayed_cover
from problems.models.dynamics import Dynamics
from problems.models.families import Hull
from problems.models.intervals import Undefined
from problems.models.units import signal_sizes
from problems.plant import Plant, cover_fields, model_fields
from problems.problem import Problem, redesigned
from problems.spec.delay_keys import check_delays
from problems.tracking.problem import TrackingProblem

MAX_SCALE = 1e6
_MODELS = "models"


class OutOfRange(InputError):
    """A scale at which there is no plant, as where a mass reaches 0. The `cause` says why."""

    def __init__(self, scale: float, error: Exception) -> None:
        is_of_a_formula = any(isinstance(each, Undefined) for each in (error, error.__context__))
        self.cause = f"a formula {error}" if is_of_a_formula else str(error)
        super().__init__(f"uncertainty: at {scale:g}, {self.cause}")


def scale_uncertainty(
    plant: Plant,
    uncertainty: float = 1.0,
    disturbance: float = 1.0,
    *,
    only: str | Collection[str] | None = None,
) -> Plant:
    """Return the plant with each of its ranges scaled about its centre.

    Its weights and its window stay, so that all scales are measured alike. Pass the result to
    `design`: a `Problem` still has the gain and the terminal set of the old ranges.

    Args:
        plant: A plant or a problem.
        uncertainty: Scales the parameters, dA and dB, a list of models, and uncertain delays.
        disturbance: Scales the range of w. The sensors' noise stays as it is.
        only: The ranges that `uncertainty` scales, by their names in `harness.margin`.

    Returns:
        A copy of the same class.

    Raises:
        InputError: If the model is undefined somewhere in the new ranges.

    Example:
        >>> from problems import make_plant, scale_uncertainty
        >>> scale_uncertainty(make_plant(A=0.9, dA=0.1, B=1, u_max=1), 2).dA
        array([[0.2]])
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant: expected a Plant, got {type(plant).__name__}")
    scales = as_scale("uncertainty", uncertainty), as_scale("disturbance", disturbance)
    if scales == (1, 1) and only is None:
        return plant
    names, known = [only] if isinstance(only, str) else only, range_names(plant)
    for name in names or ():
        if name not in known:
            raise InputError(f"only: {name!r} has no range; {suggestion(str(name), known)}")
    try:
        scaled = _scaled(_without_stale_design(plant, uncertainty, names), *scales, names)
    except (InputError, Undefined) as error:
        raise OutOfRange(uncertainty, error) from None
    is_unbounded = np.isinf(plant.allowed.bounds).any()
    scaled = replace(scaled, kept_window=plant.window if is_unbounded else None, resampled=None)
    return replace(scaled, is_rescaled=True) if isinstance(scaled, Problem) else scaled


def as_scale(key: str, value: object) -> float:
    if (scale := as_positive(key, value, or_zero=True)) > MAX_SCALE:
        raise InputError(f"{key}: is past the limit of {MAX_SCALE:g}")
    return scale


def range_names(plant: Plant) -> list[str]:
    """Name each range that can be scaled alone: "mass", "models", "A[0,1]", or all of "dA"."""
    if plant.coupling:  # Its w_max also holds what the parameters do at the setpoint.
        raise InputError("plant: is `regulated`; scale the plant that it came from")
    dynamics, names = plant.dynamics, list[str]()
    if dynamics:
        names += [_MODELS] if isinstance(dynamics.family, Hull) else dynamics.family.ranges
        names += dynamics.delays.written.ranges if dynamics.delays else []
    return list(dict.fromkeys([*names, *_entry_names(plant).values()]))


def parameter_range(plant: Plant, name: str, scale: float) -> tuple[float, float] | None:
    """Return a parameter's range at a scale, or None if no parameter has that name."""
    if (dynamics := plant.dynamics) is None:
        return None
    ranges = {} if isinstance(dynamics.family, Hull) else dynamics.family.scaled(scale).ranges
    of_delays = dynamics.delays.scaled(scale, [name]).written.ranges if dynamics.delays else {}
    return (of_delays | ranges).get(name)


def with_share_of_errors(plant: Plant, share: float) -> Plant:
    """Scale the ranges and the disturbance alike, for a trial of why a design has failed."""
    if plant.coupling:
        return plant.with_uncertainty(plant.uncertainty.scaled(share))
    return _scaled(plant, share, share, None)


def with_dynamics(plant: Plant, dynamics: Dynamics, w_max: Vector) -> Plant:
    """Return a plant with other ranges. Its delays stay if its gain or its set needs that."""
    frame, old = plant.frame, plant.dynamics
    assert old and plant.cover
    if not _design_fits(plant, dynamics):
        dynamics = replace(dynamics, delays=old.delays)
    elif frame and dynamics.delays:
        frame = replace(frame, taps=dynamics.delays.taps)
    sizes = signal_sizes(plant.units.pair, w_max[: dynamics.disturbances])
    found = delayed_cover(dynamics, np.append(plant.x_ref, plant.u_ref), sizes)
    model = cover_fields(found, dynamics)
    changed = replace(plant, **model, w_max=w_max, dynamics=dynamics, cover=found, frame=frame)
    return around_the_mean(changed) if _is_around_the_mean(plant) else changed


def around_the_mean(plant: Plant) -> Plant:
    """Make the mean of a discrete plant's models its nominal one, and not the middle of them."""
    assert plant.cover and plant.cover.vertices is not None
    found = hull_cover(plant.cover.centre + plant.cover.vertices, around_mean=True)
    return replace(plant, **model_fields(found.centre, found.radius, plant.m), cover=found)


def _is_around_the_mean(plant: Plant) -> bool:
    cover, dynamics = plant.cover, plant.dynamics
    assert cover and dynamics
    if cover.vertices is None or dynamics.period or dynamics.delays or dynamics.radius.any():
        return False
    return bool((abs(cover.vertices.mean(axis=0)) <= 1e-9 * cover.radius).all())


def _scaled(plant: Plant, scale: float, disturbance: float, names: Collection[str] | None) -> Plant:
    w_max = disturbance * plant.w_max
    radius = _radius(plant).copy()
    for place, name in _entry_names(plant).items():
        radius[place] *= scale if names is None or name in names else 1
    if (dynamics := plant.dynamics) is None:
        dA, dB = np.hsplit(radius, [plant.n])
        return replace(plant, dA=dA, dB=dB, w_max=w_max)
    if not isinstance(family := dynamics.family, Hull):
        family = family.scaled(scale, names)
    elif names is None or _MODELS in names:
        family = family.scaled(scale)
    delays = dynamics.delays and dynamics.delays.scaled(scale, names)
    changed = replace(dynamics, family=family, radius=radius, delays=delays)
    return with_dynamics(plant, changed, w_max)


def _without_stale_design(plant: Plant, scale: float, names: Collection[str] | None) -> Plant:
    """Keep only what was given of a design that other ranges cannot even be checked against.

    That is one with an observer, or with columns for other past inputs than the new delays need.
    """
    dynamics = plant.dynamics
    if dynamics and dynamics.delays:
        check_delays(delays := dynamics.delays.scaled(scale, names))
        dynamics = replace(dynamics, delays=delays)
    if isinstance(plant, Problem) and (
        isinstance(plant, TrackingProblem) or not _design_fits(plant, dynamics)
    ):
        K = plant.K if plant.gain_source == "given" else None
        terminal = plant.terminal if plant.terminal_source == "given" else None
        plant = redesigned(plant, K=K, terminal=terminal)
    if not _design_fits(plant, dynamics):
        raise InputError(
            f"the delay needs other past inputs than {listed(_wide_parts(plant))} has columns "
            "for; leave it out, to have it designed"
        )
    return plant


def _design_fits(plant: Plant, dynamics: Dynamics | None) -> bool:
    """Tell whether the plant's gain and terminal set have the columns that these delays need."""
    if not (
        plant.frame and plant.frame.taps and dynamics and dynamics.delays and _wide_parts(plant)
    ):
        return True
    return np.array_equal(dynamics.delays.taps.depths, plant.frame.taps.depths)


def _wide_parts(plant: Plant) -> list[str]:
    parts = {"K": plant.K, "the terminal set": None if plant.terminal is None else plant.terminal.A}
    return [name for name, part in parts.items() if part is not None and part.shape[1] > plant.n]


def _radius(plant: Plant) -> Matrix:
    """Return dA and dB as they were written, and not the hull of all that is uncertain."""
    return plant.dynamics.radius if plant.dynamics else plant.D


def _entry_names(plant: Plant) -> dict[tuple[int, int], str]:
    """Name each entry of [A B] that has a radius. If they are many, name only their matrices."""
    n, places = plant.n, np.argwhere(_radius(plant)).tolist()
    if len(places) > limits.MAX_PARAMETERS:
        return {(i, j): "dA" if j < n else "dB" for i, j in places}
    return {(i, j): f"A[{i},{j}]" if j < n else f"B[{i},{j - n}]" for i, j in places}
