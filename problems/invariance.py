"""How far a set's successors reach, over all models, under a gain or under the best input."""

import daqp
import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import box_corners
from problems.lp import LinearProgram
from problems.plant import Plant
from problems.polytope import Polytope

MAX_VERTEX_STATES = 6
MAX_PARALLELOTOPE_STATES = 12


def has_few_vertices(region: Polytope) -> bool:
    """Tell whether the set is bounded and its vertices can be listed."""
    n = region.dimension
    is_small = n <= MAX_VERTEX_STATES or (n <= MAX_PARALLELOTOPE_STATES and len(region) <= 2 * n)
    return is_small and region.is_bounded


def reach_from(plant: Plant, rows: Matrix, pairs: Matrix) -> Matrix:
    """Return the largest f·x⁺ over all models, without w.

    Args:
        rows: The directions f, shape (r, n).
        pairs: Points [x; u], shape (k, n + m). The result has shape (r, k).
    """
    return rows @ plant.model.centre @ pairs.T + abs(rows) @ plant.D @ abs(pairs).T


def reach_under_gain(plant: Plant, K: Matrix, region: Polytope) -> tuple[Vector, bool]:
    """Bound f·x⁺ for each row f of `region`, over the region and all models, without w.

    Returns:
        The bounds, and whether they are exact. They are when the vertices can be listed.
    """
    M = np.vstack([np.eye(plant.n), K])
    if has_few_vertices(region):
        pairs = region.vertices @ M.T
        blocks = np.array_split(pairs, 1 + len(pairs) // 2000)
        return np.max([reach_from(plant, region.A, p).max(axis=1) for p in blocks], axis=0), True
    size = np.maximum(*np.split(support_bound(region, np.vstack([M, -M])), 2))
    weights = abs(region.A) @ plant.D
    is_unbounded = weights[:, np.isinf(size)].any(axis=1)
    spread = np.where(is_unbounded, np.inf, weights @ np.nan_to_num(size, posinf=0.0))
    return support_bound(region, region.A @ plant.model.centre @ M) + spread, False


def support_bound(region: Polytope, directions: Matrix) -> Vector:
    """Bound the support of a set with unit rows: by a parallel row's offset, or else by an LP."""
    bounds = _parallel_bound(region, directions)
    oblique, axes = np.isinf(bounds), np.eye(region.dimension)
    box = np.maximum(_parallel_bound(region, axes), _parallel_bound(region, -axes))
    if region.dimension > MAX_PARALLELOTOPE_STATES and np.isfinite(box).all():
        bounds[oblique] = [_dual_bound(region, box, direction) for direction in directions[oblique]]
    elif oblique.any():
        bounds[oblique] = region.support(directions[oblique])
    return bounds


def _parallel_bound(region: Polytope, directions: Matrix) -> Vector:
    """Return the bound that a row parallel to each direction gives, or inf if there is none."""
    if len(region) == 0:
        return np.full(len(directions), np.inf)
    lengths = np.linalg.norm(directions, axis=1)
    nearest = np.array([(region.A @ direction).argmax() for direction in directions], dtype=int)
    mismatch = np.linalg.norm(directions - lengths[:, None] * region.A[nearest], axis=1)
    return np.where(mismatch > 1e-12 * lengths, np.inf, lengths * region.b[nearest])


def _dual_bound(region: Polytope, box: Vector, direction: Vector) -> float:
    """Bound the support of a set within |y| ≤ box. On dense rows DAQP far outruns the simplex.

    Any multipliers λ ≥ 0 give a valid bound, so DAQP's accuracy affects only its tightness.
    """
    *_, info = daqp.solve(None, -direction, region.A.copy(), region.b.copy())
    multipliers = np.nan_to_num(info["lam"]).clip(0, 1e6)
    return float(multipliers @ region.b + abs(direction - multipliers @ region.A) @ box)


def predecessor_pairs(plant: Plant, target: Polytope) -> Polytope:
    """Return the pairs [x; u] with u in U whose every successor lies in `target`."""
    rows, offsets = [np.hstack([np.zeros((len(plant.U), plant.n)), plant.U.A])], [plant.U.b]
    for f, h in zip(target.A, target.b, strict=True):
        rows.append(f @ plant.model.centre + box_corners(abs(f) @ plant.D))
        offsets.append(np.full(len(rows[-1]), h - abs(f) @ plant.w_max))
    return Polytope(np.vstack(rows), np.concatenate(offsets))


def is_control_invariant(plant: Plant, region: Polytope) -> bool:
    """Tell whether `region` is proven to lie in X and to have, at each state, an input that
    keeps every successor inside. By convexity its vertices decide."""
    if not has_few_vertices(region) or plant.D.any(axis=0).sum() > 10:
        return False
    pairs = predecessor_pairs(plant, region).normalized()
    on_state, on_input = np.hsplit(pairs.A, [plant.n])
    for x in region.vertices:
        inputs = LinearProgram(on_input, pairs.b - on_state @ x + tolerances.GEOMETRY)
        if not plant.X.contains(x) or inputs.maximize(np.zeros(plant.m)).value < 0:
            return False
    return True
