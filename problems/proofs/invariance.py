"""How far a set's successors reach, over all models, under a gain or under the best input."""

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import box_corners
from problems.models.uncertainty import Channels
from problems.plant import Plant
from problems.sets.lp import LinearProgram
from problems.sets.polytope import Polytope
from problems.sets.saturation import Saturation
from problems.sets.support import (
    as_fractions,
    enclosure,
    exact_support_bound,
    support_bound,
    weighed,
)

MAX_VERTEX_STATES = 6
MAX_PARALLELOTOPE_STATES = 12
MAX_SIGN_COLUMNS = 10
_MAX_EXACT_BOUNDS = 256
_MAX_BOUNDS = 20_000
_QUICK_VERTEX_STATES = 4
"""With more, listing the vertices can take a minute, so a coarser bound is tried first."""


def has_few_vertices(region: Polytope) -> bool:
    """Tell whether the set is bounded and solid, and its vertices can be listed."""
    n = region.dimension
    is_small = n <= MAX_VERTEX_STATES or (n <= MAX_PARALLELOTOPE_STATES and len(region) <= 2 * n)
    return is_small and region.is_solid


def reach_from(plant: Plant, rows: Matrix, pairs: Matrix) -> Matrix:
    """Return the largest f·x⁺ over all models, without w.

    Args:
        rows: The directions f, shape (r, n).
        pairs: Points [x; u], shape (k, n + m). The result has shape (r, k).
    """
    return rows @ plant.model.centre @ pairs.T + plant.uncertainty.spread(rows, pairs)


def reach_under_gain(plant: Plant, K: Matrix, region: Polytope) -> tuple[Vector, Vector]:
    """Bound the largest f·x⁺ for each row f of `region`, over it and all models, without w.

    Returns:
        Lower and upper bounds. Only rounding parts them where the vertices are listed, and
        elsewhere the lower ones are -inf.
    """
    M = np.vstack([np.eye(plant.n), K])
    error, is_listable = _rounding(plant, region, abs(M)), has_few_vertices(region)
    if not is_listable or plant.n > _QUICK_VERTEX_STATES:
        most = _reach_bound(plant, M, region, error) + error
        if not is_listable or (most + plant.uncertainty.noise(region.A) < region.b).all():
            return np.full(len(region), -np.inf), most
    pairs = region.vertices @ M.T
    blocks = np.array_split(pairs, 1 + len(pairs) // 2000)
    reach = np.max([reach_from(plant, region.A, p).max(axis=1) for p in blocks], axis=0)
    return reach - error, reach + error


def _reach_bound(plant: Plant, M: Matrix, region: Polytope, error: Vector) -> Vector:
    """Bound f·x⁺ without the set's vertices, by taking each channel at its own worst state.

    A row that holds with room for the noise and the rounding `error` is not bounded more tightly.
    """
    room = region.b - plant.uncertainty.noise(region.A) - 2 * error

    def bound(models: Matrix, channels: Channels) -> Vector:
        signals = channels.V @ M
        size = np.maximum(*np.split(support_bound(region, np.vstack([signals, -signals])), 2))
        spread = weighed(channels.gain(region.A), size)
        images = (region.A @ model @ M for model in models)
        most = [support_bound(region, each, enough=room - spread) for each in images]
        return np.max(most, axis=0) + spread

    uncertainty, centre = plant.uncertainty, plant.model.centre
    most = bound(centre[None], uncertainty.channels)
    is_enough = (most + uncertainty.noise(region.A) < region.b).all()
    if is_enough or not 1 < len(uncertainty.vertices) <= _MAX_BOUNDS // len(region):
        return most
    return np.minimum(most, bound(centre + uncertainty.vertices, uncertainty.rest))


def _rounding(plant: Plant, region: Polytope, to_pair: Matrix) -> Vector:
    """Bound the rounding error of f·x⁺ - b for each row, where |[x; u]| ≤ to_pair·|x|."""
    terms = abs(region.A) @ (abs(plant.model.centre) + plant.D) @ to_pair
    return tolerances.ROUNDING * (weighed(terms, enclosure(region)) + abs(region.b))


def holds_exactly(plant: Plant, K: Matrix, region: Polytope, rows: Vector) -> bool:
    """Tell whether exact arithmetic proves that no successor under u = Kx passes these rows.

    It decides a tie between round numbers, such as x⁺ = x/2 + w for |x| ≤ 1 and |w| ≤ 1/2.
    """
    if not plant.uncertainty.is_box:  # Its numbers come from a cover, and are not round.
        return False
    seen = (region.A[rows] != 0) @ (plant.D != 0)
    if plant.n > MAX_PARALLELOTOPE_STATES or (2.0 ** seen.sum(axis=1)).sum() > _MAX_EXACT_BOUNDS:
        return False
    centre, D, w_max = map(as_fractions, (plant.model.centre, plant.D, plant.w_max))
    M, F, h = map(as_fractions, (np.vstack([np.eye(plant.n), K]), region.A[rows], region.b[rows]))
    return all(
        exact_support_bound(region, (f @ centre + abs(f) @ D * signs) @ M) <= limit - abs(f) @ w_max
        for f, limit, columns in zip(F, h, seen, strict=True)
        for signs in box_corners(1.0 * columns).astype(int)
    )


def predecessor_pairs(plant: Plant, target: Polytope) -> Polytope:
    """Return the pairs [x; u] with u in U whose every successor lies in `target`."""
    rows, offsets = [np.hstack([np.zeros((len(plant.U), plant.n)), plant.U.A])], [plant.U.b]
    for f, h in zip(target.A, target.b, strict=True):
        rows.append(f @ plant.model.centre + plant.uncertainty.images(f))
        offsets.append(np.full(len(rows[-1]), h - plant.uncertainty.noise(f)))
    return Polytope(np.vstack(rows), np.concatenate(offsets))


def is_control_invariant(plant: Plant, region: Polytope) -> bool:
    """Tell whether each state of `region` is proven to have an input that keeps every successor
    inside, with a margin above rounding. By convexity its vertices decide."""
    uncertainty = plant.uncertainty
    if not has_few_vertices(region) or uncertainty.n_images > 2**MAX_SIGN_COLUMNS:
        return False
    box, width = enclosure(region), np.ptp(region.vertices @ region.A.T, axis=0)
    images = [f @ plant.model.centre + uncertainty.images(f) for f in region.A]
    row = np.repeat(np.arange(len(region)), [len(each) for each in images])
    on_state, on_input = np.hsplit(np.vstack(images), [plant.n])
    room = region.b - uncertainty.noise(region.A)
    # The unknowns are u and the margin, as a share of the set's width.
    margin, saturation = np.eye(plant.m + 1)[-1], Saturation(plant.U, np.ones(plant.m))
    successors = np.column_stack([on_input, width[row]])
    limits = np.vstack([successors, np.pad(plant.U.A, ((0, 0), (0, 1))), margin])
    for x in region.vertices:
        offsets = np.concatenate([room[row] - on_state @ x, plant.U.b, [1.0]])
        best = LinearProgram(limits, offsets).maximize(margin)
        if not best.value > 0:
            return False
        u = saturation(best.point[:-1])
        terms = abs(region.A) @ (abs(plant.model.centre) + plant.D) @ np.append(box, abs(u))
        reach = reach_from(plant, region.A, np.append(x, u)[None]).ravel()
        if (reach + tolerances.ROUNDING * (terms + abs(region.b)) > room).any():
            return False
    return True
