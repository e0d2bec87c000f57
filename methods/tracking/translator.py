"""Between the user's readings, targets and inputs, and those of the tracking model.

No value raises an error here, since a running loop must go on. Only a wrong shape does.
"""

import numpy as np
from numpy.typing import ArrayLike

from methods.plan import Plan, Tube
from methods.tracking.cost import FAR
from methods.tracking.estimation import Prior
from problems import InputError, tolerances
from problems.arrays import Matrix, Vector
from problems.models.steady import best_holding
from problems.sets.saturation import Saturation
from problems.tracking.model import Model
from problems.tracking.zonotope import Zonotope

FARTHEST_INPUT = 1e6
"""In natural units. A wanted or applied input is cut off here."""


class Translator:
    """Applies one model's coordinates.

    Attributes:
        tolerance: An applied input this near ours counts as ours: the `resolution`, and rounding.
        holds_start: Whether the input before a start is by default the one that holds it.
        shown: The origin of the user's reference, and its map of r.
    """

    def __init__(self, model: Model, resolution: Vector | float = 0.0) -> None:
        plant, own = model.plant, model.coordinates
        self._model, self._plant, self._frame, self.m = model, plant, own.frame, model.m
        self._x, self._u = np.split(own.origin, [plant.n])
        self._unit, self._to_input = plant.units, own.to_pair[plant.n :, -model.m :]
        self._from_input = own.from_regulated[-model.m :, -plant.m :]
        self._saturate = Saturation(plant.U, plant.units.input)
        self._rates = np.outer([-1, 1], own.frame.du_max) if own.change.any() else None
        self.resolution = resolution + np.zeros(plant.m)
        self.tolerance = resolution + tolerances.ROUNDING * plant.units.input
        is_held = plant.dynamics and (own.frame.taps or own.frame.tracked)
        self.holds_start = bool(is_held) and own.frame.u0 is None

        self._reading_origin, self._reading_unit = model.reading_origin, model.reading_unit
        self.shown = (self._x, own.to_pair[: plant.n] @ model.steady)
        if plant.tracked:
            self.shown = (
                model.tracked_origin,
                np.eye(*model.H.shape)[:, : model.steady.shape[1]] * model.tracked_unit[:, None],
            )

    # From the user

    def readings(self, y: ArrayLike) -> Vector:
        values = as_numbers("y", y, len(self._reading_unit)).clip(-1e150, 1e150)
        return (values - self._reading_origin) / self._reading_unit

    def target(self, target: ArrayLike, last: Vector) -> Vector:
        """Return a new target, or the last one itself if it is the same. A NaN changes nothing."""
        values = as_target(target, len(last))
        return (
            last if values.tolist() == last.tolist() else np.where(np.isnan(values), last, values)
        )

    def aim(self, target: Vector) -> Vector:
        """Return the reference that holds a target with the least effort."""
        model = self._model
        tracked = (target.clip(-1e150, 1e150) - model.tracked_origin) / model.tracked_unit
        return np.append(
            tracked / max(abs(tracked).max(initial=0.0) / FAR, 1.0), model.least_effort
        )

    def as_input(self, key: str, u: ArrayLike, otherwise: Vector | None = None) -> Vector | None:
        """Return a user's input. A NaN in it is taken from `otherwise`, or else gives None."""
        values, most = as_numbers(key, u, len(self._u)), FARTHEST_INPUT * self._unit.input
        if (is_lost := np.isnan(values)).any():
            if otherwise is None:
                return None
            values = np.where(is_lost, otherwise, values)
        return values.clip(self._u - most, self._u + most)

    def differs(self, u: Vector, other: Vector) -> bool:
        return bool((abs(u - other) > self.tolerance).any())

    def scaled_input(self, u: Vector) -> Vector:
        return self._from_input.dot(u - self._u)

    def with_input(self, own: Vector, u: Vector) -> Vector:
        """Return the controller's signals with another input."""
        return np.append(own[: -self.m], self.scaled_input(u))

    @property
    def rests_on_input_limits(self) -> bool:
        """Under a delay, what is proven between samples needs the past inputs within limits."""
        return bool(self._frame.taps and self._plant.intersample)

    def is_modelled(self, u: Vector, pair: Vector) -> bool:
        """Tell whether the model covers an input that was not ours, given with its ξ.

        It has no coordinate for a pinned input, and may rest on the limits of the others.
        """
        limits = self._model.limits
        room = limits.room(pair)[:, limits.lacks_state]
        if self.rests_on_input_limits and (room < -tolerances.AUDIT).any():
            return False
        return not self.differs(self._u + self._to_input @ pair[-self.m :], u)

    def is_modelled_at_start(self, u: Vector, earlier: Vector) -> bool:
        """Tell the same of the last input before a start, which matters only under a delay."""
        pair = self._model.at_rest(np.append(self._x, earlier))
        return not self._frame.taps or self.is_modelled(u, self.with_input(pair, u))

    def first_input(self, x0: Vector | None) -> Vector:
        """Return the input before a start: u0, or else the default that goes with this x0."""
        plant, frame = self._plant, self._frame
        if x0 is None or not (plant.dynamics and self.holds_start):
            return frame.last_input
        return best_holding(plant.dynamics, frame, plant.U, self._unit, x0)

    def prior(self, x0: Vector | None, error: Vector, u0: Vector) -> Prior:
        pair = self._model.at_rest(np.append(self._x if x0 is None else x0, u0))
        past = pair[len(error) : self._model.coordinates.readings.start]
        return Prior(
            None if x0 is None else pair[: len(error)],
            error / self._unit.state + tolerances.FLOOR,
            past,
        )

    def after(self, prior: Prior, u: Vector) -> Prior:
        """Return a prior whose last input is this one."""
        n, count = self._plant.n, self._frame.is_free[self._frame.remembered].sum()
        last = self._model.at_rest(np.append(self._x, u))[n : n + count]
        return prior._replace(past=np.append(last, prior.past[count:]))

    # To the user

    def input(self, v: Vector, last: Vector) -> Vector:
        return self.delivered(self._u + self._to_input.dot(v), last)

    def delivered(self, u: Vector, last: Vector) -> Vector:
        """Return the nearest input within U and the rate limits. Where those conflict, U wins."""
        return self._saturate(u, None if self._rates is None else last + self._rates)

    def reference(self, r: Vector) -> Vector:
        return self.shown[0] + self.shown[1].dot(r)

    def bounds(self, zonotope: Zonotope) -> Tube:
        centre, radius = (
            self._x + self._unit.state * zonotope.centre,
            self._unit.state * zonotope.radius,
        )
        return Tube(centre - radius, centre + radius)

    def plan(self, pairs: Matrix, radii: Matrix | None = None) -> Plan:
        """Return a plan from its ξ at the steps 0 to N, and from bounds on the error of x."""
        own = self._model.coordinates
        states, inputs = np.hsplit(own.origin + pairs @ own.to_pair.T, [self._plant.n])
        spread = None if radii is None else radii * self._unit.state
        return Plan(
            states, inputs[:-1], None if spread is None else Tube(states - spread, states + spread)
        )


def as_target(target: ArrayLike, count: int) -> Vector:
    if not count:
        raise InputError("target: the plant tracks nothing; give it the key tracked")
    return as_numbers("target", target, count)


def as_numbers(key: str, value: ArrayLike, count: int) -> Vector:
    """Return `count` floats, of which any may be NaN or infinite. None is NaN."""
    try:
        values = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key}: expected {count} number(s)") from None
    if values.size != count:
        raise InputError(f"{key}: expected {count} value(s), got {values.size}")
    return values.reshape(count)
