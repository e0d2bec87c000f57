"""Plants from the state-space models of python-control and SciPy."""

from typing import Any

import numpy as np
from scipy.linalg import expm

from problems.arrays import Matrix, as_positive
from problems.errors import InputError
from problems.files.keys import make_plant
from problems.plant import Plant, as_model


def from_state_space(system: Any, dt: float | None = None, **keys: Any) -> Plant:
    """Build a plant around the A and B of a model. Its C and D are not used.

    Args:
        system: A model with the attributes `A`, `B` and `dt`.
        dt: The sampling period at which to hold the input of a continuous model.
        keys: Further plant keys. `dA`, `dB` and `w_max` refer to the discrete model.
    """
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        raise InputError(
            f"system: expected a state-space model, got {type(system).__name__}; "
            "convert it with control.ss or .to_ss()"
        )
    for key in keys:
        if key.upper() in ("A", "B"):
            raise InputError(f"{key}: cannot be given, since it comes from the model")
    A, B = as_model(system.A, system.B)
    period = None if dt is None else as_positive("dt", dt)
    if system.dt is None and hasattr(system, "isdtime"):
        raise InputError("system: has dt=None, so it may be continuous or discrete; set its dt")
    # A continuous model has dt = 0 in python-control and None in SciPy. In both, True means
    # discrete with an unstated period.
    if not system.dt:
        if period is None:
            raise InputError("dt: is missing; a continuous model needs a sampling period")
        A, B = _zero_order_hold(A, B, period)
    elif period and system.dt is not True and not np.isclose(period, system.dt, atol=0):
        raise InputError(f"dt: is {period:g}, but the model is discrete with dt = {system.dt:g}")
    return make_plant(A=A, B=B, **keys)


def _zero_order_hold(A: Matrix, B: Matrix, period: float) -> list[Matrix]:
    n, m = B.shape
    with np.errstate(all="ignore"):
        flow = expm(period * np.block([[A, B], [np.zeros((m, n + m))]]))
    if not np.isfinite(flow).all():
        raise InputError(f"dt: the model overflows within {period:g}; choose a shorter period")
    return np.hsplit(flow[:n], [n])
