"""The sections that Chen, Preciado, Morari and Matni (2024) choose from, by their stopping rule.

Each iteration stops at the first iterate whose volume, in the plant's own units, changes by less
than 0.01. So none of these sets is invariant, and no guarantee rests on one.
"""

from collections.abc import Callable, Iterator
from itertools import combinations, islice
from math import comb

import numpy as np

from methods.convex.controller import TooLarge
from problems import DesignError, NotApplicable, Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import spectral_radius
from problems.proofs.invariance import MAX_VERTEX_STATES

SECTIONS = ("terminal", "minimal", "invariant", "contractive")

_VOLUME_STEP = 0.01
_CONTRACTION = 0.99
_LEAST_VOLUME = {"invariant": 0.1, "contractive": 0.01}
_MAX_ITERATIONS = 300
_MAX_FACETS = 1000
_MAX_CUTS = 20_000
_SAME = 1e-6
"""Facets that differ by less than this share are one. The iterations converge on such twins."""


def published_section(problem: Problem, choice: str, cell: float) -> Polytope:
    """Return the shape of a section, with unit rows and its nearest facet at 1.

    Args:
        cell: The volume, in the plant's own units, of a unit cube of this scaled problem.
    """
    if problem.n > MAX_VERTEX_STATES:
        raise TooLarge(f"the {choice} section is limited to {MAX_VERTEX_STATES} states")
    if choice == "minimal":
        return _tidied(_minimal(problem, cell))
    if choice == "invariant":
        start, noise = admissible(problem), problem.uncertainty.noise
        iterates = _cut_down(problem, start, lambda region: region.b - noise(region.A))
    else:
        iterates = _cut_down(problem, problem.X, lambda region: _CONTRACTION * region.b)
    before = np.inf
    for count, region in enumerate(islice(iterates, _MAX_ITERATIONS)):
        volume = cell * region.volume
        if volume < _LEAST_VOLUME[choice] or region.b.min(initial=1.0) <= 0:
            raise DesignError(
                f"the {choice} section shrinks below a volume of {_LEAST_VOLUME[choice]}, or loses "
                "the setpoint; try another gain, or method.section=terminal"
            )
        if np.isinf(volume) and (count > 2 * problem.n or not len(region)):
            raise NotApplicable(f"the {choice} section is unbounded, since X is")
        if _has_settled(before, volume):
            return _tidied(region)
        before = volume
    raise DesignError(f"the {choice} section has not settled in {_MAX_ITERATIONS} steps")


def admissible(problem: Problem) -> Polytope:
    """Return the states in X whose Kx is in U."""
    return (problem.X & Polytope(problem.U.A @ problem.K, problem.U.b)).normalized()


def _has_settled(before: float, after: float) -> bool:
    """In very large units, a change of 0.01 would be lost in rounding."""
    return after < np.inf and abs(after - before) < max(_VOLUME_STEP, tolerances.GEOMETRY * after)


def _cut_down(
    problem: Problem, region: Polytope, room: Callable[[Polytope], Vector]
) -> Iterator[Polytope]:
    """Yield a set, and again and again its states from which every model keeps Fx⁺ ≤ room."""
    uncertainty, centre = problem.uncertainty, problem.model.centre
    while True:
        yield (region := region.minimal())
        if len(region) > _MAX_FACETS or len(region) * uncertainty.n_images > _MAX_CUTS:
            raise TooLarge(f"the section's {len(region)} facets have too many images to list")
        rows = [(f @ centre + uncertainty.images(f)) @ problem.M for f in region.A]
        region &= Polytope(np.vstack(rows), room(region).repeat(list(map(len, rows)))).normalized()


def _minimal(problem: Problem, cell: float) -> Polytope:
    """Return W ⊕ ΦW ⊕ Φ²W ⊕ ..., which is a zonotope since the disturbances W are one."""
    n, rest = problem.n, problem.uncertainty.rest
    if not rest.w.any():
        raise NotApplicable("the minimal section needs a disturbance, and this plant has none")
    if spectral_radius(problem.closed_loop) >= 1:
        raise DesignError("the minimal section needs a gain that stabilises the nominal model")
    latest = generators = (rest.P * rest.w).T[rest.w > 0]
    before = 0.0
    while 2 * comb(len(generators), n - 1) <= _MAX_FACETS:
        if np.linalg.matrix_rank(generators, rtol=tolerances.GEOMETRY) == n:
            volume = cell * 2**n * abs(np.linalg.det(_subsets(generators, n))).sum()
            if before and _has_settled(before, volume):
                normals = np.linalg.svd(_subsets(generators, n - 1))[2][:, -1]
                return Polytope.symmetric(normals, abs(normals @ generators.T).sum(axis=1))
            before = volume
        elif len(generators) >= n * len(latest):
            raise NotApplicable("the minimal section is flat, since the disturbance misses a state")
        latest = latest @ problem.closed_loop.T
        generators = np.vstack([generators, latest])
    raise TooLarge(f"the minimal section has more than {_MAX_FACETS} facets")


def _subsets(rows: Matrix, count: int) -> Matrix:
    return rows[np.array(list(combinations(range(len(rows)), count)), dtype=int)]


def _tidied(region: Polytope) -> Polytope:
    """Drop redundant facets and twins. The tube scales the rest, so its size says nothing."""
    region = region.minimal()
    polar = region.A * np.ptp(region.bounds, axis=0) / region.b[:, None]
    is_twin = np.linalg.norm(polar[:, None] - polar, axis=2) < _SAME
    kept = ~np.tril(is_twin, -1).any(axis=1)
    return Polytope(region.A[kept], region.b[kept] / region.b.min())
