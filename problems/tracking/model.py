"""A plant as a tracking controller sees it: z⁺ = Az + Bu + Ps and y = Cx + v, within limits.

A measured disturbance is a part of z that is drawn anew at each step.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, null_space

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.plant import Plant
from problems.sets.lp import is_in_zonotope
from problems.tracking.coordinates import Coordinates
from problems.tracking.errors import Errors, centre_and_errors
from problems.tracking.limits import Limits

_RANK = 1e-10
_SLIGHT = 0.01


@dataclass(frozen=True, eq=False)
class Model:
    """The numbers of a plant, in its `coordinates`.

    Attributes:
        step: [A B].
        C, noise: The sensors of the state, each in its own `sensor_unit`.
    """

    coordinates: Coordinates
    step: Matrix
    errors: Errors
    C: Matrix
    noise: Vector
    sensor_unit: Vector
    limits: Limits

    @classmethod
    def of(cls, plant: Plant) -> "Model":
        n, sensors, unit = plant.n, plant.sensors, plant.units.state
        centre, errors = centre_and_errors(plant)
        setpoint = np.append(plant.x_ref, plant.u_ref)
        away = _centre_at_rest(plant, centre)
        coordinates = Coordinates(plant, setpoint + away)
        known, constant, unknown = _signals(coordinates, away)

        frame, size = coordinates.frame, coordinates.size
        past = np.hstack(frame.model(np.zeros((n, frame.read.shape[1]))))
        step = coordinates.from_regulated[:size, : len(past)] @ past @ coordinates.to_regulated
        step[:n] = centre @ known / unit[:, None]

        # Rounding is one more disturbance, so that it cannot take the state out of its bounds.
        rounding = tolerances.FLOOR * unit + tolerances.ROUNDING * abs(plant.x_ref)
        pushes = np.hstack(
            [centre @ unknown, np.diag(rounding + abs(centre @ constant - away[:n]))]
        )
        errors = errors.reading(known, constant, unknown).with_disturbances(pushes)
        errors = replace(errors, P=np.pad(errors.P / unit[:, None], ((0, size - n), (0, 0))))
        readings = np.eye(size)[:, coordinates.readings] * coordinates.reading_bound
        errors = errors.with_disturbances(readings).simplified()

        of_state = ~sensors.reads_disturbance
        C = sensors.C[of_state] * unit
        sensor_unit = abs(C).max(axis=1, initial=0.0) + ~C.any(axis=1)
        noise = (sensors.noise[of_state] + abs(sensors.C[of_state]) @ rounding) / sensor_unit
        limits = Limits.of(coordinates)
        return cls(coordinates, step, errors, C / sensor_unit[:, None], noise, sensor_unit, limits)

    @property
    def plant(self) -> Plant:
        return self.coordinates.plant

    @property
    def n(self) -> int:
        """The length of x."""
        return self.plant.n

    @property
    def m(self) -> int:
        """The number of inputs that can move."""
        return self.step.shape[1] - len(self.step)

    @cached_property
    def reading_origin(self) -> Vector:
        """What each of the plant's sensors reads at ξ = 0."""
        return self.plant.readings(self.coordinates.origin[: self.n])

    @cached_property
    def reading_unit(self) -> Vector:
        """The unit of each of them."""
        of_w = self.plant.sensors.reads_disturbance
        units = np.empty(len(of_w))
        units[of_w], units[~of_w] = self.coordinates.reading_unit, self.sensor_unit
        return units

    @cached_property
    def stage_weight(self) -> Matrix:
        """The user's Q, R and R_rate as one weight on ξ."""
        to_pair, change = self.coordinates.to_pair, self.coordinates.change
        weight = to_pair.T @ block_diag(self.plant.Q, self.plant.R) @ to_pair
        R_rate = self.coordinates.frame.R_rate
        return weight if R_rate is None else weight + change.T @ R_rate @ change

    def widened(self, doubt: Vector, state: Vector, signals: Vector | float = 0.0) -> "Model":
        """Return the model of a controller whose known part of ξ is off by up to `doubt`.

        Args:
            state, signals: Further errors in each step of x, and in each Vξ.
        """
        n, errors, limits = self.n, self.errors, self.limits
        w = errors.w + errors.D @ (abs(errors.V) @ doubt + signals)
        pushes = np.hstack([self.step[:n] * doubt, np.diag(state)])
        pushes = np.pad(pushes, ((0, len(self.step) - n), (0, 0)))
        # The actuator's own limits are those of the command.
        bounds = limits.bounds - abs(limits.F) @ doubt * ~limits.of_actuator
        return replace(
            self,
            errors=replace(errors, w=w).with_disturbances(pushes).simplified(),
            limits=replace(limits, bounds=bounds),
        )

    def explains(self, x: Vector, inputs: Matrix, y: Vector, after: Vector) -> bool:
        """Tell whether the model allows one step, in the user's coordinates.

        Args:
            inputs: u(k), u(k - 1), …, as far back as the frame's `history`.
            y: The readings at step k.
        """
        own, plant, n = self.coordinates, self.plant, self.n
        past = np.einsum("li,lij->j", inputs - own.origin[n:], own.frame.history)
        pair = own.from_regulated @ (past + np.pad(x - own.origin[:n], (0, len(past) - n)))
        of_w = plant.sensors.reads_disturbance
        pair[own.readings] = (y[of_w] - plant.w_mid[own.read]) / own.reading_unit
        error = (after - own.origin[:n]) / plant.units.state - self.step[:n] @ pair
        is_read_well = (abs(pair[own.readings]) <= own.reading_bound).all()
        return bool(is_read_well) and is_in_zonotope(
            error, self.errors.P[:n] * self.errors.bound(pair)
        )

    # Steady states

    @cached_property
    def H(self) -> Matrix:
        """The tracked values as rows on ξ, each in its `tracked_unit`."""
        return self._tracked / self.tracked_unit[:, None]

    @cached_property
    def tracked_unit(self) -> Vector:
        return abs(self._tracked).max(axis=1)

    @cached_property
    def tracked_origin(self) -> Vector:
        """The user's tracked values at ξ = 0."""
        tracked = self.plant.tracked
        return tracked.H @ self.coordinates.origin if tracked else np.empty(0)

    @cached_property
    def steady(self) -> Matrix:
        """Ξ, which maps a reference r to its steady ξ.

        The first entries of r are the tracked values, each held with the least effort. The others
        are spare directions, which leave those as they are.
        """
        basis = null_space(self.step - np.eye(*self.step.shape), rcond=_RANK)
        spare = basis @ null_space(self.H @ basis, rcond=_RANK) if len(self.H) else basis
        tracked = basis @ np.linalg.pinv(self.H @ basis)
        effort = self._effort[:, None]
        tracked -= spare @ np.linalg.lstsq(effort * spare, effort * tracked)[0]
        return np.hstack([tracked, spare])

    @cached_property
    def least_effort(self) -> Vector:
        """The spare entries of r that are aimed at. With nothing tracked, that is the setpoint."""
        plant = self.plant
        wanted = np.append(plant.x_ref, plant.u_ref)
        if plant.tracked and plant.dynamics:
            wanted[plant.n :] = plant.dynamics.operating_point[plant.n :]
        spare = self._effort[:, None] * self.steady[:, len(self.H) :]
        return np.linalg.lstsq(spare, self._effort * self.at_rest(wanted))[0]

    def at_rest(self, pair: Vector) -> Vector:
        """Return the ξ of a user's [x; u], if that input has long been held."""
        own = self.coordinates
        return own.from_regulated @ own.at_rest(pair - own.origin)

    def reference_near(self, pair: Vector) -> Vector:
        """Return the reference whose steady pair is nearest to a ξ."""
        return np.linalg.lstsq(self.steady, pair)[0]

    def holding(self, loads: Matrix) -> Matrix:
        """Return the steady ξ of least effort that keeps the tracked values under each load on x.

        With nothing tracked, it is the steady pair nearest to the origin's state.
        """
        size = self.coordinates.readings.start
        is_used = np.r_[np.ones(size), np.zeros(len(self.step) - size), np.ones(self.m)]
        change = ((self.step - np.eye(*self.step.shape)) * is_used)[:size]
        pairs = -np.linalg.pinv(change, rcond=_RANK)[:, : self.n] @ loads
        pairs -= self.steady[:, : len(self.H)] @ self.H @ pairs
        weight = self._effort if len(self.H) else self._weights(1.0, _SLIGHT)
        spare = self.steady[:, len(self.H) :]
        return pairs - spare @ np.linalg.lstsq(weight[:, None] * spare, weight[:, None] * pairs)[0]

    @cached_property
    def _tracked(self) -> Matrix:
        tracked, to_pair = self.plant.tracked, self.coordinates.to_pair
        return tracked.H @ to_pair if tracked else to_pair[:0]

    @property
    def _effort(self) -> Vector:
        """A slight weight keeps an untracked state near the setpoint, if it can rest anywhere."""
        return self._weights(_SLIGHT, 1.0)

    def _weights(self, of_x: float, of_u: float) -> Vector:
        return np.repeat([of_x, 0.0, of_u], [self.n, len(self.step) - self.n, self.m])


def _centre_at_rest(plant: Plant, centre: Matrix) -> Vector:
    """Return the least move of [x; u] from the setpoint to where the cover's centre rests."""
    sizes, n = plant.units.pair, plant.n
    if plant.frame:
        sizes = sizes * np.append(np.ones(n), plant.frame.is_free)
    change = (plant.model.centre - np.eye(n, len(sizes))) * sizes / sizes[:n, None]
    return sizes * np.linalg.lstsq(change, -centre[:, -1] / sizes[:n], rcond=_RANK)[0]


def _signals(coordinates: Coordinates, away: Vector) -> tuple[Matrix, Vector, Matrix]:
    """Write the cover's [x; taps; w; 1] as known·ξ + constant + unknown·β, with |β| ≤ 1."""
    plant, read, sensors = coordinates.plant, coordinates.frame.read, coordinates.plant.sensors
    of_w = np.zeros((len(plant.w_max) + 1, coordinates.to_regulated.shape[1]))
    of_w[coordinates.read, coordinates.readings] = np.diag(coordinates.reading_unit)
    doubt = plant.w_max.copy()
    doubt[coordinates.read] = sensors.noise[sensors.reads_disturbance]
    return (
        np.vstack([read @ coordinates.to_regulated, of_w]),
        np.concatenate([read @ coordinates.at_rest(away), np.zeros(len(doubt)), [1.0]]),
        np.pad(np.diag(doubt), ((len(read), 1), (0, 0))),
    )
