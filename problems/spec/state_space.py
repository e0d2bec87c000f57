"""Plants from the state-space models of python-control and SciPy."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from problems.arrays import as_positive
from problems.errors import InputError
from problems.models.dynamics import OVERFLOW
from problems.models.sampling import held
from problems.plant import Plant
from problems.plant_parts import as_model
from problems.spec.entries import called
from problems.spec.keys import make_plant, parse_keys

_NOMINAL_FLOW = "that the nominal model gives the curve of the path between two samples"


def from_state_space(system: Any, dt: float | None = None, **keys: Any) -> Plant:
    """Build a plant around a model. Its C and D are used if the keys limit the output.

    Args:
        system: A model with the attributes `A`, `B` and `dt`, or a function of the `parameters`
            that returns one.
        dt: The sampling period at which to hold the input of a continuous model.
        keys: Further plant keys. `dA` and `dB` refer to the sampled model, unless there is a
            `time`, an `E`, an `offset` or `parameters`: then all is as in a plant file.
    """
    given = parse_keys(keys.items())
    if clash := given.keys() & {"A", "B"}:
        raise InputError(f"{min(clash)}: cannot be given, since it comes from the model")
    model: dict[str, Any] = {}
    has_outputs = bool(given.keys() & {"y_min", "y_max"}) and "C" not in given
    if callable(system) and not hasattr(system, "dt"):
        system, model = _of_parameters(system, given.get("parameters", {}), has_outputs)
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        is_nonlinear = hasattr(system, "linearize")
        remedy = ".linearize(x0, u0)" if is_nonlinear else "control.ss or .to_ss()"
        raise InputError(
            f"system: expected a state-space model, got {type(system).__name__}; "
            f"convert it with {remedy}"
        )
    A, B = as_model(system.A, system.B)
    period, time = _time_base(system, given.get("dt") if dt is None else dt)
    if given.get("time", time) != time:
        raise InputError(f"time: is {given['time']}, but the model is {time}")
    if has_outputs:
        given |= {"C": system.C, "D": system.D}
    written = _names(system) | given | {"A": A, "B": B, "time": time, "dt": period} | model
    is_as_in_a_file = model or given.keys() & {"time", "E", "offset", "parameters"}
    if time == "discrete" or is_as_in_a_file or not given.keys() & {"dA", "dB"}:
        return make_plant(**written)
    return _uncertain_once_sampled(written)


def _names(system: Any) -> dict[str, list[str]]:
    """Return the labels of a python-control model, unless they are its defaults, as x[0] is."""
    names = {}
    for key, attribute, letter in (
        ("states", "state_labels", "x"),
        ("inputs", "input_labels", "u"),
    ):
        labels = getattr(system, attribute, [])
        if labels != [f"{letter}[{i}]" for i in range(len(labels))]:
            names[key] = labels
    return names


def _uncertain_once_sampled(keys: dict[str, Any]) -> Plant:
    """Return a continuous plant whose `dA` and `dB` say nothing of what it does within a period."""
    if not np.isfinite(step := held(keys["dt"] * np.hstack([keys["A"], keys["B"]]))).all():
        raise InputError(OVERFLOW)
    A, B = np.hsplit(step, [len(step)])
    plant = make_plant(**keys | {"A": A, "B": B, "time": "discrete"})
    nominal = make_plant(**keys | {"dA": None, "dB": None})
    if nominal.intersample is None:
        return plant
    assumes = ", and ".join(filter(None, (plant.assumes, _NOMINAL_FLOW)))
    return replace(plant, flow=nominal.dynamics, frame=nominal.frame, assumes=assumes)


def _time_base(system: Any, dt: float | None) -> tuple[Any, str]:
    """Return the sampling period, if it is known, and whether the model is continuous."""
    period = None if dt is None else as_positive("dt", dt)
    if system.dt is None and hasattr(system, "isdtime"):
        raise InputError("system: has dt=None, so it may be continuous or discrete; set its dt")
    # A continuous model has dt = 0 in python-control and None in SciPy. In both, True means
    # discrete with an unstated period.
    if not system.dt:
        if period is None:
            raise InputError("dt: is missing; a continuous model needs a sampling period")
        return period, "continuous"
    if system.dt is True:
        return period, "discrete"
    if period and not np.isclose(period, system.dt, atol=0):
        raise InputError(f"dt: is {period:g}, but the model is discrete with dt = {system.dt:g}")
    return float(system.dt), "discrete"


def _of_parameters(
    function: Callable[..., Any], parameters: dict[str, Any], has_outputs: bool
) -> tuple[Any, dict[str, Any]]:
    """Return the model at the middle of the ranges, and A and B as functions of the parameters."""
    call = called("system", function)

    nominal = call({name: np.mean(value) for name, value in parameters.items()})

    @lru_cache(maxsize=1)
    def system(**values: float) -> Any:
        model = call(values)
        for key in ("C", "D") if has_outputs else ():
            if not np.allclose(getattr(model, key), getattr(nominal, key), rtol=1e-12, atol=0):
                raise InputError(
                    f"{key}: cannot depend on uncertain parameters, since the output has limits; "
                    "choose states in which it does not"
                )
        return model

    return nominal, {"A": lambda **p: system(**p).A, "B": lambda **p: system(**p).B}
