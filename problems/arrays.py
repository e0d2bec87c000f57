"""Array types, and the checks that turn a user's value into a read-only array."""

from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from problems.errors import InputError, suggestion
from problems.limits import MAX_MAGNITUDE

Matrix: TypeAlias = NDArray[Any]
Vector: TypeAlias = NDArray[Any]


def as_array(key: str, value: ArrayLike, *, allow_inf: bool = False) -> Matrix:
    """Copy `value` into a read-only array of real numbers without NaN."""
    try:
        array = None if np.iscomplexobj(value) else np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{key}: expected numbers in rows of equal length") from None
    if array is None:
        raise InputError(f"{key}: has complex entries")
    if np.isnan(array).any():
        raise InputError(f"{key}: has an entry that is NaN or missing")
    if not allow_inf and np.isinf(array).any():
        raise InputError(f"{key}: has an infinite entry")
    if (abs(array[np.isfinite(array)]) > MAX_MAGNITUDE).any():
        raise InputError(f"{key}: has an entry above the limit of {MAX_MAGNITUDE:g}")
    array.flags.writeable = False
    return array


def as_matrix(key: str, value: ArrayLike, rows: int | None, columns: int | None) -> Matrix:
    """Return a matrix of the given shape, where None stands for any size.

    A flat list is accepted where the shape leaves only one way to read it.
    """
    array = as_array(key, value)
    given = " x ".join(map(str, array.shape)) if array.ndim > 1 else f"{array.size} value(s)"
    if array.ndim < 2:
        is_column = columns == 1 or (columns is None and rows != 1)
        array = array.reshape((-1, 1) if is_column else (1, -1))
    if array.ndim > 2 or rows not in (None, len(array)) or columns not in (None, array.shape[1]):
        sizes = ((rows, "row(s)"), (columns, "column(s)"))
        wanted = " and ".join(f"{size} {unit}" for size, unit in sizes if size is not None)
        raise InputError(f"{key}: expected {wanted or 'a matrix'}, got {given}")
    return array


def as_vector(
    key: str, value: ArrayLike, size: int, *, broadcast: bool = False, allow_inf: bool = False
) -> Vector:
    """Return a vector of `size` entries from a list, row or column; or a scalar, if `broadcast`."""
    array = as_array(key, value, allow_inf=allow_inf)
    if broadcast and array.size == 1:
        return np.broadcast_to(array.reshape(1), (size,))
    if array.size != size or array.squeeze().ndim > 1:
        given = " x ".join(map(str, array.shape)) or "1"
        raise InputError(f"{key}: expected {size} value(s), got {given}")
    return array.reshape(size)


def as_integer(key: str, value: Any, low: int, high: int) -> int:
    """Return `value` if it is a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{key}: expected a whole number from {low} to {high}, got {value!r}")
    return int(value)


def as_positive(key: str, value: Any, *, or_zero: bool = False) -> float:
    """Return `value` if it is a finite number above zero."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not 0 <= value < np.inf or (value == 0 and not or_zero):
        kind = "non-negative" if or_zero else "positive"
        raise InputError(f"{key}: expected a {kind} number, got {value!r}")
    return float(value)


def as_flag(key: str, value: Any) -> bool:
    """Return `value` if it is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{key}: expected true or false, got {value!r}")
    return value


def as_choice(key: str, value: Any, choices: Collection[str]) -> str:
    """Return `value` if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{key}: {value!r} is unknown; {suggestion(str(value), choices)}")
    return value


def vector_text(vector: Iterable[float], digits: int = 6) -> str:
    """Write a vector as a plant file would have it."""
    return f"[{', '.join(f'{entry + 0.0:.{digits}g}' for entry in vector)}]"
