"""The numbers of c/actuator.c, which keeps an input within U and its rate limits."""

from typing import Any

import numpy as np

from problems import Plant
from problems.arrays import Vector
from problems.sets.polytope import Polytope
from problems.sets.saturation import Saturation


def actuator_data(plant: Plant, unit: Vector) -> dict[str, Any]:
    """Return the fields of `Actuator`. Distances are measured in each input's unit."""
    saturate = Saturation(U := _with_constants_folded(plant), unit)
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


def _with_constants_folded(plant: Plant) -> Polytope:
    """Return U with no pinned input in an oblique row, which may then bound a single input."""
    U = plant.U
    if not (plant.frame and plant.frame.pinned is not None):
        return U
    folded = U.A * plant.frame.pinned * U.A[:, plant.frame.is_free].any(axis=1, keepdims=True)
    return Polytope(U.A - folded, U.b - folded @ plant.u_ref)


def rounded_inward(data: dict[str, Any], last: Vector, errors: Vector) -> dict[str, Any]:
    """Return those fields with floats for limits, such that an input within them keeps the true.

    A pinned input gets the float nearest to it.

    Args:
        last: The input before the start. The first rate counts from its float.
        errors: For each input, twice what it may add to the rounding of an oblique row.
    """
    lower, upper = data["actuator.lower"], data["actuator.upper"]
    inner = -_float_below(-lower), _float_below(upper)
    lower, upper = (np.where(inner[0] <= inner[1], each, lower) for each in inner)
    return data | {
        "actuator.lower": lower,
        "actuator.upper": upper,
        "actuator.oblique_bound": _float_below(
            data["actuator.oblique_bound"] - abs(data["actuator.oblique"]) @ errors
        ),
        "actuator.inside": data["actuator.inside"].clip(lower, upper),
        "actuator.du_max": _float_below(data["actuator.du_max"] - abs(last - np.float32(last))),
    }


def _float_below(values: Vector) -> Vector:
    with np.errstate(over="ignore"):
        nearest = values.astype(np.float32)
    return np.where(nearest > values, np.nextafter(nearest, -np.inf), nearest).astype(float)
