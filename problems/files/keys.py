"""From the keys of a plant file to a plant."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from problems import limits
from problems.arrays import Matrix, as_matrix, as_vector
from problems.errors import InputError, suggestion
from problems.files.access import shown
from problems.files.values import as_numbers
from problems.plant import Plant, as_model
from problems.polytope import Polytope

FORMAT = 1
MODEL_KEYS = ("A", "B", "dA", "dB", "A_min", "A_max", "B_min", "B_max")
KEYS = (
    *MODEL_KEYS,
    *("x_max", "x_min", "u_max", "u_min", "state_A", "state_b", "input_A", "input_b", "w_max"),
    *("K", "terminal_A", "terminal_b", "name", "Q", "R", "x0", "horizon", "format"),
)
_SPELLING = {key.lower(): key for key in KEYS}
_PAIRS = (
    ("A_min", "A_max"),
    ("B_min", "B_max"),
    ("state_A", "state_b"),
    ("input_A", "input_b"),
    ("terminal_A", "terminal_b"),
)


def make_plant(**keys: Any) -> Plant:
    """Build a plant from the keys of a plant file, in any letter case.

    A key whose value is None or empty counts as absent. docs/plant-files.md lists the keys.

    Raises:
        InputError: With the key at fault and the cause.
    """
    given = parse_keys(keys.items())
    for pair in _PAIRS:
        for present, absent in (pair, pair[::-1]):
            if present in given and absent not in given:
                raise InputError(f"{absent}: is missing, though {present} is given")
    (A_key, A, dA), (B_key, B, dB) = _interval(given, "A"), _interval(given, "B")
    A, B = as_model(A, B, (A_key, B_key))
    n, m = B.shape
    return Plant(
        A=A,
        B=B,
        dA=dA,
        dB=dB,
        X=_constraints(given, "x", "state", n),
        U=_constraints(given, "u", "input", m),
        terminal=_polytope(given, "terminal", n),
        **{k: given[k] for k in ("w_max", "K", "Q", "R", "x0", "horizon", "name") if k in given},
    )


def standard_key(word: str) -> str | None:
    """Return the plant key that a word spells, if any."""
    return _SPELLING.get(word.strip().lower())


def parse_keys(items: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """Return the keys that have a value, in their standard spelling and with parsed values."""
    given, written = {}, dict[str, str]()
    # The format comes first: a newer one explains any unknown key.
    for word, value in sorted(items, key=lambda item: item[0].lower() != "format"):
        if value is None:
            continue
        key = standard_key(word)
        if key is None:
            label = word if word.isidentifier() and len(word) < 40 else shown(word)
            raise InputError(f"{label}: is not a plant key; {suggestion(word[:40], KEYS)}")
        if key in written:
            raise InputError(f"{key}: is given twice, as {written[key]!r} and {word!r}")
        written[key] = word
        if (parsed := _parse(key, value)) is not None:
            given[key] = parsed
    return given


def _parse(key: str, value: Any) -> Any:
    if key == "name":
        if not isinstance(value, str) or len(value.strip().splitlines()) > 1:
            raise InputError(f"name: expected one line of text, got {shown(value)}")
        if len(value) > limits.MAX_NAME_LENGTH:
            raise InputError(f"name: is past the limit of {limits.MAX_NAME_LENGTH} characters")
        if "\ufffd" in value:
            raise InputError(f"name: {shown(value)} is in an unknown encoding; save it as UTF-8")
        return value.strip() or None
    numbers = as_numbers(key, value)
    if numbers.size == 0:
        return None
    if key not in ("format", "horizon"):
        return numbers
    if numbers.size > 1 or not numbers.item().is_integer() or numbers.item() < 1:
        raise InputError(f"{key}: expected a positive whole number, got {shown(value)}")
    whole = int(numbers.item())
    if key == "format" and whole > FORMAT:
        raise InputError(f"format: is {whole}, but this version reads up to {FORMAT}; upgrade it")
    return whole


def _interval(given: dict[str, Any], name: str) -> tuple[str, Matrix, Any]:
    """Return the key that sets the shape of A or B, the centre, and the radius if any."""
    low, high, radius = f"{name}_min", f"{name}_max", f"d{name}"
    if low not in given:
        if name not in given:
            raise InputError(f"{name}: is missing; give {name}, or {low} and {high}")
        return name, given[name], given.get(radius)
    for key in (name, radius):
        if key in given:
            raise InputError(f"{key}: conflicts with {low} and {high}; give one form of {name}")
    lower = as_matrix(low, given[low], None, None)
    upper = as_matrix(high, given[high], *lower.shape)
    _check_order(low, lower, high, upper)
    shape = given[low].shape
    return low, ((lower + upper) / 2).reshape(shape), ((upper - lower) / 2).reshape(shape)


def _constraints(given: dict[str, Any], letter: str, word: str, size: int) -> Polytope:
    low, high = f"{letter}_min", f"{letter}_max"
    upper = as_vector(high, given.get(high, np.inf), size, broadcast=True, allow_inf=True)
    lower = as_vector(low, given.get(low, -upper), size, broadcast=True, allow_inf=True)
    if low not in given and (upper < 0).any():
        raise InputError(f"{high}: {upper.min():g} is negative and cannot be mirrored; give {low}")
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError(f"{low}, {high}: no bound is -inf for a minimum and inf for a maximum")
    _check_order(low, lower, high, upper)
    box, cuts = Polytope.box(upper, lower), _polytope(given, word, size)
    return box if cuts is None else box & cuts


def _polytope(given: dict[str, Any], word: str, size: int) -> Polytope | None:
    rows, bound = f"{word}_A", f"{word}_b"
    if rows not in given:
        return None
    A = as_matrix(rows, given[rows], None, size)
    return Polytope(A, as_vector(bound, given[bound], len(A), broadcast=True, allow_inf=True))


def _check_order(low: str, lower: Matrix, high: str, upper: Matrix) -> None:
    if (crossed := lower > upper).any():
        raise InputError(f"{low}: {lower[crossed][0]:g} lies above {high}, {upper[crossed][0]:g}")
