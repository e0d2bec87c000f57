"""Linear maps and Minkowski sums of polytopes, held as their terms.

The facets of a sum can be exponentially many, but its support is the sum of its terms' supports.
That is all that a Pontryagin difference or a test of containment needs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import NamedTuple, NoReturn, Protocol

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

from problems import tolerances
from problems.arrays import Matrix, Vector, as_matrix
from problems.errors import InputError
from problems.sets.lp import LinearProgram


class HalfSpaces(Protocol):
    """The set {p : Ap ≤ b}."""

    @property
    def A(self) -> Matrix: ...

    @property
    def b(self) -> Vector: ...

    def support(self, directions: Matrix) -> Vector: ...


class Term(NamedTuple):
    """The set {Mp : p in base}."""

    M: Matrix
    base: HalfSpaces


class ConvexSet(ABC):
    """What every set can do: `M @ S`, `a * S`, `-S` and `S + T`. Each gives a `MinkowskiSum`."""

    __array_ufunc__ = None  # NumPy then leaves `M @ S` to this class.

    @property
    @abstractmethod
    def terms(self) -> tuple[Term, ...]:
        """The sets of which this one is the sum."""

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number d of coordinates."""

    @abstractmethod
    def support(self, directions: Matrix) -> Vector:
        """Maximise linear functions over the set.

        Args:
            directions: One in each row, shape (k, d).

        Returns:
            The k maxima: inf where the set is unbounded, and -inf if it is empty.

        Example:
            >>> from problems import Polytope
            >>> Polytope.box([1, 2]).support([[1, 1], [0, -1]])
            array([3., 2.])
        """

    @cached_property
    def bounds(self) -> tuple[Vector, Vector]:
        """The lower and upper corner of the smallest box around the set, each of shape (d,)."""
        axes = np.eye(self.dimension)
        upper, lower = np.split(self.support(np.vstack([axes, -axes])), 2)
        return -lower, upper

    @property
    def is_empty(self) -> bool:
        """Whether the set has no point."""
        return bool(self.support(np.zeros((1, self.dimension)))[0] < 0)

    @property
    def is_bounded(self) -> bool:
        """Whether some box holds the set."""
        return self.is_empty or bool(np.isfinite(self.bounds).all())

    def __rmatmul__(self, matrix: ArrayLike) -> MinkowskiSum:
        """Return {My : y in the set}. M need be neither square nor invertible."""
        M = as_matrix("linear map", matrix, None, self.dimension)
        return MinkowskiSum(tuple(Term(_product(M, own), base) for own, base in self.terms))

    def __rmul__(self, factor: float) -> MinkowskiSum:
        if not isinstance(factor, Real):
            return NotImplemented
        return float(factor) * np.eye(self.dimension) @ self

    __mul__ = __rmul__

    def __neg__(self) -> MinkowskiSum:
        return -1 * self

    def __add__(self, other: ConvexSet) -> MinkowskiSum:
        """Return {y + z : y in this set, z in the other}."""
        if not isinstance(other, ConvexSet):
            return NotImplemented
        self._check_beside(other)
        return MinkowskiSum(self.terms + other.terms)

    def __radd__(self, zero: int) -> ConvexSet:
        """Let `sum` start from 0."""
        return self if isinstance(zero, int) and zero == 0 else NotImplemented

    def _check_beside(self, other: ConvexSet) -> None:
        if other.dimension != self.dimension:
            raise InputError(f"the sets have {self.dimension} and {other.dimension} dimensions")


@dataclass(frozen=True, eq=False, repr=False)
class MinkowskiSum(ConvexSet):
    """The set M₁P₁ ⊕ M₂P₂ ⊕ … for polytopes Pᵢ. `as_polytope` lists its facets.

    The operators `M @ S`, `2 * S`, `-S` and `S + T` make one, of polytopes or of other sums.

    Example:
        >>> import numpy as np
        >>> from problems import Polytope
        >>> zonotope = np.array([[1, 1], [0, 1]]) @ Polytope.box([1, 1])
        >>> (zonotope + Polytope.box([0.5, 0.5])).bounds[1]
        array([2.5, 1.5])
    """

    _terms: tuple[Term, ...]

    @property
    def terms(self) -> tuple[Term, ...]:
        return self._terms

    @property
    def dimension(self) -> int:
        return len(self._terms[0].M)

    def __repr__(self) -> str:
        return f"MinkowskiSum(dimension={self.dimension}, terms={len(self.terms)})"

    def __sub__(self, other: ConvexSet) -> NoReturn:
        raise InputError("this needs the facets of a sum, which as_polytope(S) lists")

    __and__ = __rand__ = __ge__ = __sub__

    def support(self, directions: Matrix) -> Vector:
        rows = as_matrix("directions", directions, None, self.dimension)
        parts = np.array([_support(base, _product(rows, M)) for M, base in self.terms])
        return np.where(np.isneginf(parts).any(axis=0), -np.inf, parts).sum(axis=0)

    def contains(self, points: Matrix, tolerance: float = tolerances.GEOMETRY) -> NDArray[np.bool_]:
        """Test points, by an LP for each.

        Args:
            points: One point, shape (d,), or several, shape (k, d).
            tolerance: How far from the set a point may lie, on every axis.

        Returns:
            Whether each lies in the set: one flag, or shape (k,).

        Example:
            >>> from problems import Polytope
            >>> (2 * Polytope.box([1])).contains([[1.5], [2.5]])
            array([ True, False])
        """
        rows = as_matrix("points", np.atleast_2d(points), None, self.dimension)
        M, A, b = self.lifted
        # The unknowns are the p of every term, and the distance.
        across = np.column_stack([np.vstack([M, -M]), -np.ones(2 * len(M))])
        limits = sp.vstack([sp.hstack([A, sp.csr_array((len(b), 1))]), across])
        closer = -np.eye(1, limits.shape[1], M.shape[1])[0]
        found = [LinearProgram(limits, np.r_[b, y, -y]).maximize(closer).value for y in rows]
        return (-np.reshape(found, np.shape(points)[:-1]) <= tolerance)[()]

    @cached_property
    def lifted(self) -> tuple[Matrix, sp.csr_array, Vector]:
        """M, A and b, such that the set is {Mp : Ap ≤ b}. That is how a program holds it."""
        maps, bases = zip(*self.terms, strict=True)
        A = sp.block_diag([sp.csr_array(base.A) for base in bases], "csr")
        return np.hstack(maps), A, np.concatenate([base.b for base in bases])


def _product(left: Matrix, right: Matrix) -> Matrix:
    """Multiply, and drop what is only rounding error: along it a set may be unbounded."""
    product = left @ right
    return product * (abs(product) > np.finfo(float).eps * len(right) * (abs(left) @ abs(right)))


def _support(base: HalfSpaces, directions: Matrix) -> Vector:
    """A box, which most terms are, needs no LP."""
    if (np.count_nonzero(base.A, axis=1) != 1).any():
        return base.support(directions)
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = base.b[:, None] / base.A
    upper = ends.min(axis=0, where=base.A > 0, initial=np.inf)
    lower = ends.max(axis=0, where=base.A < 0, initial=-np.inf)
    if (lower > upper).any():  # It is empty, or flat with its two sides parted by rounding.
        return base.support(directions)
    return (directions * np.select([directions > 0, directions < 0], [upper, lower])).sum(axis=1)
