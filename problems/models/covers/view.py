"""The coordinates in which a cover is found."""

import numpy as np

from problems.arrays import Matrix, Vector
from problems.errors import InputError
from problems.models.dynamics import OVERFLOW, Dynamics
from problems.models.intervals import Interval
from problems.models.sampling import held

NOISE = 1e-14
"""The rounding error of a solved setpoint or of a sampled model, as a share of its terms."""

_LAST_BITS = 4 * np.finfo(float).eps


class View:
    """The dynamics around the setpoint, in natural units, and with dt multiplied in.

    Args:
        setpoint: [x_ref; u_ref].
        sizes: The natural units of [x; u; w; 1].
    """

    def __init__(self, dynamics: Dynamics, setpoint: Vector, sizes: Vector) -> None:
        self.dynamics, self._setpoint, self.sizes = dynamics, setpoint, sizes
        self.is_continuous = dynamics.period is not None
        self.to_units = sizes / sizes[: dynamics.n, None]
        self.scale, self.shift = (dynamics.period or 1.0) * self.to_units, dynamics.shift(setpoint)
        self.nominal = self.written(dynamics.family.nominal)
        self.radius = dynamics.radius @ abs(self.shift) * self.scale

    def written(self, W: Matrix) -> Matrix:
        return W @ self.shift * self.scale

    def bound(self, W: Interval) -> Matrix:
        return (W @ self.shift).magnitude * self.scale

    def stepped(self, W: Matrix) -> Matrix:
        """Return the model of one step for each W of a stack."""
        models = W @ self.shift
        models[..., -1] = self._nominal_drift() + self._change_of_drift(W)
        if period := self.dynamics.period:
            models = held(period * models)
        if not np.isfinite(models).all():
            raise InputError(OVERFLOW)
        return models * self.to_units

    # At the setpoint large terms cancel, and their rounding must not pass for a drift. It is
    # removed here, since after the hold a fast pole has shrunk a real drift below that rounding.

    def _nominal_drift(self) -> Vector:
        """Return how fast the nominal model leaves the setpoint, unless that is rounding."""
        dynamics, point = self.dynamics, self.shift[:, -1]
        W, width = dynamics.family.nominal, len(self._setpoint)
        drift = W @ point - (0.0 if self.is_continuous else point[: dynamics.n])
        terms = abs(W) @ abs(point) + abs(W[:, :width]) @ self.sizes[:width]
        return np.where(abs(drift) > NOISE * terms, drift, 0.0)

    def _change_of_drift(self, W: Matrix) -> Matrix:
        """Return what each model adds to that. Only the entries that vary have a part in it."""
        change, point = W - self.dynamics.family.nominal, self.shift[:, -1]
        drift, terms = change @ point, np.where(change != 0, abs(W), 0.0) @ abs(point)
        return np.where(abs(drift) > _LAST_BITS * terms, drift, 0.0)
