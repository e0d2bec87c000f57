"""From the keys of a plant file to a plant."""

import warnings
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from problems import limits
from problems.arrays import Matrix, as_choice, as_matrix, as_vector
from problems.errors import InputError, shown, suggestion
from problems.models.covers.delayed import delayed_cover
from problems.models.dynamics import Dynamics
from problems.models.families import Formulas, Function
from problems.models.units import signal_sizes
from problems.models.weights import output_weights
from problems.plant import Plant, cover_fields, model_fields
from problems.sets.polytope import Polytope
from problems.spec.entries import Entries, as_parameters
from problems.spec.frame_keys import needs_setpoint, read_frame
from problems.spec.model_keys import read_disturbance, read_dynamics
from problems.spec.signal_keys import SENSOR_KEYS
from problems.spec.systems import with_transfer_as_rows
from problems.spec.transfer import realised
from problems.spec.values import as_numbers, box_bounds

FORMAT = 3
MODEL_KEYS = (
    *("A", "B", "dA", "dB", "A_min", "A_max", "B_min", "B_max"),
    *("parameters", "models", "transfer", "time", "E", "offset", "x_op", "u_op"),
)
_SET_KEYS = ("x_max", "x_min", "u_max", "u_min", "state_A", "state_b", "input_A", "input_b")
_DESIGN_KEYS = ("K", "terminal_A", "terminal_b")
_FIELD_KEYS = ("Q", "R", "Qf", "x0", "horizon")
_FRAME_KEYS = (
    *("x_ref", "u_ref", "u0", "du_max", "R_rate", "delay"),
    *("C", "D", "y_min", "y_max", "tracked", "y_ref", *SENSOR_KEYS),
)
NAME_KEYS = ("states", "inputs", "outputs", "disturbances")
LABEL_KEYS = ("name", "description", "assumes", *NAME_KEYS, "dt")
KEYS = sorted(
    (
        *("format", "w_max", "w_min", *MODEL_KEYS, *_SET_KEYS, *_DESIGN_KEYS),
        *(*_FIELD_KEYS, *_FRAME_KEYS, *LABEL_KEYS),
    ),
    key=str.lower,
)
_SPELLING = {key.lower().replace("_", ""): key for key in KEYS} | {"ts": "dt"}
LIMIT_OUTPUTS = "y_max limits the outputs"
OUTPUT_KEYS = ("y_min", "y_max", "outputs", "y_ref", "measured", "tracked")
"""With one of these, a plant keeps its C and D."""
_TIME_BASES = {0: "continuous", -1: "discrete"}  # MATLAB's values of Ts that are no period.
_BOUNDS = ("x_max", "x_min", "u_max", "u_min", "y_max", "y_min", "du_max")
_SAMPLED = "that the range of the Python function, an estimate from samples, holds"
_PAIRS = (
    ("A_min", "A_max"),
    ("B_min", "B_max"),
    ("state_A", "state_b"),
    ("input_A", "input_b"),
    ("terminal_A", "terminal_b"),
)


def make_plant(**keys: Any) -> Plant:
    """Build a plant from the keys of a plant file, in any letter case.

    Args:
        keys: Only the model is required: `A` of shape (n, n) and `B` of shape (n, m), in numbers or
            in formulas of the `parameters`. The usual others are `dA`, `dB`, `w_max`, `x_max`,
            `u_max`, `Q` and `R`, and the manual's page on plant files lists all. A key whose value
            is None or empty counts as absent.

    Returns:
        A `Plant`, which `design` takes.

    Raises:
        InputError: With the key at fault and the cause.

    Example:
        >>> from problems import make_plant
        >>> make_plant(parameters={"a": [0.8, 1.0]}, A="a", B=0.5, x_max=5, u_max=1)
        Plant 'plant': 1 state, 1 input
          uncertain   1 parameter (a)
          limits      x_0 in [-5, 5], u_0 in [-1, 1]
    """
    given = parse_keys(keys.items())
    for pair in _PAIRS:
        for present, absent in (pair, pair[::-1]):
            if present in given and absent not in given:
                raise InputError(f"{absent}: is missing, though {present} is given")
    if "transfer" in given:
        given = realised(with_transfer_as_rows(given))
    if unused := unused_outputs(given):
        warnings.warn(f"not used: {', '.join(unused)}; {LIMIT_OUTPUTS}", stacklevel=2)
        given = {key: value for key, value in given.items() if key not in unused}
    if "E" in given and "w_max" not in given:
        if "disturbances" in given:
            raise InputError("w_max: is missing, though disturbances are named")
        raise InputError(
            "E: has no effect without w_max. If a disturbance enters as Ew, give its bound w_max. "
            "If the model is E dx/dt = Ax + Bu, leave E out, and give inv(E)*A as A and "
            "inv(E)*B as B"
        )
    dynamics, w_max = read_disturbance(given, read_dynamics(given))
    n, width = dynamics.n, len(dynamics.operating_point)
    fields = {k: given[k] for k in (*LABEL_KEYS, *_FIELD_KEYS) if k in given}
    fields |= {"w_max": w_max, "X": _constraints(given, "x", "state", n)}
    fields |= {"U": _constraints(given, "u", "input", width - n)}
    has_setpoint = needs_setpoint(given, dynamics, fields["U"])

    def plant(centre: Matrix, radius: Matrix, **more: Any) -> Plant:
        return Plant(**model_fields(centre, radius, width - n), **fields | more)

    is_plain = _is_plain(dynamics) and not has_setpoint
    if is_plain and not given.keys() & {*_FRAME_KEYS, "outputs"}:
        return plant(dynamics.family.nominal, dynamics.radius, **_design(given, n, added=0))

    # The setpoint and the cover are found in the natural units of the nominal model.
    step = dynamics.nominal_step()
    E = step[:, width:-1] if dynamics.disturbances else np.eye(n)
    noise = abs(E @ np.diag(w_max)).sum(axis=1)
    nominal = plant(step, 0 * step, w_max=noise, Q=0.0, outputs=None, disturbances=None)
    frame = read_frame(given, dynamics, nominal, has_setpoint)
    if "transfer" in given and "Q" not in given:
        fields["Q"] = output_weights(frame, nominal.units_in(frame).state)
    fields |= {"frame": frame} | _design(given, n, frame.added)
    if is_plain:
        return plant(step, dynamics.radius)
    if isinstance(dynamics.family, Function) and dynamics.family.ranges:
        fields["assumes"] = ", and ".join(filter(None, (given.get("assumes"), _SAMPLED)))
    sizes = signal_sizes(nominal.units_in(frame).pair, w_max[: dynamics.disturbances])
    found = delayed_cover(dynamics, np.append(frame.x_ref, frame.u_ref), sizes)
    return Plant(**cover_fields(found, dynamics), **fields, dynamics=dynamics, cover=found)


def unused_outputs(keys: Collection[str]) -> list[str]:
    """Return those of C and D that no key uses. Every exported model has them, so they pass."""
    return [] if any(key in keys for key in OUTPUT_KEYS) else [key for key in "CD" if key in keys]


def standard_key(word: str) -> str | None:
    """Return the plant key that a word spells, if any."""
    return _SPELLING.get(word.strip().lower().replace("_", ""))


def parse_keys(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return the keys that have a value, in their standard spelling and with parsed values."""
    given, written, stated = dict[str, Any](), dict[str, str](), None
    # The format comes first: a newer one explains any unknown key.
    for word, value in sorted(items, key=lambda item: item[0].lower() != "format"):
        if value is None:
            continue
        key = standard_key(word)
        if key is None:
            label = word if word.isidentifier() and len(word) < 40 else shown(word)
            is_rate = word.lower() in ("du_min", "dumin")
            hint = "du_max limits a change either way" if is_rate else suggestion(word[:40], KEYS)
            raise InputError(f"{label}: is not a plant key; {hint}")
        parsed = _parse(key, value)
        if key == "dt" and parsed in _TIME_BASES:
            stated = _TIME_BASES[parsed]
            continue
        if key in written and not (key == "dt" and parsed == given.get(key)):
            raise InputError(f"{key}: is given twice, as {written[key]!r} and {word!r}")
        written[key] = word
        if parsed is not None:
            given[key] = parsed
    if stated and given.setdefault("time", stated) != stated:
        raise InputError(f"time: is {given['time']}, but a Ts of 0 is continuous, and -1 discrete")
    return given


def _parse(key: str, value: Any) -> Any:
    if key in ("name", "description", "assumes"):
        return _text(key, value)
    if key == "measured" and isinstance(value, list | tuple | np.ndarray) and not len(value):
        raise InputError("measured: is empty; name a sensor, or leave the key out for every state")
    if key in (*NAME_KEYS, "measured", "tracked"):
        return _names(key, value)
    if key == "time":
        word = _text(key, value)
        return word and as_choice(key, word.lower(), ("discrete", "continuous"))
    if key == "parameters":
        return as_parameters(value)
    if key in ("models", "transfer") or (key in ("A", "B", "E", "offset") and callable(value)):
        return value
    if key in ("A", "B", "E", "offset", "C", "D", "dA", "dB", "delay"):
        entries = value if isinstance(value, Entries) else Entries.of(key, value)
        return entries if entries.numbers.size else None
    if key in _BOUNDS and isinstance(value, list | tuple) and any(v is None for v in value):
        raise InputError(f"{key}: has a missing entry; write inf or -inf for no bound")
    numbers = as_numbers(key, value)
    if numbers.size == 0:
        return None
    if key == "dt":
        return as_vector(key, numbers, 1).item()
    if key not in ("format", "horizon"):
        return numbers
    if numbers.size > 1 or not numbers.item().is_integer() or numbers.item() < 1:
        raise InputError(f"{key}: expected a positive whole number, got {shown(value)}")
    whole = int(numbers.item())
    if key == "format" and whole > FORMAT:
        raise InputError(f"format: is {whole}, but this version reads up to {FORMAT}; upgrade it")
    return whole


def _text(key: str, value: Any) -> str | None:
    is_long = key == "description"
    if not isinstance(value, str) or (not is_long and len(value.strip().splitlines()) > 1):
        raise InputError(
            f"{key}: expected {'' if is_long else 'one line of '}text, got {shown(value)}"
        )
    is_prose = key in ("description", "assumes")
    limit = limits.MAX_DESCRIPTION_LENGTH if is_prose else limits.MAX_NAME_LENGTH
    if len(value) > limit:
        raise InputError(f"{key}: is past the limit of {limit} characters")
    if "\ufffd" in value:
        raise InputError(f"{key}: {shown(value)} is in an unknown encoding; save it as UTF-8")
    return value.strip() or None


def _names(key: str, value: Any) -> tuple[str, ...] | None:
    names = [value] if isinstance(value, str) else value
    names = names.ravel().tolist() if isinstance(names, np.ndarray) else names
    if not isinstance(names, Sequence) or isinstance(names, bytes):
        raise InputError(f"{key}: expected a list of names, got {shown(value)}")
    return tuple(_text(key, name) or "" for name in names) or None


def _is_plain(dynamics: Dynamics) -> bool:
    """Tell whether a model is no more than intervals on the numbers of a discrete A and B."""
    is_numbers = isinstance(dynamics.family, Formulas) and not dynamics.family.formulas
    return is_numbers and not (dynamics.period or dynamics.disturbances or dynamics.delays)


def _design(given: dict[str, Any], n: int, added: int) -> dict[str, Any]:
    """Return the given gain and terminal set. The set may have columns for the added states."""
    is_wide = added and np.shape(given.get("terminal_A", []))[-1:] == (n + added,)
    return {
        "K": given.get("K"),
        "terminal": _polytope(given, "terminal", n + added if is_wide else n),
    }


def _constraints(given: dict[str, Any], letter: str, word: str, size: int) -> Polytope:
    lower, upper = box_bounds(given, letter, size)
    box, cuts = Polytope.box(upper, lower), _polytope(given, word, size)
    return box if cuts is None else box & cuts


def _polytope(given: dict[str, Any], word: str, size: int) -> Polytope | None:
    rows, bound = f"{word}_A", f"{word}_b"
    if rows not in given:
        return None
    A = as_matrix(rows, given[rows], None, size)
    return Polytope(A, as_vector(bound, given[bound], len(A), broadcast=True, allow_inf=True))
