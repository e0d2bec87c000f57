"""The shape S = {Vx ≤ b} that a tube moves and scales."""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from methods.convex.controller import TooLarge
from problems import NotApplicable, Polytope
from problems.arrays import Matrix, Vector
from problems.proofs.invariance import has_few_vertices
from problems.sets.support import support_bound

_MAX_VERTICES = 2_000_000
"""Vertices are not listed if a set with so many facets could have more than this."""


@dataclass(frozen=True, eq=False)
class CrossSection:
    """A bounded set around the origin, with unit rows.

    Attributes:
        listed: Its vertices, one a row, unless they are too many. Then V may have redundant rows.
    """

    V: Matrix
    b: Vector
    listed: Matrix | None

    @classmethod
    def of(cls, region: Polytope) -> "CrossSection":
        if not (region.b > 0).all() or not region.is_bounded:
            raise NotApplicable("a tube's section must be bounded, with the setpoint inside it")
        n, facets = region.dimension, len(region)
        most = comb(facets - (n + 1) // 2, n // 2) + comb(facets - n // 2 - 1, (n - 1) // 2)
        if most > _MAX_VERTICES or not has_few_vertices(region):  # By McMullen's upper bound.
            return cls(region.A, region.b, None)
        minimal = region.minimal()
        return cls(minimal.A, minimal.b, region.vertices)

    def __len__(self) -> int:
        return len(self.b)

    @property
    def vertices(self) -> Matrix:
        if self.listed is None:
            raise TooLarge(f"its section has too many vertices to list ({len(self)} facets)")
        return self.listed

    def support(self, directions: Matrix) -> Vector:
        """Return h_S, the maximum over S along each row."""
        if self.listed is None:
            return support_bound(self._region, directions)
        blocks = np.array_split(directions, 1 + len(directions) * len(self.listed) // 10**6)
        return np.concatenate([(block @ self.listed.T).max(axis=1) for block in blocks])

    def reach(self, directions: Matrix) -> Vector:
        """Return the largest absolute value over S of each row."""
        return np.maximum(self.support(directions), self.support(-directions))

    def boxes(self, centres: Matrix, scales: Vector) -> tuple[Matrix, Matrix]:
        """Return the corners of the box around each z + αS, for a z in each row."""
        lower, upper = (centres + np.outer(scales, end) for end in self._region.bounds)
        return lower, upper

    @cached_property
    def _region(self) -> Polytope:
        return Polytope(self.V, self.b)
