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
from problems.polytope import Polytope

_MAX_SIMPLEX_STATES = 12

as_fractions = np.vectorize(Fraction, otypes=[object])
"""Every float is a fraction, so arithmetic on these has no rounding."""


def support_bound(region: Polytope, directions: Matrix, box: Vector | None = None) -> Vector:
    """Bound the support of a set with unit rows: by a parallel row if it has one, or by an LP."""
    box = enclosure(region) if box is None else box
    multipliers = _parallel(region, directions)
    oblique = ~multipliers.any(axis=1) & directions.any(axis=1)
    if oblique.any():
        multipliers[oblique] = _proposed(region, box, directions[oblique])
    return multipliers @ region.b + weighed(abs(directions - multipliers @ region.A), box)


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
    if region.dimension <= _MAX_SIMPLEX_STATES or np.isinf(ends).any():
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
    for picked, direction in zip(multipliers, directions, strict=True):
        length = np.linalg.norm(direction)
        near = np.flatnonzero(region.A @ direction > (1 - tolerances.GEOMETRY) * length)
        mismatch = np.linalg.norm(direction - length * region.A[near], axis=1)
        if len(near := near[mismatch <= tolerances.ROUNDING * length]):
            picked[near[region.b[near].argmin()]] = length
    return multipliers


def _proposed(region: Polytope, box: Vector, directions: Matrix) -> Matrix:
    """Return the multipliers of an LP for each direction, and zeros where it has no optimum."""
    if region.dimension > _MAX_SIMPLEX_STATES and np.isfinite(box).all():
        # On dense rows DAQP far outruns the simplex method.
        A, b = region.A.copy(), region.b.copy()
        found = [daqp.solve(None, -direction, A, b)[-1]["lam"] for direction in directions]
        return np.nan_to_num(found).clip(0, 1e6)
    none = np.zeros(len(region))
    optima = region.optima(directions)
    return np.array([o.multipliers if np.isfinite(o.value) else none for o in optima]).clip(0)
