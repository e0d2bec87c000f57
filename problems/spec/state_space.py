"""Plants from the state-space models and transfer functions of python-control and SciPy."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from problems.errors import InputError
from problems.models.dynamics import OVERFLOW
from problems.models.sampling import held
from problems.plant import Plant
from problems.plant_parts import as_model
from problems.spec.entries import called
from problems.spec.keys import OUTPUT_KEYS, make_plant, parse_keys
from problems.spec.systems import is_transfer_function, labels, time_base

_NOMINAL_FLOW = "that the nominal model gives the curve of the path between two samples"


def from_state_space(system: Any, dt: float | None = None, **keys: Any) -> Plant:
    """Build a plant around a model. Its C and D are used if the keys speak of its outputs.

    Args:
        system: A state-space model or a transfer function, or a function of the `parameters` that
            returns one.
        dt: The sampling period at which to hold the input of a continuous model.
        keys: Further plant keys. `dA` and `dB` refer to the sampled model, unless there is a
            `time`, an `E`, an `offset`, a `delay` or `parameters`: then all is as in a file.

    Returns:
        A `Plant`, with the names of a python-control model's signals.

    Raises:
        InputError: For a continuous model without `dt`, a nonlinear one, or a key that is at fault.

    Example:
        >>> from scipy.signal import StateSpace
        >>> from problems import from_state_space
        >>> plant = from_state_space(StateSpace(0, 2, 1, 0), dt=0.1, dB=0.02, u_max=1)
        >>> plant.A, plant.B
        (array([[1.]]), array([[0.2]]))
    """
    given = parse_keys(keys.items())
    if clash := given.keys() & {"A", "B", "transfer"}:
        raise InputError(f"{min(clash)}: cannot be given, since it comes from the model")
    model: dict[str, Any] = {}
    has_outputs = bool(given.keys() & OUTPUT_KEYS) and "C" not in given
    if callable(system) and not hasattr(system, "dt"):
        system, model = _of_parameters(system, given.get("parameters", {}), has_outputs)
    if is_transfer_function(system):
        timing = {} if dt is None else {"dt": dt}
        return make_plant(**given | timing | {"transfer": model.get("transfer", system)})
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        is_nonlinear = hasattr(system, "linearize")
        remedy = ".linearize(x0, u0)" if is_nonlinear else "control.ss or .to_ss()"
        raise InputError(
            f"system: expected a state-space model or a transfer function, "
            f"got {type(system).__name__}; convert it with {remedy}"
        )
    A, B = as_model(system.A, system.B)
    period, time = time_base(system, given.get("dt") if dt is None else dt, given.get("time"))
    if has_outputs:
        given |= {"C": system.C, "D": system.D}
    written = (
        labels(system, ("states", "inputs", *["outputs"] * has_outputs))
        | given
        | {"A": A, "B": B, "time": time, "dt": period}
        | model
    )
    is_as_in_a_file = model or given.keys() & {"time", "E", "offset", "delay", "parameters"}
    if time == "discrete" or is_as_in_a_file or not given.keys() & {"dA", "dB"}:
        return make_plant(**written)
    return _uncertain_once_sampled(written)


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


def _of_parameters(
    function: Callable[..., Any], parameters: dict[str, Any], has_outputs: bool
) -> tuple[Any, dict[str, Any]]:
    """Return the model at the middle of the ranges, and A and B as functions of the parameters."""
    call = called("system", function)
    nominal = call({name: np.mean(value) for name, value in parameters.items()})
    if is_transfer_function(nominal):
        return nominal, {"transfer": function}

    @lru_cache(maxsize=1)
    def system(**values: float) -> Any:
        model = call(values)
        for key in ("C", "D") if has_outputs else ():
            if not np.allclose(getattr(model, key), getattr(nominal, key), rtol=1e-12, atol=0):
                raise InputError(
                    f"{key}: cannot depend on uncertain parameters, since the output is used; "
                    "choose states in which it does not"
                )
        return model

    return nominal, {"A": lambda **p: system(**p).A, "B": lambda **p: system(**p).B}
