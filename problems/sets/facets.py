"""Listing the facets of a sum of polytopes, or of their image under a linear map."""

import numpy as np

from problems import limits, tolerances
from problems.arrays import Matrix
from problems.errors import DesignError
from problems.sets.hulls import convex_hull, distinct_rows
from problems.sets.polytope import Polytope
from problems.sets.sums import ConvexSet

MAX_DIMENSION = 6
_MAX_POINTS = 1_000_000
_MAX_ELIMINATED_ROWS = 5_000


def as_polytope(region: ConvexSet) -> Polytope:
    """Find the facets of a set, so that it has vertices, a volume and intersections.

    Args:
        region: A `MinkowskiSum`, or a `Polytope`, which is returned as it is.

    Returns:
        The same set, as a `Polytope`.

    Raises:
        DesignError: Above six dimensions, or if the facets are too many. The set's `support` has
            no such limit.

    Example:
        >>> from problems import Polytope, as_polytope
        >>> square, diamond = Polytope.box([1, 1]), Polytope.symmetric([[1, 1], [1, -1]], [1, 1])
        >>> len(as_polytope(square + diamond).vertices)
        8
    """
    if isinstance(region, Polytope):
        return region
    if region.is_empty:
        return Polytope.box(np.full(region.dimension, -np.inf))
    _check_count(region.dimension, MAX_DIMENSION)
    terms = [part for M, base in region.terms for part in _parts(M, Polytope(base.A, base.b))]
    # Each axis is measured by the set's width, so that one tolerance suits them all.
    width = np.subtract(*region.bounds[::-1])
    unit = np.where((width > 0) & (width < np.inf), width, 1.0)
    terms = [(M / unit[:, None], base) for M, base in terms]
    return (_by_vertices(terms) or _by_elimination(terms)).in_units(1 / unit)


def _parts(M: Matrix, base: Polytope) -> list[tuple[Matrix, Polytope]]:
    """Split a box into its edges, so that its corners are never listed."""
    if (np.count_nonzero(base.A, axis=1) > 1).any():
        return [(M, base)]
    ends = zip(M.T, *base.bounds, strict=True)
    return [(column[:, None], Polytope.box(upper, lower)) for column, lower, upper in ends]


def _by_vertices(terms: list[tuple[Matrix, Polytope]]) -> Polytope | None:
    """Add the terms' vertices, if they have few and the sum has an interior."""
    n = len(terms[0][0])
    if any(not base.is_bounded or base.dimension > MAX_DIMENSION for _, base in terms):
        return None
    points, is_solid = np.zeros((1, n)), False
    for M, base in terms:
        _check_count(len(points) * len(base.vertices), _MAX_POINTS)
        points = distinct_rows((points[:, None] + base.vertices @ M.T).reshape(-1, n))
        if is_solid := np.linalg.matrix_rank(points - points[0], tolerances.GEOMETRY) == n:
            points = points[convex_hull(points).extreme]
    if not is_solid:
        return None
    hull = Polytope.hull(points)
    _check_count(len(hull), limits.MAX_SET_ROWS)
    return hull


def _by_elimination(terms: list[tuple[Matrix, Polytope]]) -> Polytope:
    """Use that S ⊕ MP = {y : y - Mp is in S for some p in P}, and eliminate p."""
    n = len(terms[0][0])
    total = Polytope.box(np.zeros(n))
    for M, base in terms:
        rows = np.block([[total.A, -total.A @ M], [np.zeros((len(base), n)), base.A]])
        total = Polytope(rows, np.append(total.b, base.b))
        while total.dimension > n:
            total = _irredundant(_without_last_axis(total.normalized()))
    return total


def _without_last_axis(region: Polytope) -> Polytope:
    """Pair each upper bound on the last coordinate with each lower one (Fourier and Motzkin)."""
    rows, last = np.column_stack([region.A[:, :-1], region.b]), region.A[:, -1]
    is_upper, is_lower = last > tolerances.ROUNDING, last < -tolerances.ROUNDING
    upper, lower = (rows[side] / abs(last[side, None]) for side in (is_upper, is_lower))
    _check_count(len(upper) * len(lower), _MAX_ELIMINATED_ROWS)
    pairs = upper[:, None] + lower
    pairs[abs(pairs) <= tolerances.ROUNDING * (abs(upper[:, None]) + abs(lower))] = 0
    rows = np.vstack([rows[~is_upper & ~is_lower], pairs.reshape(-1, rows.shape[1])])
    rows = rows[rows[:, :-1].any(axis=1)]  # The set is not empty, so these say nothing.
    return Polytope(rows[:, :-1], rows[:, -1]).normalized()


def _irredundant(region: Polytope) -> Polytope:
    """Drop in turn each row that the others imply. Unlike `minimal`, it takes any set."""
    rows = distinct_rows(np.column_stack([region.A, region.b]))
    A, b, is_kept = rows[:, :-1], rows[:, -1], np.ones(len(rows), bool)
    for i in range(len(rows)):
        is_kept[i] = False
        reach = Polytope(A[is_kept], b[is_kept]).support(A[[i]])[0]
        is_kept[i] = not -np.inf < reach <= b[i] + tolerances.ROUNDING * (1 + abs(b[i]))
    return Polytope(A[is_kept], b[is_kept])


def _check_count(count: int, most: int) -> None:
    if count > most:
        raise DesignError("the set has too many facets to list; work with its support instead")
