"""The coordinates in which a cover is found."""

import numpy as np

from problems.arrays import Matrix, Vector
from problems.errors import InputError
from problems.models.dynamics import OVERFLOW, Dynamics
from problems.models.intervals import Interval


class View:
    """The dynamics around the setpoint, in natural units, and with dt multiplied in."""

    def __init__(self, dynamics: Dynamics, setpoint: Vector, sizes: Vector) -> None:
        self.dynamics, self._setpoint = dynamics, setpoint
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
        if not np.isfinite(models := self.dynamics.stepped(W, self._setpoint)).all():
            raise InputError(OVERFLOW)
        return models * self.to_units
