"""Upper bounds on a set's support that do not depend on a solver's accuracy.

Any multipliers λ ≥ 0 bound d·y over a set {Ay ≤ b} that lies within |y| ≤ box:

    d·y ≤ λ·b + |d - λA|·box

A solver only proposes λ. A poor λ gives a loose bound, and never a wrong one.
"""

from fractions import Fraction

import daqp
import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import opposite_pairs
from problems.sets.polytope import Polytope

_MAX_SIMPLEX_STATES = 12
_LOOSE = 100
"""Rows on the axes that differ by more than this may be far outside the set, and so a poor box."""

_BLOCK = 1000
"""The directions whose multipliers are held at one time."""

as_fractions = np.vectorize(Fraction, otypes=[object])
"""Every float is a fraction, so arithmetic on these has no rounding."""


def support_bound(
    region: Polytope, directions: Matrix, box: Vector | None = None, enough: Vector | None = None
) -> Vector:
    """Bound the support of a set with unit rows: by a parallel row if it has one, or by an LP.

    Args:
        enough: For each direction, a bound that the caller has no use in improving. The LP is
            left out where the box alone stays below it.
    """
    box = enclosure(region) if box is None else box
    needs_row = np.count_nonzero(directions, axis=1) > 0
    if enough is not None:
        needs_row &= ~(weighed(abs(directions), box) < enough)
    bounds = np.empty(len(directions))
    for start in range(0, len(directions), _BLOCK):
        block = slice(start, start + _BLOCK)
        multipliers = _parallel(region, directions[block])
        if (oblique := ~multipliers.any(axis=1) & needs_row[block]).any():
            multipliers[oblique] = _proposed(region, box, directions[block][oblique])
        rest = directions[block] - multipliers @ region.A
        bounds[block] = multipliers @ region.b + weighed(abs(rest), box)
    return bounds


def quick_support_bound(region: Polytope, directions: Matrix, box: Vector) -> Vector:
    """Bound the support of a bounded set along thousands of directions, by an active-set method."""
    bounds = []
    for block in np.array_split(directions, 1 + len(directions) // _BLOCK):
        multipliers = _by_active_set(region, block)
        bounds.append(multipliers @ region.b + abs(block - multipliers @ region.A) @ box)
    return np.concatenate(bounds)


def exact_support_bound(region: Polytope, direction: Vector) -> Fraction | float:
    """Bound the support along a row of fractions, exactly. It is tight for round numbers."""
    box = enclosure(region)
    (proposed,) = _proposed(region, box, direction[None].astype(float))
    used = proposed > 0
    weights = np.array([Fraction(each).limit_denominator() for each in proposed[used]], object)
    rest = abs(direction - weights @ as_fractions(region.A[used]))
    if np.isinf(box[rest != 0]).any():
        return np.inf
    return weights @ as_fractions(region.b[used]) + rest[rest != 0] @ as_fractions(box[rest != 0])


def enclosure(region: Polytope) -> Vector:
    """Return the half-widths of a box around the origin that holds the set; inf if it has none."""
    on_axis = np.count_nonzero(region.A, axis=1) == 1
    A, b = region.A[on_axis], region.b[on_axis, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        ends = np.where([A > 0, A < 0], abs(b / A), np.inf).min(axis=1, initial=np.inf)
    if region.dimension <= _MAX_SIMPLEX_STATES or not ends.max() < _LOOSE * ends.min():
        ends = 2 * abs(np.array(region.bounds))  # Doubled, so that the LPs need not be accurate.
    return ends.max(axis=0)


def weighed(weights: Matrix, sizes: Vector) -> Vector:
    """Return weights @ sizes, in which a zero weight cancels an infinite size."""
    is_infinite = np.isinf(sizes)
    total = weights[:, ~is_infinite] @ sizes[~is_infinite]
    return np.where(weights[:, is_infinite].any(axis=1), np.inf, total)


def _parallel(region: Polytope, directions: Matrix) -> Matrix:
    """Return multipliers that pick the tightest row parallel to each direction, if there is one."""
    multipliers = np.zeros((len(directions), len(region)))
    alignments = directions @ region.A.T
    for picked, direction, alignment in zip(multipliers, directions, alignments, strict=True):
        length = np.linalg.norm(direction)
        near = np.flatnonzero(alignment > (1 - tolerances.GEOMETRY) * length)
        mismatch = np.linalg.norm(direction - length * region.A[near], axis=1)
        if len(near := near[mismatch <= tolerances.ROUNDING * length]):
            picked[near[region.b[near].argmin()]] = length
    return multipliers


def _proposed(region: Polytope, box: Vector, directions: Matrix) -> Matrix:
    """Return the multipliers of an LP for each direction, and zeros where it has no optimum."""
    if region.dimension > _MAX_SIMPLEX_STATES and np.isfinite(box).all():
        return _by_active_set(region, directions)
    none = np.zeros(len(region))
    optima = region.optima(directions)
    return np.array([o.multipliers if np.isfinite(o.value) else none for o in optima]).clip(0)


def _by_active_set(region: Polytope, directions: Matrix) -> Matrix:
    """Propose multipliers by DAQP, which on dense rows far outruns the simplex method.

    Its time goes with the number of rows, so two opposite ones are given as one with two sides.
    """
    upper, lower = opposite_pairs(region.A).T
    A, b, has_lower = region.A[upper], region.b[upper], lower >= 0
    least = np.where(has_lower, -region.b[lower], -np.inf)
    found = [daqp.solve(None, -direction, A, b, least)[-1]["lam"] for direction in directions]
    signed, multipliers = np.nan_to_num(found), np.zeros((len(directions), len(region)))
    multipliers[:, upper], multipliers[:, lower[has_lower]] = signed, -signed[:, has_lower]
    return multipliers.clip(0, 1e6)
