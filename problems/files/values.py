"""Numbers and matrices as people write them."""

import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from problems import limits
from problems.arrays import Matrix, Vector, as_array, as_vector
from problems.errors import InputError
from problems.files.access import check_limit, shown

_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}( \d{3})+(\.\d*)?")


def parse_number(text: str) -> float | None:
    """Return the decimal number that `text` spells, or None."""
    try:
        return float(text)
    except ValueError:
        pass
    try:
        return float(text.lower().replace("−", "-").replace(".inf", "inf").replace(".nan", "nan"))
    except ValueError:
        return None


def as_numbers(key: str, value: Any) -> Matrix:
    """Return an array from a number, nested lists, an array, or text such as "[1 1; 0 1]"."""
    try:
        numbers = _numbers(value, 0)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    return as_array(key, numbers, allow_inf=True)


def _numbers(value: Any, depth: int) -> Any:
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        number = parse_number(value)
        return _matrix_literal(value) if number is None else number
    if isinstance(value, Real) and not isinstance(value, bool):
        return value
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        check_limit(depth + 1, limits.MAX_NESTING, "levels of nesting")
        return _list(value, depth)
    if sp.issparse(value):
        check_limit(value.shape[0] * value.shape[-1], limits.MAX_ENTRIES, "entries")
        value = value.toarray()
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        check_limit(array.size, limits.MAX_ENTRIES, "entries")
        return array if array.dtype.kind in "biufc" else _numbers(array.tolist(), depth)
    if value is None:
        raise InputError("has a missing entry; write inf for no bound")
    raise InputError(f"expected a number, got {shown(value)}")


def _list(items: Sequence[Any], depth: int) -> Any:
    # YAML cuts MATLAB's [1, 1; 0, 1] at the commas, and takes [1 1] for a list of one string.
    if all(isinstance(item, str) for item in items):
        text = ",".join(items)
        if ";" in text or (len(items) == 1 and parse_number(text) is None):
            return _matrix_literal(text if text.startswith("[") else f"[{text}]")
    return [_numbers(item, depth + 1) for item in items]


def _matrix_literal(text: str) -> Any:
    """Read MATLAB's notation. A single row comes back as a flat list."""
    body = text.strip().removesuffix(";")
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1]
    elif "," in body or _MAYBE_THOUSANDS.fullmatch(body):
        raise InputError(
            f"{shown(text)} is ambiguous; write a number like 1234.5, and a list in brackets"
        )
    check_limit(sum(map(body.count, ",;\n")), limits.MAX_ENTRIES, "entries")
    check_limit(len(body.split(maxsplit=limits.MAX_ENTRIES)), limits.MAX_ENTRIES, "entries")
    lines = body.replace("...\n", " ").replace("... ", " ").replace("\n", ";").split(";")
    rows = [[_entry(word) for word in line.replace(",", " ").split()] for line in lines]
    rows = [row for row in rows if row]
    return rows[0] if len(rows) == 1 else rows


def _entry(word: str) -> float:
    number = parse_number(word)
    if number is None:
        raise InputError(f"{shown(word)} is not a decimal number, and nothing is evaluated")
    return number


def box_bounds(given: dict[str, Any], letter: str, size: int) -> tuple[Vector, Vector]:
    """Return the lower and upper bounds in keys such as x_min and x_max."""
    low, high = f"{letter}_min", f"{letter}_max"
    upper = as_vector(high, given.get(high, np.inf), size, broadcast=True, allow_inf=True)
    lower = as_vector(low, given.get(low, -upper), size, broadcast=True, allow_inf=True)
    if low not in given and (upper < 0).any():
        raise InputError(f"{high}: {upper.min():g} is negative and cannot be mirrored; give {low}")
    if np.isposinf(lower).any() or np.isneginf(upper).any():
        raise InputError(f"{low}, {high}: no bound is -inf for a minimum and inf for a maximum")
    check_order(low, lower, high, upper)
    return lower, upper


def check_order(low: str, lower: Matrix, high: str, upper: Matrix) -> None:
    if (crossed := lower > upper).any():
        raise InputError(f"{low}: {lower[crossed][0]:g} lies above {high}, {upper[crossed][0]:g}")
