"""Terminal sets that are invariant under a gain, for plants in their `design_units`."""

import numpy as np
from scipy.linalg import cdf2rdf, schur

from problems import limits
from problems.arrays import Matrix, Vector
from problems.errors import DesignError
from problems.invariance import (
    MAX_PARALLELOTOPE_STATES,
    MAX_SIGN_COLUMNS,
    MAX_VERTEX_STATES,
    reach_from,
)
from problems.linalg import box_corners, matrix_powers, spectral_radius
from problems.lp import LinearProgram
from problems.plant import Plant
from problems.polytope import Polytope
from problems.stability import response_sum, solve_conic
from problems.support import support_bound
from problems.tolerances import DESIGN_MARGIN, GEOMETRY
from problems.units import Units

_FAR = 1e3
"""Where the constraints leave a direction unbounded, sets stop at this many units."""

_SIZING_STEPS = 20
_CHECKED_BLOCKS = 64
_MAX_ITERATIONS = 300
_MAX_FACETS = 1000
_MAX_VERTICES = 20_000


def design_units(plant: Plant, K: Matrix) -> Units:
    """Return the natural units, cut down to the states that u = Kx can keep within the limits."""
    rows, offsets = np.vstack([plant.X.A, plant.U.A @ K]), np.append(plant.X.b, plant.U.b)
    powers = matrix_powers(plant.A + plant.B @ K, min(2 * plant.n, _SIZING_STEPS))
    nearness = rows @ powers / offsets[:, None]
    # An axis takes the farther of its two ends, so that a lopsided limit does not shrink it.
    ends = np.array([side.max(axis=(0, 1), initial=0.0) for side in (nearness, -nearness)])
    with np.errstate(divide="ignore"):
        size = 1 / abs(np.where(ends.all(axis=0), ends.min(axis=0), ends.max(axis=0)))
    return plant.units.capped(size, plant.B, plant.U)


def parallelotope(plant: Plant, K: Matrix) -> Polytope:
    """Return the largest invariant {|Tx| ≤ α}, in Φ's eigenvector or else its Schur basis."""
    closed_loop = plant.A + plant.B @ K
    bases = [cdf2rdf(*np.linalg.eig(closed_loop))[1], schur(closed_loop)[1]]
    for W in bases:
        if np.linalg.cond(W) < 1e6 and (alpha := _parallelotope_bounds(plant, K, W)) is not None:
            return Polytope.symmetric(np.linalg.inv(W), alpha)
    raise DesignError("no parallelotope in the eigenvector or Schur basis is invariant")


def _parallelotope_bounds(plant: Plant, K: Matrix, W: Matrix) -> Vector | None:
    """Maximise Σ log α subject to invariance and admissibility, which are linear in α."""
    import cvxpy as cp

    T, MW = np.linalg.inv(W), np.vstack([W, K @ W])
    nominal, spread = T @ plant.model.centre @ MW, abs(T) @ plant.D
    columns = plant.D.any(axis=0)
    if plant.n <= MAX_PARALLELOTOPE_STATES and columns.sum() <= MAX_SIGN_COLUMNS:
        growth = abs(nominal + (spread * box_corners(np.where(columns, 1.0, 0.0))[:, None]) @ MW)
    else:
        growth = (abs(nominal) + spread @ abs(MW))[None]
    contraction = (growth - (1 - DESIGN_MARGIN) * np.eye(plant.n)).reshape(-1, plant.n)
    allowed = _admissible_states(plant, K)
    alpha = cp.Variable(plant.n)
    constraints = [
        contraction @ alpha <= -np.tile(abs(T) @ plant.w_max, len(growth)),
        abs(allowed.A @ W) @ alpha <= (1 - DESIGN_MARGIN) * allowed.b,
    ]
    solved = solve_conic(cp.Maximize(cp.sum(cp.log(alpha))), constraints)
    return alpha.value if solved and alpha.value.min() > 10 * DESIGN_MARGIN else None


def maximal_invariant_set(plant: Plant, K: Matrix) -> Polytope:
    """Cut the admissible states down until no vertex has a successor outside them."""
    if plant.n > MAX_VERTEX_STATES:
        raise DesignError(f"the maximal invariant set is limited to {MAX_VERTEX_STATES} states")
    M = np.vstack([np.eye(plant.n), K])
    region = _admissible_states(plant, K)
    collapsed = 10 * DESIGN_MARGIN * min(region.b.min(), 1.0)
    for _ in range(_MAX_ITERATIONS):
        if region.b.min() <= collapsed or not region.is_solid:
            raise DesignError("no set around the origin is invariant under this gain")
        pairs, region = region.vertices @ M.T, region.minimal()
        if len(region) > _MAX_FACETS or len(pairs) > _MAX_VERTICES:
            break
        reach = reach_from(plant, region.A, pairs)
        room = region.b - abs(region.A) @ plant.w_max
        left = reach.max(axis=1) > room - DESIGN_MARGIN / 2 * region.b
        if not left.any():
            return region
        # The signs at the worst vertex pick the one model corner that matters for each row.
        f, signs = region.A[left], np.sign(pairs[reach[left].argmax(axis=1)])
        cuts = (f @ plant.model.centre + abs(f) @ plant.D * signs) @ M
        region &= Polytope(cuts, (room - DESIGN_MARGIN * region.b)[left]).normalized()
    raise DesignError(f"the maximal invariant set has not converged at {len(region)} facets")


def small_gain_set(plant: Plant, K: Matrix) -> Polytope:
    """Return the states whose whole response stays in a box |[x; u]| ≤ s. It needs no corners.

    Row block j is |MΦ^j x| ≤ s - Σ_{i<j} |MΦ^i|(Ds + w_max), up to the first redundant one.
    Each block is a little tighter than that, which gives the set its margin.
    """
    s = _small_gain_box(plant, K)
    closed_loop, injected = plant.A + plant.B @ K, plant.D @ s + plant.w_max
    rows, room, box = np.vstack([np.eye(plant.n), K]), s, s[: plant.n]
    region, next_check = _symmetric(rows, room), 1
    for j in range(1, limits.MAX_SET_ROWS // (2 * len(rows))):
        rows, room = rows @ closed_loop, (1 - DESIGN_MARGIN) * room - abs(rows) @ injected
        if (room <= 0).any():
            break
        if j == next_check:
            by_box = abs(rows) @ box / room
            doubtful = np.argsort(-by_box)[: np.count_nonzero(by_box > 1)]
            if all(support_bound(region, rows[[i]], box)[0] <= room[i] for i in doubtful):
                return region
            # Every block after a redundant one is redundant, so a slow loop can skip checks.
            next_check += 1 if j < _CHECKED_BLOCKS else j // 8
        region &= _symmetric(rows, room)
    raise DesignError(f"the small-gain set has not converged at {len(region)} rows")


def _small_gain_box(plant: Plant, K: Matrix) -> Vector:
    """Choose the box in X × U with the largest margin s - S(Ds + w_max)."""
    S = response_sum(plant, K)
    if S is None or (radius := spectral_radius(plant.D @ S)) >= 1:
        verdict = "the nominal loop does not contract" if S is None else f"radius {radius:.3g}"
        raise DesignError(f"the small-gain test fails ({verdict})")
    n, size = plant.n, plant.n + plant.m
    # The unknowns are s and the margin.
    fits = np.zeros((len(plant.X) + len(plant.U), size + 1))
    fits[: len(plant.X), :n], fits[len(plant.X) :, n:size] = abs(plant.X.A), abs(plant.U.A)
    margins = np.column_stack([S @ plant.D - np.eye(size), np.ones(size)])
    rows = np.vstack([fits, margins, np.eye(size, size + 1)])
    offsets = np.concatenate([plant.X.b, plant.U.b, -S @ plant.w_max, np.full(size, _FAR)])
    best = LinearProgram(rows, offsets).maximize(np.eye(size + 1)[-1])
    if best.value <= GEOMETRY:
        raise DesignError("the disturbance leaves no small-gain set inside the constraints")
    return best.point[:-1]


def _symmetric(rows: Matrix, bound: Vector) -> Polytope:
    """Return {|rows·x| ≤ bound}, without the rows that are zero to rounding error."""
    kept = np.linalg.norm(rows, axis=1) > 1e-12 * bound
    return Polytope.symmetric(rows[kept], bound[kept]).normalized()


def _admissible_states(plant: Plant, K: Matrix) -> Polytope:
    inputs = Polytope(plant.U.A @ K, (1 - DESIGN_MARGIN) * plant.U.b)
    return (plant.X & inputs & Polytope.box(np.full(plant.n, _FAR))).normalized()
