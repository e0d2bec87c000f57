"""Interval matrices and matrix zonotopes (Quartullo et al. 2026, section 2)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, as_array, as_matrix
from problems.errors import InputError
from problems.linalg import box_corners


@dataclass(frozen=True, eq=False)
class IntervalMatrix:
    """The matrices within `radius` of `centre`, entry by entry.

    `I + J` and `I @ J` enclose the sums and the products of two such sets.

    Attributes:
        centre: Shape (r, c).
        radius: The same shape, or one number for every entry.

    Raises:
        InputError: If the shapes differ, or a radius is negative.

    Example:
        >>> from problems import IntervalMatrix
        >>> gain = IntervalMatrix([[2.0]], 0.5)
        >>> (gain @ gain).radius
        array([[2.25]])
    """

    centre: Matrix
    radius: Matrix

    def __post_init__(self) -> None:
        centre = as_matrix("centre", self.centre, None, None)
        object.__setattr__(self, "centre", centre)
        object.__setattr__(self, "radius", as_radius("radius", self.radius, *centre.shape))

    def __add__(self, other: IntervalMatrix) -> IntervalMatrix:
        return IntervalMatrix(self.centre + other.centre, self.radius + other.radius)

    def __matmul__(self, other: IntervalMatrix) -> IntervalMatrix:
        """Enclose the product of the two sets by interval arithmetic (Definition 1)."""
        radius = abs(self.centre) @ other.radius + self.radius @ (abs(other.centre) + other.radius)
        return IntervalMatrix(self.centre @ other.centre, radius)

    def contains(self, matrix: Matrix, tolerance: float = tolerances.GEOMETRY) -> bool:
        """Test a matrix.

        Args:
            matrix: Shape (r, c).
            tolerance: By how much an entry may pass its interval.

        Returns:
            Whether it is a member.
        """
        return bool((abs(matrix - self.centre) <= self.radius + tolerance).all())

    def corners(self) -> Matrix:
        """Return all 2^p corners, for p uncertain entries, shape (2^p, r, c)."""
        return self.centre + box_corners(self.radius)

    def sample(self, rng: np.random.Generator) -> Matrix:
        """Draw a member uniformly.

        Args:
            rng: A NumPy random generator.

        Returns:
            A matrix of shape (r, c).
        """
        return self.centre + self.radius * rng.uniform(-1, 1, self.radius.shape)

    def sample_corner(self, rng: np.random.Generator) -> Matrix:
        """Draw a corner uniformly.

        Args:
            rng: A NumPy random generator.

        Returns:
            A matrix of shape (r, c).
        """
        return self.centre + self.radius * rng.choice([-1.0, 1.0], self.radius.shape)

    def zonotope(self) -> MatrixZonotope:
        """Return the same set as a `MatrixZonotope`, with a generator for each uncertain entry."""
        return MatrixZonotope(self.centre, _entrywise(self.radius))


@dataclass(frozen=True, eq=False)
class MatrixZonotope:
    """The matrices centre + Σ βᵢ generators[i] with every |βᵢ| ≤ 1. `Y + Z` is the sum of two.

    Attributes:
        centre: Shape (r, c).
        generators: Shape (k, r, c).

    Raises:
        InputError: If the shapes do not fit.

    Example:
        >>> from problems import MatrixZonotope
        >>> MatrixZonotope([[1, 0]], [[[0.1, 0.2]], [[0.1, -0.2]]]).box().radius
        array([[0.2, 0.4]])
    """

    centre: Matrix
    generators: Matrix

    def __post_init__(self) -> None:
        object.__setattr__(self, "centre", as_matrix("centre", self.centre, None, None))
        object.__setattr__(self, "generators", as_array("generators", self.generators))
        if self.generators.shape[1:] != self.centre.shape:
            raise InputError("generators: expected a stack of matrices shaped like the centre")

    def __add__(self, other: MatrixZonotope) -> MatrixZonotope:
        generators = np.concatenate([self.generators, other.generators])
        return MatrixZonotope(self.centre + other.centre, generators)

    def box(self) -> IntervalMatrix:
        """Return the smallest `IntervalMatrix` around the set (the paper's Proposition 1)."""
        return IntervalMatrix(self.centre, abs(self.generators).sum(axis=0))

    def propagate(self, factor: IntervalMatrix) -> MatrixZonotope:
        """Multiply from the left, by the operator 𝕋 (Definition 3 of the IM-MPC paper).

        Args:
            factor: An `IntervalMatrix` of shape (s, r).

        Returns:
            A `MatrixZonotope` of shape (s, c) that holds every product factor · self.
        """
        injected = factor.radius @ (abs(self.centre) + self.box().radius)
        generators = np.concatenate([factor.centre @ self.generators, _entrywise(injected)])
        return MatrixZonotope(factor.centre @ self.centre, generators)


def as_radius(key: str, value: Matrix, rows: int, columns: int) -> Matrix:
    """Return a non-negative matrix of the given shape; a scalar stands for every entry."""
    radius = as_array(key, value)
    if radius.size == 1:
        radius = np.full((rows, columns), radius.item())
    radius = as_matrix(key, radius, rows, columns)
    if (radius < 0).any():
        raise InputError(f"{key}: a radius cannot be negative, got {radius.min():g}")
    return radius


def _entrywise(matrix: Matrix) -> Matrix:
    """Split a matrix into a stack with one of its nonzero entries in each (Definition 2)."""
    rows, columns = matrix.nonzero()
    parts = np.zeros((len(rows), *matrix.shape))
    parts[np.arange(len(rows)), rows, columns] = matrix[rows, columns]
    return parts
