"""From the keys of a setpoint, and of limits on rates and outputs, to the user's frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from problems import limits, tolerances
from problems.arrays import Matrix, Vector, as_vector, vector_text
from problems.errors import InputError
from problems.models.dynamics import Dynamics
from problems.models.frame import Frame
from problems.models.setpoint import can_cancel, setpoint
from problems.plant import Plant
from problems.sets.interior import nearest_wall
from problems.sets.polytope import Polytope
from problems.spec.values import box_bounds

SETPOINT_KEYS = ("x_ref", "u_ref", "x_op", "u_op", "offset")


def needs_setpoint(given: dict[str, Any], dynamics: Dynamics, U: Polytope) -> bool:
    """Tell whether the keys name a setpoint, or else an input other than 0 must hold the origin.

    That is so with a pinned input, and with opposed inputs that each push one way.
    """
    lower, upper = box_bounds(given, "u", U.dimension)
    if (lower == upper).all():
        raise InputError("u_min, u_max: are equal for every input, which leaves nothing to control")
    if given.keys() & SETPOINT_KEYS:
        return True
    if "terminal_A" in given or (U.b > 0).all():
        return False
    return bool((lower == upper).any()) or can_cancel(dynamics, U)


def read_frame(
    given: dict[str, Any], dynamics: Dynamics, nominal: Plant, has_setpoint: bool
) -> Frame:
    """Return the frame that these parsed keys describe, for a plant with its nominal model."""
    n, m, point = nominal.n, nominal.m, dynamics.operating_point
    du_max = as_vector("du_max", given.get("du_max", np.inf), m, broadcast=True, allow_inf=True)
    if (du_max <= 0).any():
        raise InputError(f"du_max: expected positive numbers, got {du_max.min():g}")
    u0 = as_vector("u0", given["u0"], m, broadcast=True) if "u0" in given else None
    lower, upper = box_bounds(given, "u", m)
    is_pinned = (lower == upper) & has_setpoint
    frame = Frame(
        point[:n],
        np.where(is_pinned, lower, point[n:]),
        np.where(is_pinned, np.inf, du_max),
        *_outputs(given, n, m),
        u0=u0,
        pinned=is_pinned if is_pinned.any() else None,
    )
    if n + frame.added > limits.MAX_STATES:
        raise InputError(
            f"du_max, D: remembering the last step takes {frame.added} more states, "
            f"past the limit of {limits.MAX_STATES}"
        )
    if not has_setpoint:
        return frame
    x_ref, u_ref = (
        as_vector(key, given[key], size, broadcast=True) if key in given else None
        for key, size in (("x_ref", n), ("u_ref", m))
    )
    if u_ref is not None and (u_ref != lower)[is_pinned].any():
        i = int(np.argmax(is_pinned & (u_ref != lower)))
        raise InputError(f"u_ref: input {i + 1} is pinned at {lower[i]:g}, got {u_ref[i]:g}")
    units = nominal.units_in(frame if x_ref is None else replace(frame, x_ref=x_ref))
    found = setpoint(
        dynamics,
        x_ref,
        frame.u_ref if u_ref is None else u_ref,
        frame.is_free & (u_ref is None),
        frame.input_set(nominal.U).moved(frame.u_ref),
        np.append(units.state, units.input),
        nominal.w_max,
    )
    frame = replace(frame, x_ref=found[:n], u_ref=found[n:])
    _check_inside(frame, nominal, next((key for key in SETPOINT_KEYS if key in given), "x_ref"))
    return frame


def _outputs(given: dict[str, Any], n: int, m: int) -> tuple[Matrix, Matrix, Vector, Vector]:
    parameters = given.get("parameters", {})
    if "C" not in given:
        if given.keys() & {"y_min", "y_max"}:
            raise InputError("C: is missing, though the output has limits")
        return np.empty((0, n)), np.empty((0, m)), np.empty(0), np.empty(0)
    C = given["C"].shaped("C", None, n).constant("C", parameters)
    if len(C) > limits.MAX_SET_ROWS // 2:  # Each has a row for either bound.
        raise InputError(f"C: is past the limit of {limits.MAX_SET_ROWS // 2:,} limited outputs")
    D = np.zeros((len(C), m))
    # As in MATLAB, D = 0 is a zero of any size.
    if "D" in given and (given["D"].numbers.any() or (given["D"].texts != "").any()):
        D = given["D"].shaped("D", len(C), m).constant("D", parameters)
    return C, D, *box_bounds(given, "y", len(C))


def _check_inside(frame: Frame, plant: Plant, key: str) -> None:
    y = frame.C @ frame.x_ref + frame.D @ frame.u_ref
    outputs = Polytope.box(frame.y_max, frame.y_min)
    U = frame.input_set(plant.U).moved(frame.u_ref)
    for subject, region, point, letter, names in (
        ("the setpoint", plant.X, frame.x_ref, "x", plant.states),
        ("its steady input", U, frame.u_ref, "u", plant.inputs),
        ("its steady output", outputs, y, "y", None),
    ):
        if wall := nearest_wall(region, point, letter, names, tolerances.GEOMETRY):
            raise InputError(
                f"{key}: {subject} {vector_text(point)} lies {wall}; "
                "a controller needs room on both sides of it"
            )
