"""How large the numbers of a tracking controller can get. Rounding is a share of that.

The limits bound ξ, and a state or an input without a near limit gets one. The rest of e is the
observer's error, which no plan changes: it decays from its start, and each channel adds to it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from problems.arrays import Matrix, Vector
from problems.linalg import matrix_powers
from problems.sets.lp import LinearProgram
from problems.tracking.model import Model
from problems.tracking.problem import TrackingDesign

_BEYOND_LIMITS = 1.25
"""The bounds on a state may pass its limit while the state itself does not."""

_IN_RECOVERY = 4.0
"""So many times as far out, the zonotope still holds the state. The guarantee can then return."""

_WITHOUT_LIMIT = 100.0
"""The widest range of a signal that has no limit at all. A wider one would only cost digits."""

_SPARE, _LEAST_ERROR = 2.0, 0.25
"""A plan may start with twice the usual error of the observer, and with so many units more."""


class Ranges(NamedTuple):
    """Bounds on absolute values, in the model's coordinates.

    The controller takes a plan only within `start`, `move` and `reference`. Then `e` and `own` hold
    for as long as it follows that plan, or others from its tube.

    Attributes:
        pair, estimate: Of ξ under a plan, and of ξ over the zonotope at any time.
        start: Of e over the zonotope from which a plan starts.
        own: Of the controller's signals.
    """

    pair: Vector
    estimate: Vector
    start: Vector
    e: Vector
    own: Vector
    move: Vector
    reference: Vector

    @classmethod
    def of(cls, design: TrackingDesign) -> "Ranges":
        """Return those of a certified design whose limits bound ξ."""
        loop, model, m = design.loop, design.loop.model, design.loop.model.m
        sizes = _extent(model).max(axis=0)
        pair = model.coordinates.on_inputs(model.coordinates.to_pair[model.n :, -m:] @ sizes[-m:])
        pair[: model.n] = sizes[: model.n]
        pair[model.coordinates.readings] = model.coordinates.reading_bound
        pair *= _BEYOND_LIMITS

        start, e = (np.append(pair[:-m], each) for each in _observer_errors(design, pair))
        from_errors = np.linalg.inv(np.hstack([loop.from_state, loop.from_own]))[model.n :]
        own = np.append(abs(from_errors) @ e, pair[-m:])
        reference = abs(np.linalg.pinv(model.steady)) @ pair
        move = pair[-m:] + abs(loop.law) @ own + abs(loop.N) @ reference
        return cls(pair, _IN_RECOVERY * pair, start, e, own, move, reference)

    def plan(self, N: int) -> Vector:
        return np.append(np.tile(self.move, N), self.reference)


def capped(model: Model, reach: float) -> Model:
    """Return the model with a limit on each state and input that could go farther than its start
    and so many natural units. It is the same model if none can."""
    plant, limits, places = model.plant, model.limits, _places(model)
    x0 = plant.x_ref if plant.x0 is None else plant.x0
    start = abs(model.at_rest(np.append(x0, model.coordinates.frame.last_input)))[places]
    extent = _extent(model)
    most = start + np.where(np.isinf(extent), min(reach, _WITHOUT_LIMIT), reach)
    bounds = np.where(extent > most, most, np.inf)
    if not (added := np.isfinite(bounds).any(axis=0)).any():
        return model
    signals = np.array(plant.signal_names, object)[np.flatnonzero(model.coordinates.to_pair.any(1))]
    names = np.tile("the range of " + signals[added], (2, 1))
    return replace(
        model,
        limits=replace(
            limits,
            F=np.vstack([limits.F, np.eye(limits.F.shape[1])[places[added]]]),
            bounds=np.hstack([limits.bounds, bounds[:, added]]),
            names=np.hstack([limits.names, names]),
            lacks_state=np.append(limits.lacks_state, places[added] >= model.n),
            of_actuator=np.pad(limits.of_actuator, (0, added.sum())),
        ),
    )


def _places(model: Model) -> Vector:
    """Return those of x and u in ξ."""
    return np.r_[: model.n, len(model.step) : model.step.shape[1]]


def _extent(model: Model) -> Matrix:
    """Return how far the limits let x and u go, up and then down."""
    limits, axes = model.limits, np.eye(model.step.shape[1])[_places(model)]
    counts = np.isfinite(limits.bounds.ravel())
    program = LinearProgram(np.vstack([limits.F, -limits.F])[counts], limits.bounds.ravel()[counts])
    return np.array([[program.maximize(sign * axis).value for axis in axes] for sign in (1, -1)])


def _observer_errors(design: TrackingDesign, pair: Vector) -> tuple[Vector, Vector]:
    """Return bounds on e without z: one that a plan may start within, and one that then holds."""
    loop, model, response = design.loop, design.loop.model, design.response
    G = design.estimator.settled(model.steady @ design.centre)
    assert response is not None and G is not None
    size, errors = len(model.step), loop.errors
    powers = matrix_powers(loop.Phi[size:, size:], len(response.R))
    d = errors.bound(0 * pair, abs(errors.V) @ pair)
    causes = np.hstack([errors.P[size:] * d, loop.Phi[size:, :size] * pair[:size]])
    forced, peak = abs(powers @ causes).sum(axis=(0, 2)), abs(powers).max(axis=0)

    radius = model.plant.sensors.x0_error / model.plant.units.state + abs(G).sum(axis=1)
    start = _SPARE * (forced + 2 * abs(loop.from_state[size:]) @ radius) + _LEAST_ERROR
    # The lags that are not listed add less than this share.
    return start, 1.01 * (peak @ start + forced)
