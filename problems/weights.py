"""The default weight of each state: 1/size², by Bryson's rule."""

from typing import TYPE_CHECKING

import numpy as np

from problems.arrays import Vector
from problems.errors import DesignError
from problems.linalg import spectral_radius
from problems.lqr import lqr
from problems.units import LOOSE, damped, reach

if TYPE_CHECKING:
    from problems.plant import Plant

_SLOW = 50
"""A loop with a longer time constant, in steps, hardly regulates."""

_FASTER = 3


def state_weights(plant: "Plant") -> Vector:
    """Size each state by its natural unit, unless that leaves a state without a bound adrift.

    The unit of such a state is all that the inputs can reach, such as 100 km for an altitude. It is
    then sized by twice its start, or by what a few steps reach, if that makes the loop much faster.
    """
    size, inputs = plant.units.state, plant.units.input
    ends = abs(np.array(plant.allowed.bounds) - plant.x_ref)
    if plant.K is not None or not (is_free := ends.max(axis=0) > LOOSE * size).any():
        return size**-2
    near = reach(damped(plant.A), plant.B * inputs, plant.n + 1)
    if plant.x0 is not None:
        near = np.maximum(near, 2 * abs(plant.x0 - plant.x_ref))
    near = np.where(is_free & (near > 0), np.minimum(near, size), size)
    A, B = plant.A * size / size[:, None], plant.B * inputs / size[:, None]

    def rate(sizes: Vector) -> float:
        """Return the inverse of LQR's longest time constant."""
        try:
            K = lqr(A, B, np.diag((size / sizes) ** 2), plant.R * np.outer(inputs, inputs))
        except DesignError:
            return 0.0
        return 1 - spectral_radius(A + B @ K)

    is_adrift = (usual := rate(size)) < 1 / _SLOW and rate(near) > _FASTER * usual
    return (near if is_adrift else size) ** -2
