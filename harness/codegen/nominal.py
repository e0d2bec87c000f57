"""The nominal model, which stands in for the plant in an export's examples and self-test."""

from typing import NamedTuple

import numpy as np

from problems import Plant
from problems.arrays import Matrix, Vector
from problems.models.frame import Frame


class NominalModel(NamedTuple):
    """The constants of templates/model.h.jinja. B has a matrix for each lag of the input."""

    x_ref: Vector
    u_ref: Vector
    drift: Vector
    A: Matrix
    B: Matrix
    C: Matrix
    y_offset: Vector
    x0: Vector
    u0: Vector

    @classmethod
    def of(cls, plant: Plant, x0: Vector) -> "NominalModel":
        frame = plant.frame or Frame.at_origin(plant.n, plant.m)
        centre = plant.cover.centre if plant.cover else np.pad(plant.model.centre, ((0, 0), (0, 1)))
        step = centre[:, : len(frame.read)] @ frame.read
        lags = frame.history if frame.taps else frame.history[:1]
        return cls(
            plant.x_ref,
            plant.u_ref,
            centre[:, -1],
            step[:, : plant.n],
            step @ lags.swapaxes(1, 2) * frame.is_free,
            plant.sensors.C,
            plant.readings(np.zeros(plant.n)),
            x0,
            frame.last_input,
        )

    def next(self, x: Vector, inputs: Matrix) -> Vector:
        """Return the next state, after a row of `inputs` for each lag."""
        pushed = np.einsum("kij,kj->i", self.B, inputs - self.u_ref)
        return self.x_ref + self.drift + self.A @ (x - self.x_ref) + pushed
