"""From readings to the observer's estimate and to bounds on the state."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Matrix, Vector
from problems.tracking.model import Model
from problems.tracking.problem import TrackingDesign
from problems.tracking.zonotope import Zonotope, first_bounds

IMPOSSIBLE = 1e6
"""A reading of more natural units than this is a sensor's fault, and counts as missing."""

RUNAWAY = 1e9
"""An estimate is cut off here, so that no fault can make it overflow."""


class Prior(NamedTuple):
    """The box in which a loop starts. Without a centre it starts at rest at its first readings."""

    centre: Vector | None
    radius: Vector
    past: Vector


class Estimate(NamedTuple):
    """What a controller knows at one step.

    Attributes:
        own: Its signals [a; known part of z; u], as the loop has them. u is set once it is applied.
        missing: For each sensor whether its reading was lost, or None if none was.
        refuting: A sensor whose reading lies outside what the model allows, if one does.
    """

    own: Vector
    bounds: Zonotope
    missing: Vector | None = None
    refuting: int | None = None


class FromReadings(NamedTuple):
    """Maps from the readings of the state to x.

    Attributes:
        inverse, is_whole: That of C, and whether it gives all of x.
        resting, unseen: For a plant at rest: its x, and the map from how far it is off that rest to
            how far it is off that x.
    """

    inverse: Matrix
    is_whole: bool
    resting: Matrix
    unseen: Matrix

    @classmethod
    def of(cls, model: Model) -> "FromReadings":
        C, n, steady = model.C, model.n, model.steady[: model.n]
        inverse, is_whole = np.linalg.pinv(C), len(C) >= n and np.linalg.matrix_rank(C, 1e-6) == n
        resting = steady @ np.linalg.pinv(C @ steady, rcond=1e-6)
        resting += inverse @ (np.eye(len(C)) - C @ resting)
        return cls(inverse, bool(is_whole), resting, abs(np.eye(n) - resting @ C))


class Estimator:
    """Takes readings in the order of the plant's sensors, each in its natural unit."""

    def __init__(self, design: TrackingDesign) -> None:
        self._loop, self._sets, self._model = design.loop, design.estimator, design.loop.model
        model, loop, of_w = self._model, self._loop, self._model.plant.sensors.reads_disturbance
        self._of_x, self._of_w = np.flatnonzero(~of_w), np.flatnonzero(of_w)
        places = np.arange(model.step.shape[1]) + loop.n_own - model.n
        self._readings = places[model.coordinates.readings]
        self._prediction = np.pad(loop.prediction, ((0, model.m), (0, 0)))
        self._L = np.pad(
            loop.observer.L, ((0, len(self._prediction) - len(loop.observer.L)), (0, 0))
        )
        self.maps = FromReadings.of(model)

    def reads_state(self, y: Vector) -> bool:
        """Tell whether every sensor of the state has a reading."""
        return bool((abs(y[self._of_x]) <= IMPOSSIBLE).all())

    def first(self, prior: Prior, y: Vector) -> Estimate:
        """Return the estimate of a first step. The observer starts where the bounds are centred."""
        model, missing = self._model, ~(abs(y) <= IMPOSSIBLE)
        bounds, refuting = self._first_bounds(prior, np.where(missing, np.nan, y)[self._of_x])
        readings = np.where(missing, 0.0, y)[self._of_w]
        loads = np.zeros(len(self._loop.observer.L) - model.n)
        own = np.concatenate(
            [bounds.centre, loads, readings, prior.past, readings, np.zeros(model.m)]
        )
        return Estimate(
            own, bounds, missing if missing.any() else None, self._refuting(refuting, readings)
        )

    def next(self, last: Estimate, y: Vector) -> Estimate:
        """Predict from the last step and its input, and correct by the new readings."""
        model, n = self._model, self._model.n
        pair, unread = np.concatenate((last.bounds.centre, last.own[self._loop.n_own :])), None
        if last.missing is not None:
            unread = 1.0 * last.missing[self._of_w]
            pair[model.coordinates.readings] *= 1 - unread
        prior, own = (
            self._sets.predicted(last.bounds.G, pair, unread),
            self._prediction.dot(last.own),
        )

        missing = is_read = None
        if not abs(y).max() <= IMPOSSIBLE:
            missing = ~(abs(y) <= IMPOSSIBLE)
            held = np.zeros(len(y))
            held[self._of_w] = last.own[self._readings]
            y, is_read = np.where(missing, held, y), 1.0 * ~missing[self._of_x]
        of_x = y[self._of_x] if len(self._of_w) else y
        surprise, error = of_x - model.C.dot(prior.centre), of_x - model.C.dot(own[:n])
        if is_read is not None:
            surprise, error = surprise * is_read, error * is_read
        own += self._L.dot(error)

        refuting = _first(abs(surprise) > abs(model.C.dot(prior.G)).sum(axis=1) + model.noise)
        if refuting is not None:  # This only fits the readings, and proves nothing.
            prior = Zonotope(prior.centre, np.column_stack([prior.G, self.maps.inverse @ surprise]))
        if len(self._of_w):
            own[self._readings] = y[self._of_w]
        refuting = self._refuting(refuting, own[self._readings])
        found = Estimate(own, self._sets.corrected(prior, surprise, is_read), missing, refuting)
        return found if missing is None and refuting is None else self._finite(found)

    def _refuting(self, of_x: int | None, readings: Vector) -> int | None:
        """Return the first sensor that refutes the model, of the state or of a disturbance."""
        if of_x is not None:
            return int(self._of_x[of_x])
        of_w = (
            _first(abs(readings) > self._model.coordinates.reading_bound) if len(readings) else None
        )
        return None if of_w is None else int(self._of_w[of_w])

    def _first_bounds(self, prior: Prior, y: Vector) -> tuple[Zonotope, int | None]:
        model, maps, is_read = self._model, self.maps, ~np.isnan(y)
        centre, radius = prior.centre, prior.radius
        if centre is None:
            centre = maps.resting @ np.where(is_read, y, 0.0)
            radius = maps.unseen @ radius + abs(maps.resting) @ model.noise
        surprise = np.where(is_read, y - model.C @ centre, 0.0)
        refuting = _first(abs(surprise) > abs(model.C) @ radius + model.noise)
        # Readings that bound the whole state need no x0, unless that is known better.
        alone = Zonotope(maps.inverse @ y, maps.inverse * model.noise)
        is_no_better = prior.centre is None or (radius >= 0.99 * alone.radius).all()
        if maps.is_whole and is_read.all() and (is_no_better or refuting is not None):
            return alone, None
        radius = radius + (0.0 if refuting is None else abs(maps.inverse @ surprise))
        return first_bounds(model, centre, radius, y), refuting

    def _finite(self, found: Estimate) -> Estimate:
        parts = (found.own, *found.bounds)
        if max(abs(part).max() for part in parts) <= RUNAWAY:
            return found
        own, centre, G = (part.clip(-RUNAWAY, RUNAWAY) for part in parts)
        return Estimate(own, Zonotope(centre, G), found.missing, found.refuting or 0)


def _first(flags: Vector) -> int | None:
    return int(flags.argmax()) if flags.any() else None
