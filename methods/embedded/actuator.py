"""The numbers of c/actuator.c, which keeps an input within U and its rate limits."""

from typing import Any

import numpy as np

from problems import Plant
from problems.arrays import Vector
from problems.sets.saturation import Saturation


def actuator_data(plant: Plant, unit: Vector) -> dict[str, Any]:
    """Return the fields of `Actuator`. Distances are measured in each input's unit."""
    U, saturate = plant.U, Saturation(plant.U, unit)
    oblique = np.column_stack([U.A, U.b])[np.count_nonzero(U.A, axis=1) > 1]
    oblique = oblique / np.linalg.norm(oblique[:, :-1] * unit, axis=1, keepdims=True)
    oblique = oblique if len(oblique) else np.zeros((1, plant.m + 1))  # C has no empty arrays.
    return {
        "actuator.unit": unit,
        "actuator.lower": saturate.lower,
        "actuator.upper": saturate.upper,
        "actuator.oblique": oblique[:, :-1],
        "actuator.oblique_bound": oblique[:, -1],
        "actuator.inside": saturate(plant.u_ref),
        "actuator.du_max": plant.frame.du_max if plant.frame else np.full(plant.m, np.inf),
    }
