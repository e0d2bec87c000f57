"""From the keys of a setpoint, and of limits on rates and outputs, to the user's frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from problems import limits, tolerances
from problems.arrays import Matrix, Vector, as_vector, vector_text
from problems.errors import InputError
from problems.files.values import box_bounds
from problems.frame import Frame
from problems.interior import nearest_wall
from problems.models.dynamics import Dynamics
from problems.models.setpoint import setpoint
from problems.plant import Plant
from problems.polytope import Polytope

SETPOINT_KEYS = ("x_ref", "u_ref", "x_op", "u_op", "offset")


def read_frame(given: dict[str, Any], dynamics: Dynamics, nominal: Plant) -> Frame:
    """Return the frame that these parsed keys describe, for a plant with its nominal model."""
    n, m, point = nominal.n, nominal.m, dynamics.operating_point
    du_max = as_vector("du_max", given.get("du_max", np.inf), m, broadcast=True, allow_inf=True)
    if (du_max <= 0).any():
        raise InputError(f"du_max: expected positive numbers, got {du_max.min():g}")
    frame = Frame(point[:n], point[n:], du_max, *_outputs(given, n, m))
    if n + frame.added > limits.MAX_STATES:
        raise InputError(
            f"du_max, D: remembering the last step takes {frame.added} more states, "
            f"past the limit of {limits.MAX_STATES}"
        )
    if not given.keys() & SETPOINT_KEYS:
        return frame
    x_ref, u_ref = (
        as_vector(key, given[key], size, broadcast=True) if key in given else None
        for key, size in (("x_ref", n), ("u_ref", m))
    )
    units = frame.units(nominal) if x_ref is None else replace(frame, x_ref=x_ref).units(nominal)
    found = setpoint(dynamics, x_ref, u_ref, nominal.U, np.append(units.state, units.input))
    frame = replace(frame, x_ref=found[:n], u_ref=found[n:])
    _check_inside(frame, nominal, next(key for key in SETPOINT_KEYS if key in given))
    return frame


def _outputs(given: dict[str, Any], n: int, m: int) -> tuple[Matrix, Matrix, Vector, Vector]:
    parameters = given.get("parameters", {})
    if "C" not in given:
        if given.keys() & {"y_min", "y_max"}:
            raise InputError("C: is missing, though the output has limits")
        return np.empty((0, n)), np.empty((0, m)), np.empty(0), np.empty(0)
    C = given["C"].shaped("C", None, n).constant("C", parameters)
    D = np.zeros((len(C), m))
    # As in MATLAB, D = 0 is a zero of any size.
    if "D" in given and (given["D"].numbers.any() or (given["D"].texts != "").any()):
        D = given["D"].shaped("D", len(C), m).constant("D", parameters)
    return C, D, *box_bounds(given, "y", len(C))


def _check_inside(frame: Frame, plant: Plant, key: str) -> None:
    y, outputs = (
        frame.C @ frame.x_ref + frame.D @ frame.u_ref,
        Polytope.box(frame.y_max, frame.y_min),
    )
    for subject, region, point, letter, names in (
        ("the setpoint", plant.X, frame.x_ref, "x", plant.states),
        ("its steady input", plant.U, frame.u_ref, "u", plant.inputs),
        ("its steady output", outputs, y, "y", None),
    ):
        if wall := nearest_wall(region, point, letter, names, tolerances.GEOMETRY):
            raise InputError(
                f"{key}: {subject} {vector_text(point)} lies {wall}; "
                "a controller needs room on both sides of it"
            )
