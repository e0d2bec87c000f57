"""The configuration-constrained tube (Villanueva, Müller and Houska 2024).

It is the vertex tube, but each facet of a section {Vx ≤ α} moves on its own. Each vertex x_l stays
on the n facets J on which it lies in S, and no edge may get a negative length:

    V_J x_l = α_J,     d·(x_end - x_start) ≥ 0   for each edge of S, with its direction d

The unknowns are the vertices. To solve for them as V_J⁻¹α_J would divide by the angle between two
facets, which in a designed set can be tiny.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from methods.convex.controller import TooLarge
from methods.tubes.cross_section import CrossSection
from methods.tubes.vertex import Family, VertexTubeMPC, at_vertices
from problems import NotApplicable, tolerances
from problems.arrays import Matrix

_MAX_INCIDENCES = 10_000_000


@dataclass(eq=False, kw_only=True)
class ConfigurationTubeMPC(VertexTubeMPC):
    """Plan an offset for each facet and step, and an input for each vertex.

    Raises:
        NotApplicable: If the section is unbounded, or more than n of its facets meet at a vertex.

    Example:
        >>> from methods import ConfigurationTubeMPC
        >>> from problems import double_integrator
        >>> print(ConfigurationTubeMPC(double_integrator(), horizon=4).solve([-5, 2]).status)
        solved
    """

    @cached_property
    def _family(self) -> Family:
        """Here p is the vertices, and α_i is read from the first vertex on facet i."""
        S, (count, n) = self._S, self._S.vertices.shape
        if count * len(S) > _MAX_INCIDENCES:
            raise TooLarge(f"its section has {len(S)} facets and {count:,} vertices")
        lies_on = S.b - S.vertices @ S.V.T <= tolerances.GEOMETRY * S.b
        _check_simple(lies_on, n)
        first = lies_on.argmax(axis=0)
        offsets = at_vertices(S.V, first, count)
        vertex, facet = np.nonzero(lies_on & (np.arange(count)[:, None] != first))
        ties = at_vertices(S.V[facet], vertex, count) - offsets[facet]
        start, end, along = _edges(S, lies_on)
        walls = at_vertices(along, start, count) - at_vertices(along, end, count)
        return Family(offsets, sp.eye_array(count * n, format="csr"), ties, walls)


def _check_simple(lies_on: Matrix, n: int) -> None:
    """Refuse a section unless each vertex lies on exactly n facets."""
    if len(odd := np.setdiff1d(lies_on.sum(axis=1), n)):
        raise NotApplicable(
            f"the section is not simple: {odd[-1]} facets meet at a vertex, not {n}"
        )


def _edges(S: CrossSection, lies_on: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """Return the vertex at the start of each edge, the one at its end, and its direction."""
    ends = defaultdict(list)
    for vertex, facets in enumerate(map(np.flatnonzero, lies_on)):
        for shared in combinations(facets, len(facets) - 1):
            ends[shared].append(vertex)
    if any(len(both) != 2 for both in ends.values()):
        raise NotApplicable("the section is not simple, to within rounding error")
    start, end = np.transpose(list(ends.values()))
    # The facets give the direction of a short edge more exactly than its ends do.
    along = np.linalg.svd(S.V[np.array(list(ends), dtype=int)])[2][:, -1]
    signs = np.sign((along * (S.vertices[end] - S.vertices[start])).sum(axis=1, keepdims=True))
    return start, end, signs * along
