"""Convex hulls of points by Qhull, extended to one dimension."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from problems.arrays import Matrix, Vector
from problems.errors import DesignError


@dataclass(frozen=True)
class Hull:
    """The set {y : normals·y ≤ offsets}, with the indices of its `extreme` points."""

    normals: Matrix
    offsets: Vector
    extreme: NDArray[np.intp]
    volume: float


def convex_hull(points: Matrix) -> Hull:
    """Return the hull of points that span their space. A facet may be listed more than once."""
    if points.shape[1] == 1:
        low, high = points.min(), points.max()
        ends = np.array([points.argmin(), points.argmax()])
        return Hull(np.array([[-1.0], [1.0]]), np.array([-low, high]), ends, float(high - low))
    try:
        hull = ConvexHull(points)
    except QhullError as error:
        raise DesignError(f"Qhull failed: {str(error).splitlines()[0]}") from None
    return Hull(hull.equations[:, :-1], -hull.equations[:, -1], np.sort(hull.vertices), hull.volume)


def distinct_rows(rows: Matrix, decimals: int = 11) -> Matrix:
    """Drop the rows that repeat an earlier one to rounding error."""
    _, first = np.unique(rows.round(decimals) + 0.0, axis=0, return_index=True)
    return rows[np.sort(first)]
