"""The default weight of each state: 1/size², by Bryson's rule."""

from typing import TYPE_CHECKING

import numpy as np

from problems.arrays import Vector
from problems.errors import DesignError
from problems.linalg import spectral_radius
from problems.models.lqr import lqr
from problems.models.units import LOOSE, damped, reach

if TYPE_CHECKING:
    from problems.plant import Plant

_SLOW = 50
"""A loop with a longer time constant, in steps, hardly brings its start to the setpoint."""

_ADRIFT = 500
"""Without a start there is no distance to go by, and only a loop this slow is given new weights."""

_FASTER = 2
_MAX_STEPS = 100


def state_weights(plant: "Plant") -> Vector:
    """Size each state by its natural unit, unless that leaves a state without a bound adrift.

    The unit of such a state is all that the inputs can reach, such as 100 km for an altitude. It is
    then sized by what a few steps reach, if that makes the loop much faster.
    """
    size, inputs = plant.units.state, plant.units.input
    ends = abs(np.array(plant.allowed.bounds) - plant.x_ref)
    if plant.K is not None or not (is_free := ends.max(axis=0) > LOOSE * size).any():
        return size**-2
    near = _few_steps(plant, is_free)
    near = np.where(is_free & (near > 0), np.minimum(near, size), size)
    A, B = plant.A * size / size[:, None], plant.B * inputs / size[:, None]

    def rate(sizes: Vector) -> float:
        """Return the inverse of LQR's longest time constant."""
        try:
            K = lqr(A, B, np.diag((size / sizes) ** 2), plant.R * np.outer(inputs, inputs))
        except DesignError:
            return 0.0
        return 1 - spectral_radius(A + B @ K)

    slowest = _ADRIFT if plant.x0 is None else _SLOW
    is_adrift = (usual := rate(size)) < 1 / slowest and rate(near) > _FASTER * usual
    return (near if is_adrift else size) ** -2


def _few_steps(plant: "Plant", is_free: Vector) -> Vector:
    """Return the reach of the fewest steps that carry the free states twice as far as x0 is."""
    A, response = damped(plant.A), plant.B * plant.units.input
    if plant.x0 is None:
        return reach(A, response, max(plant.n + 1, plant.horizon))
    way, total = 2 * abs(plant.x0 - plant.x_ref), np.zeros(plant.n)
    for step in range(1, _MAX_STEPS):
        total, response = total + abs(response).sum(axis=1), A @ response
        if (
            step > max(plant.n, plant.horizon // 2)
            and ((total >= way) | (total == 0))[is_free].all()
        ):
            break
    return np.maximum(total, way)
