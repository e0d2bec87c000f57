"""The linear loop: an observer of the state and of a constant load, and a gain on its estimate.

    u = u_s + K(ẑ - z_s) + c,    (z_s, u_s) the steady pair for the reference r and the load

The controller's own state is a = [x̂; load; filtered readings]. With e = [z; x̂ - x; the rest of a],
and the next sensor error among the channels s, the plant and the controller together are

    e⁺ = Φe + B(c + Nr) + Ps,    ξ = Me + [0; c + Nr].
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from problems.arrays import Matrix
from problems.tracking.errors import Errors
from problems.tracking.model import Model


@dataclass(frozen=True, eq=False)
class Observer:
    """Predicts [x̂; load], and adds L times the error of its predicted readings.

    Attributes:
        loads: How each load enters the step of x. Without integral action it has no columns.
    """

    loads: Matrix
    L: Matrix


@dataclass(frozen=True, eq=False)
class Loop:
    """A model with its controller.

    Attributes:
        K: The gain on z. It has zeros for the readings.
        weight: The weight on ξ by which K is judged, and with it the moves of a plan.
        feedforward: The share of a change in a measured disturbance that acts at once. The rest
            follows in later steps, so no share leaves a steady error.
        rounding: What the controller's arithmetic may add to e in a step, as columns.
    """

    model: Model
    K: Matrix
    weight: Matrix
    observer: Observer
    feedforward: float = 1.0
    rounding: Matrix | None = None

    # The controller, as maps of its own signals [a; known part of z; u]

    @property
    def n_own(self) -> int:
        """The length of a."""
        return len(self.observer.L) + len(self.model.coordinates.read)

    @cached_property
    def estimate(self) -> Matrix:
        """The map from the controller's signals to [ẑ; u]."""
        axes = self._axes
        return np.vstack([axes[: self.model.n], axes[self.n_own :]])

    @cached_property
    def prediction(self) -> Matrix:
        """The next [a; known part of z], before the sensors are read."""
        n, loads = self.model.n, self.observer.loads
        z, load = self.model.step @ self.estimate, self._axes[n : len(self.observer.L)]
        return np.vstack([z[:n] + loads @ load, load, self._filtered, z[n:]])

    @cached_property
    def resting(self) -> Matrix:
        """The steady ξ for r = 0, under the estimated load and the filtered readings."""
        model, readings = self.model, self.model.coordinates.readings
        load = self.observer.loads @ self._axes[model.n : len(self.observer.L)]
        return model.holding(load + model.step[: model.n, readings] @ self._filtered)

    @cached_property
    def law(self) -> Matrix:
        """The input for r = 0 and c = 0. It does not depend on the u among the signals."""
        return self.K @ self.estimate[: -self.model.m] + self._deviation @ self.resting

    @cached_property
    def N(self) -> Matrix:
        """What the reference adds to the input."""
        return self._deviation @ self.model.steady

    # The closed loop

    @cached_property
    def from_state(self) -> Matrix:
        """The map from x to e."""
        return self._to_errors[:, : self.model.n]

    @cached_property
    def from_own(self) -> Matrix:
        """The map from [a; known part of z] to e."""
        return self._to_errors[:, self.model.n :]

    @cached_property
    def from_prediction(self) -> Matrix:
        """The map to e from an error in the predicted a, which the readings partly correct."""
        seen = np.pad(self.model.C, ((0, 0), (0, self.n_own - self.model.n)))
        return self.from_own @ (np.eye(len(self.prediction), self.n_own) - self._correction @ seen)

    @cached_property
    def M(self) -> Matrix:
        size = len(self.model.step)
        return np.vstack([np.eye(size, len(self.Phi)), self._law_on_errors])

    @cached_property
    def Phi(self) -> Matrix:
        return self._open[:, : -self.model.m] @ self._from_errors + self.B @ self._law_on_errors

    @cached_property
    def B(self) -> Matrix:
        return self._open[:, -self.model.m :]

    @cached_property
    def errors(self) -> Errors:
        """The model's channels as they enter e, and then those of the sensors and of rounding."""
        model, n = self.model, self.model.n
        P = model.errors.P
        own = self._correction @ model.C @ P[:n]
        own[self.n_own :] = P[n:]
        entering = replace(model.errors, P=self._to_errors @ np.vstack([P[:n], own]))
        errors = entering.with_disturbances(self.from_own @ self._correction * model.noise)
        return errors if self.rounding is None else errors.with_disturbances(self.rounding)

    @cached_property
    def steady(self) -> Matrix:
        """The map from a reference to its steady e."""
        return np.pad(self.model.steady[: -self.model.m], ((0, self.n_own), (0, 0)))

    @cached_property
    def _axes(self) -> Matrix:
        return np.eye(self.n_own + self.model.step.shape[1] - self.model.n)

    @cached_property
    def _deviation(self) -> Matrix:
        """The map from a steady ξ to u - Kz."""
        return np.hstack([-self.K, np.eye(self.model.m)])

    @cached_property
    def _filtered(self) -> Matrix:
        last, now = (
            self._axes[len(self.observer.L) : self.n_own],
            self.estimate[self.model.coordinates.readings],
        )
        return last + self.feedforward * (now - last)

    @cached_property
    def _correction(self) -> Matrix:
        """L, with a row for each entry of [a; known part of z]."""
        return np.pad(self.observer.L, ((0, len(self.prediction) - len(self.observer.L)), (0, 0)))

    @cached_property
    def _to_errors(self) -> Matrix:
        """The map from [x; a; known part of z] to e."""
        n, end = self.model.n, self.model.n + self.n_own
        axes = np.eye(n + len(self.prediction))
        return np.vstack([axes[:n], axes[end:], axes[n : 2 * n] - axes[:n], axes[2 * n : end]])

    @cached_property
    def _from_errors(self) -> Matrix:
        return np.linalg.inv(self._to_errors)

    @cached_property
    def _law_on_errors(self) -> Matrix:
        return self.law[:, : -self.model.m] @ self._from_errors[self.model.n :]

    @cached_property
    def _open(self) -> Matrix:
        """The next e, as a map of [x; the controller's signals]."""
        model, n = self.model, self.model.n
        x = np.hstack([model.step[:n, :n], model.step[:n, n:] @ self.estimate[n:]])
        predicted = np.pad(self.prediction, ((0, 0), (n, 0)))
        own = predicted + self._correction @ model.C @ (x - predicted[:n])
        return self._to_errors @ np.vstack([x, own])
