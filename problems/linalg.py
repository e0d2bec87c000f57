"""Small matrix helpers that the designs and the methods share."""

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Matrix, Vector


def matrix_powers(matrix: Matrix, count: int) -> Matrix:
    """Return the powers 0 to count - 1, shape (count, n, n)."""
    powers = np.empty((count, *matrix.shape))
    powers[:1] = np.eye(len(matrix))
    for j in range(1, count):
        powers[j] = powers[j - 1] @ matrix
    return powers


def spectral_radius(matrix: Matrix) -> float:
    """Return the largest modulus of an eigenvalue."""
    return float(abs(np.linalg.eigvals(matrix)).max())


def square_root(weight: Matrix) -> Matrix:
    """Return L with LᵀL equal to the positive semidefinite `weight`."""
    values, vectors = np.linalg.eigh(weight)
    return np.sqrt(values.clip(min=0))[:, None] * vectors.T


def sign_patterns(count: int) -> Matrix:
    """Return every vector of `count` signs, shape (2^count, count)."""
    return 1.0 - 2 * (np.arange(2**count)[:, None] >> np.arange(count) & 1)


def box_corners(radius: Vector) -> Matrix:
    """Return the distinct corners of the box |y| ≤ radius, stacked along a new first axis."""
    uncertain = radius != 0
    signs = sign_patterns(int(uncertain.sum()))
    corners = np.zeros((len(signs), *radius.shape))
    corners[:, uncertain] = signs * radius[uncertain]
    return corners


def opposite_pairs(rows: Matrix) -> NDArray[np.intp]:
    """Return the indices of each row and of its exact negative, or -1, with every row once."""
    pairs: list[list[int]] = []
    waiting: dict[bytes, list[int]] = {}
    for index, row in enumerate(rows + 0.0):  # The sum turns -0.0 into 0.0.
        if pair := waiting.pop(row.tobytes(), None):
            pair[1] = index
        else:
            pairs.append([index, -1])
            waiting[(0.0 - row).tobytes()] = pairs[-1]
    return np.array(pairs, dtype=np.intp).reshape(-1, 2)
