"""The checks that turn a user's values into the parts of a plant."""

from typing import Any

import numpy as np

from problems import limits
from problems.arrays import Matrix, as_array, as_integer, as_matrix, as_vector
from problems.errors import InputError
from problems.sets.polytope import Polytope


def as_model(A: Any, B: Any, keys: tuple[str, str] = ("A", "B")) -> tuple[Matrix, Matrix]:
    """Return a square A and a B with as many rows, within the limits on their size."""
    n = len(np.atleast_1d(as_array(keys[0], A)))
    as_integer(f"{keys[0]}: number of states", n, 1, limits.MAX_STATES)
    A, B = as_matrix(keys[0], A, n, n), as_matrix(keys[1], B, n, None)
    as_integer(f"{keys[1]}: number of inputs", B.shape[1], 1, limits.MAX_INPUTS)
    return A, B


def as_names(key: str, names: Any, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    if len(names) != count or not all(name and isinstance(name, str) for name in names):
        raise InputError(f"{key}: expected {count} name(s), got {sum(map(bool, names))}")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{key}: {repeated[0]!r} is given twice")
    return tuple(names)


def check_set(key: str, region: Polytope, dimension: int) -> None:
    if not isinstance(region, Polytope):
        raise InputError(f"{key}: expected a Polytope, got {type(region).__name__}")
    if region.dimension != dimension:
        raise InputError(f"{key}: expected {dimension} column(s), got {region.dimension}")
    if len(region) > limits.MAX_SET_ROWS:
        raise InputError(f"{key}: has {len(region)} rows, past the limit of {limits.MAX_SET_ROWS}")
    if region.is_empty:
        raise InputError(f"{key}: is empty, since its bounds contradict each other")


def as_weight(key: str, value: Any, size: int) -> Matrix:
    """Return a positive semidefinite matrix; a scalar or a vector is its diagonal."""
    weight = as_array(key, value)
    if weight.squeeze().ndim < 2:
        weight = np.diag(as_vector(key, weight, size, broadcast=True))
    weight = as_matrix(key, weight, size, size)
    diagonal = np.sqrt(abs(np.diag(weight))) + (np.diag(weight) == 0)
    scaled = weight / np.outer(diagonal, diagonal)
    if not np.allclose(scaled, scaled.T) or np.linalg.eigvalsh(scaled).min() < -1e-9:
        raise InputError(f"{key}: must be symmetric and positive semidefinite")
    return weight
