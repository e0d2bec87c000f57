"""Polyhedra in half-space form. They may be empty, flat or unbounded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import null_space

from problems import tolerances
from problems.arrays import Matrix, Vector, as_matrix, as_vector
from problems.errors import DesignError, InputError
from problems.sets.hulls import convex_hull, distinct_rows
from problems.sets.lp import LinearProgram, Optimum
from problems.sets.sums import ConvexSet, MinkowskiSum, Term


@dataclass(frozen=True, eq=False)
class Polytope(ConvexSet):
    """The set {y : Ay ≤ b} in d dimensions. It may be empty, flat or unbounded.

    `P & Q` is the intersection, `P - S` the Pontryagin difference, `S <= P` the test of
    containment, and `len(P)` the number of rows. `M @ P`, `2 * P`, `-P` and `P + S` give a
    `MinkowskiSum`. S may be of either kind.

    Attributes:
        A: The k rows, shape (k, d).
        b: Their bounds, shape (k,). Rows with b = inf are dropped.

    Raises:
        InputError: If the shapes do not fit, or an entry is no number.

    Example:
        >>> from problems import Polytope
        >>> triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 2])
        >>> round(triangle.volume, 6), len(triangle & Polytope.box([1, 1]))
        (2.0, 7)
        >>> (Polytope.box([2, 3]) - Polytope.box([0.5, 1])).bounds[1]
        array([1.5, 2. ])
    """

    A: Matrix
    b: Vector

    def __post_init__(self) -> None:
        A = as_matrix("polytope A", self.A, None, None)
        b = as_vector("polytope b", self.b, len(A), allow_inf=True)
        if np.isneginf(b).any():
            A, b = np.zeros((1, A.shape[1])), np.array([-1.0])
        binding = np.isfinite(b) & (A.any(axis=1) | (b < 0))
        for name, array in (("A", A[binding]), ("b", b[binding])):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    @classmethod
    def box(cls, upper: ArrayLike, lower: ArrayLike | None = None) -> Polytope:
        """Build a box.

        Args:
            upper, lower: Its corners, shape (d,), which may be infinite. By default `lower` is
                minus `upper`.

        Returns:
            The set {lower ≤ y ≤ upper}.

        Example:
            >>> from problems import Polytope
            >>> Polytope.box([1, float("inf")], [0, -2]).b
            array([ 1., -0.,  2.])
        """
        high = np.atleast_1d(np.asarray(upper, dtype=float))
        low = -high if lower is None else np.atleast_1d(np.asarray(lower, dtype=float))
        identity = np.eye(len(high))
        return cls(np.vstack([identity, -identity]), np.concatenate([high, -low]))

    @classmethod
    def symmetric(cls, rows: ArrayLike, bound: ArrayLike) -> Polytope:
        """Build a set whose rows bound both sides.

        Args:
            rows, bound: Shapes (k, d) and (k,).

        Returns:
            The set {|rows·y| ≤ bound}.

        Example:
            >>> from problems import Polytope
            >>> round(Polytope.symmetric([[1, 1], [1, -1]], [1, 1]).volume, 6)
            2.0
        """
        T = np.asarray(rows, dtype=float)
        return cls(np.vstack([T, -T]), np.tile(bound, 2))

    @classmethod
    def hull(cls, points: ArrayLike) -> Polytope:
        """Build the convex hull of points.

        Args:
            points: Shape (k, d). They must span their space.

        Returns:
            The hull, by its facets.

        Raises:
            DesignError: If the points lie in one plane.

        Example:
            >>> from problems import Polytope
            >>> len(Polytope.hull([[0, 0], [1, 0], [0, 1], [0.2, 0.2]]))
            3
        """
        hull = convex_hull(as_matrix("points", points, None, None))
        facets = distinct_rows(np.column_stack([hull.normals, hull.offsets]))
        return cls(facets[:, :-1], facets[:, -1])

    @property
    def dimension(self) -> int:
        return self.A.shape[1]

    @property
    def terms(self) -> tuple[Term, ...]:
        return (Term(np.eye(self.dimension), self),)

    def __len__(self) -> int:
        return len(self.b)

    def __sub__(self, other: ConvexSet) -> Polytope:
        """Return the Pontryagin difference: the y for which all of y + other lies in this set."""
        if not isinstance(other, ConvexSet):
            return NotImplemented
        self._check_beside(other)
        return Polytope(self.A, self.b - MinkowskiSum(other.terms).support(self.A))

    def __ge__(self, other: ConvexSet) -> bool:
        """Tell whether the other set lies in this one, to 10⁻⁹ of their sizes along each row."""
        if not isinstance(other, ConvexSet):
            return NotImplemented
        self._check_beside(other)
        reach, back = other.support(self.A), other.support(-self.A)
        size = abs(self.b) + np.where(np.isfinite(back), abs(back), 0.0)
        return bool((reach <= self.b + tolerances.GEOMETRY * size).all())

    def preimage(self, matrix: ArrayLike) -> Polytope:
        """Find what a linear map takes into the set.

        Args:
            matrix: M, shape (d, k).

        Returns:
            The set {y : My is in this set}, in k dimensions.

        Example:
            >>> from problems import Polytope
            >>> Polytope.box([1]).preimage([[4]]).bounds
            (array([-0.25]), array([0.25]))
        """
        return Polytope(self.A @ as_matrix("linear map", matrix, self.dimension, None), self.b)

    def __and__(self, other: Polytope) -> Polytope:
        if not isinstance(other, Polytope):
            return NotImplemented
        self._check_beside(other)
        return Polytope(np.vstack([self.A, other.A]), np.concatenate([self.b, other.b]))

    def normalized(self) -> Polytope:
        """Return the same set with rows of unit length."""
        return Polytope(self.A / self._lengths[:, None], self.b / self._lengths)

    def in_units(self, unit: Vector) -> Polytope:
        """Return the set of y / unit, with rows of unit length."""
        return Polytope(self.A * unit, self.b).normalized()

    def moved(self, offset: Vector) -> Polytope:
        """Shift the set.

        Args:
            offset: Shape (d,).

        Returns:
            The set of y + offset.

        Example:
            >>> from problems import Polytope
            >>> Polytope.box([1]).moved([3]).bounds
            (array([2.]), array([4.]))
        """
        return Polytope(self.A, self.b + self.A @ np.atleast_1d(offset))

    def excess(self, points: Matrix) -> Vector:
        """Return how far each point lies past its worst row; negative inside the set."""
        return ((points @ self.A.T - self.b) / self._lengths).max(axis=-1, initial=-np.inf)

    def contains(self, points: Matrix, tolerance: float = tolerances.GEOMETRY) -> NDArray[np.bool_]:
        """Test points.

        Args:
            points: One point, shape (d,), or several, shape (k, d).
            tolerance: How far past a row a point may lie.

        Returns:
            Whether each lies in the set: one flag, or shape (k,).

        Example:
            >>> from problems import Polytope
            >>> Polytope.box([1, 1]).contains([[0.5, 1], [2, 0]])
            array([ True, False])
        """
        return self.excess(np.atleast_1d(points)) <= tolerance

    def room(self, size: Vector) -> Vector:
        """Return what each row is judged against: |b|, its own distance from the origin.

        Args:
            size: Of each coordinate. It serves only a row through the origin, which has none.
        """
        return np.where(self.b != 0, abs(self.b), abs(self.A) @ size)

    def overshoot(self, points: Matrix, size: Vector) -> Vector:
        """Return how far each point lies past its worst row, as a share of that row's `room`."""
        return ((points @ self.A.T - self.b) / self.room(size)).max(axis=-1, initial=-np.inf)

    @cached_property
    def intercepts(self) -> Matrix:
        """How far the nearest row is up and down each axis, shape (2, dimension); inf if none.

        Rows through the origin do not count.
        """
        nearness = self.A[self.b != 0] / abs(self.b[self.b != 0, None])
        with np.errstate(divide="ignore", over="ignore"):
            return 1 / abs(np.array([nearness, -nearness]).max(axis=1, initial=0.0))

    def gauge(self, points: Matrix) -> Vector:
        """Return the least factor by which a set around the origin must grow to hold each point."""
        return (points @ self.A.T / self.b).max(axis=-1, initial=0.0)

    def support(self, directions: Matrix) -> Vector:
        rows = np.reshape(directions, (-1, 1)) if self.dimension == 1 else np.atleast_2d(directions)
        return np.array([optimum.value for optimum in self.optima(rows)])

    def optima(self, directions: Matrix) -> list[Optimum]:
        """Maximise along each row.

        The LP measures each axis by its nearest intercept. No row is then nearer the origin than
        about 1, so the solver's absolute tolerance is a relative one.
        """
        nearest = self.intercepts.min(axis=0)
        unit = np.where(np.isfinite(nearest), nearest, 1.0)
        try:
            return self._optima(directions, unit)
        except DesignError:  # A row that misses the origin only by rounding gives no size.
            return self._optima(directions, unit / tolerances.ROUNDING)

    @cached_property
    def is_empty(self) -> bool:
        """Whether the set has no point."""
        return bool((self.b < 0).any() and self.support(np.zeros((1, self.dimension)))[0] < 0)

    @cached_property
    def is_solid(self) -> bool:
        """Whether the set is bounded and has an interior."""
        return not self.is_empty and self.is_bounded and self._ball[1] > tolerances.GEOMETRY

    @property
    def centre(self) -> Vector:
        """A point deep inside a bounded set that is not empty, shape (d,)."""
        origin, unit, _ = self._fitted
        return origin + unit * self._ball[0]

    @cached_property
    def vertices(self) -> Matrix:
        """The k vertices of a bounded set, shape (k, d). k can grow exponentially with d."""
        if self.is_empty:
            return np.empty((0, self.dimension))
        if not self.is_bounded:
            raise InputError("an unbounded set is not the hull of its vertices")
        origin, unit, cube = self._fitted
        return origin + unit * (self._polar[0] if self.is_solid else cube._flat_vertices())

    @cached_property
    def volume(self) -> float:
        """The length, area or volume: 0 if the set is empty or flat, and otherwise maybe inf."""
        if self.is_solid:
            return convex_hull(self._polar[0]).volume * float(self._fitted[1].prod())
        is_thick = not self.is_bounded and self._largest_ball()[1] > tolerances.GEOMETRY
        return np.inf if is_thick else 0.0

    def minimal(self) -> Polytope:
        """Return a solid set without its redundant rows, and any other set as it is."""
        if not self.is_solid:
            return self
        facets = self._polar[1]
        return Polytope(self.A[facets], self.b[facets])

    def sample(self, count: int, rng: np.random.Generator) -> Matrix:
        """Draw points uniformly, by rejection from the bounding box.

        Args:
            count: Their number.
            rng: A NumPy random generator.

        Returns:
            The points, shape (count, d).

        Raises:
            InputError: If the set is unbounded, empty or flat, or fills too little of its box.

        Example:
            >>> import numpy as np
            >>> from problems import Polytope
            >>> Polytope.box([1, 2]).sample(5, np.random.default_rng(0)).shape
            (5, 2)
        """
        if not self.is_solid:
            raise InputError("only a bounded set with an interior can be sampled")
        kept = np.empty((0, self.dimension))
        for _ in range(1000):
            drawn = rng.uniform(*self.bounds, size=(max(count, 1000), self.dimension))
            kept = np.vstack([kept, drawn[self.contains(drawn, 0.0)]])
            if len(kept) >= count:
                return kept[:count]
        raise InputError("the set fills too little of its bounding box to be sampled")

    def grid(self, counts: Sequence[int]) -> Matrix:
        """Lay a grid over the bounding box of a bounded set.

        Args:
            counts: The points on each axis, with its ends.

        Returns:
            Those that lie in the set, shape (k, d). The first axis changes slowest.

        Raises:
            InputError: If the set is unbounded.

        Example:
            >>> from problems import Polytope
            >>> Polytope.box([1]).grid([3]).ravel()
            array([-1.,  0.,  1.])
        """
        if not self.is_bounded:
            raise InputError("only a bounded set has a grid")
        axes = map(np.linspace, *self.bounds, counts)
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.dimension)
        origin, unit, cube = self._fitted
        return points[cube.contains((points - origin) / unit, tolerances.GRID)]

    def _optima(self, directions: Matrix, unit: Vector) -> list[Optimum]:
        lengths = Polytope(self.A * unit, self.b)._lengths
        program = LinearProgram(self.A * unit / lengths[:, None], self.b / lengths)
        return [
            Optimum(found.value, found.point * unit, found.multipliers / lengths)
            if np.isfinite(found.value)
            else found
            for found in map(program.maximize, directions * unit)
        ]

    @cached_property
    def _lengths(self) -> Vector:
        lengths = np.linalg.norm(self.A, axis=1)
        return np.where(lengths > 0, lengths, 1.0)

    @cached_property
    def _fitted(self) -> tuple[Vector, Vector, Polytope]:
        """The set moved and stretched into the unit cube, where one tolerance suits every axis."""
        lower, upper = self.bounds
        origin = (lower + upper) / 2
        is_thin = upper - lower <= 1e-12 * abs(origin)
        unit = np.where(is_thin, 1.0, (upper - lower) / 2)
        offsets = self.b - self.A @ origin
        offsets[abs(offsets) <= tolerances.ROUNDING * (abs(self.A) @ abs(origin))] = 0.0
        return origin, unit, Polytope(self.A * unit, offsets).normalized()

    @cached_property
    def _ball(self) -> tuple[Vector, float]:
        return self._fitted[2]._largest_ball()

    def _largest_ball(self) -> tuple[Vector, float]:
        """Return the centre and radius, capped at 1, of the largest ball inside the set."""
        radius = np.eye(self.dimension + 1)[-1]
        rows = np.vstack([np.column_stack([self.A, self._lengths]), radius])
        optimum = LinearProgram(rows, np.append(self.b, 1.0)).maximize(radius)
        return optimum.point[:-1], optimum.value

    @cached_property
    def _polar(self) -> tuple[Matrix, NDArray[np.intp]]:
        """The fitted set's vertices and facet rows: the facets and vertices of its polar."""
        cube, centre = self._fitted[2], self._ball[0]
        polar = convex_hull(cube.A / (cube.b - cube.A @ centre)[:, None])
        # Merging vertices moves them, so it stays below the rounding that a proof allows for.
        vertices = distinct_rows(polar.normals / polar.offsets[:, None], decimals=13)
        return centre + vertices, polar.extreme

    def _flat_vertices(self) -> Matrix:
        """Find the vertices within the affine hull, which the always-tight rows define."""
        point = self._largest_ball()[0]
        widths = self.b + self.support(-self.A)
        tight = widths <= max(10 * tolerances.GEOMETRY, widths.min())
        basis = null_space(self.A[tight], rcond=tolerances.GEOMETRY)
        if basis.shape[1] == 0:
            return point[None]
        section = Polytope(self.A[~tight] @ basis, (self.b - self.A @ point)[~tight])
        return point + section.vertices @ basis.T
