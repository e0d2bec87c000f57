"""Between the user's signals and those of a tracking controller.

Its state is z = [x; past inputs; readings of the measured disturbances], and ξ = [z; u]. Only x is
not known exactly. Each entry is measured from a steady pair and divided by its natural unit, and
a pinned input is left out.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.models.frame import Frame
from problems.plant import Plant


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The places and the units of ξ.

    Attributes:
        origin: The user's [x; u] at ξ = 0.
        reading_error: What rounding may add to the reading of a disturbance, in its unit.
    """

    plant: Plant
    origin: Vector
    reading_error: Vector | float = 0.0

    @cached_property
    def frame(self) -> Frame:
        return self.plant.frame or Frame.at_origin(self.plant.n, self.plant.m)

    @cached_property
    def read(self) -> NDArray[np.intp]:
        """The disturbances that have a sensor, in the order of their sensors."""
        return np.nonzero(self.plant.sensors.G)[1]

    @cached_property
    def reading_unit(self) -> Vector:
        return np.where(self._reading_range > 0, self._reading_range, 1.0)

    @cached_property
    def reading_bound(self) -> Vector:
        """The most that each of their readings can be, in that unit."""
        return self._reading_range / self.reading_unit + self.reading_error + tolerances.FLOOR

    @property
    def _reading_range(self) -> Vector:
        sensors = self.plant.sensors
        return self.plant.w_max[self.read] + sensors.noise[sensors.reads_disturbance]

    @cached_property
    def readings(self) -> slice:
        """Their places in ξ."""
        first = self.plant.n + int(self.frame.history[1:].any(axis=(0, 1)).sum())
        return slice(first, first + len(self.read))

    @property
    def size(self) -> int:
        """The length of z."""
        return self.readings.stop

    @cached_property
    def to_regulated(self) -> Matrix:
        """The map from ξ to the regulated plant's [x; u], with a zero for what ξ leaves out."""
        frame, unit, n = self.frame, self.plant.units, self.plant.n
        sizes = np.einsum("i,lij->j", unit.input * frame.is_free, frame.history)
        sizes[:n] = unit.state
        readings = [self.readings.start] * len(self.read)
        return np.insert(np.diag(sizes)[:, sizes > 0], readings, 0.0, axis=1)

    @cached_property
    def from_regulated(self) -> Matrix:
        """The map back, which gives no readings."""
        to = self.to_regulated.T
        return np.divide(1.0, to, out=np.zeros(to.shape), where=to != 0)

    @cached_property
    def to_pair(self) -> Matrix:
        """The map from ξ to the user's [x; u] less the origin."""
        return np.vstack([self.to_regulated[: self.plant.n], self.to_regulated[-self.plant.m :]])

    @cached_property
    def change(self) -> Matrix:
        """The map from ξ to the input's change since the last step, where that is remembered."""
        past = self.frame.history @ self.to_regulated
        return (past[0] - past[1]) * past[1].any(axis=1)[:, None]

    def on_inputs(self, sizes: Vector) -> Vector:
        """Return a ξ that has a size of each of the user's inputs, now and in the past."""
        return self.from_regulated @ self.at_rest(np.pad(sizes, (self.plant.n, 0)))

    def at_rest(self, pair: Vector) -> Vector:
        """Return the regulated [x; u] of a pair less its origin, if u has long been held."""
        x, u = np.split(pair, [self.plant.n])
        return np.pad(x, (0, len(self.to_regulated) - len(x))) + u @ self.frame.history.sum(axis=0)
