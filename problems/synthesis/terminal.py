"""Terminal sets that are invariant under a gain, for plants in their `design_units`."""

import numpy as np
from scipy.linalg import cdf2rdf, schur

from problems import limits
from problems.arrays import Matrix, Vector
from problems.errors import DesignError
from problems.linalg import box_corners, matrix_powers, spectral_radius
from problems.models.units import Units
from problems.plant import Plant
from problems.proofs.invariance import (
    MAX_PARALLELOTOPE_STATES,
    MAX_SIGN_COLUMNS,
    MAX_VERTEX_STATES,
    reach_from,
)
from problems.proofs.stability import corner_models, response_sum, solve_conic, worst_corner_radius
from problems.sets.lp import LinearProgram
from problems.sets.polytope import Polytope
from problems.sets.support import enclosure, quick_support_bound, support_bound
from problems.tolerances import DESIGN_MARGIN, GEOMETRY

FAR = 1e3
"""Where the constraints leave a direction unbounded, sets stop at this many units."""

MAX_CONDITION = 1e6
"""Of a basis in which a set is designed."""

_SIZING_STEPS = 20
_NOISE_STEPS, _NOISE_CORNERS = 512, 16
_CHECKED_BLOCKS = 64
_MAX_ITERATIONS = 300
_MAX_FACETS = 1000
_MAX_VERTICES = 20_000

_BRIEF_STEPS, _BRIEF_ROWS, _BRIEF_VERTICES = 300, 2_500, 400_000
"""The work of a few seconds. A slow loop needs far more, for a set with thousands of rows."""


class TooSlow(DesignError):
    """A rule that was asked to be brief has not converged yet."""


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
        alpha = _parallelotope_bounds(plant, K, W) if np.linalg.cond(W) < MAX_CONDITION else None
        if alpha is not None:
            return Polytope.symmetric(np.linalg.inv(W), alpha)
    raise DesignError("no parallelotope in the eigenvector or Schur basis is invariant")


def _parallelotope_bounds(plant: Plant, K: Matrix, W: Matrix) -> Vector | None:
    """Maximise Σ log α subject to invariance and admissibility, which are linear in α."""
    import cvxpy as cp

    T = np.linalg.inv(W)
    growth = _growth(plant, T, np.vstack([W, K @ W]))
    contraction = (growth - (1 - DESIGN_MARGIN) * np.eye(plant.n)).reshape(-1, plant.n)
    allowed = admissible_states(plant, K)
    alpha = cp.Variable(plant.n)
    constraints = [
        contraction @ alpha <= -np.tile(plant.uncertainty.noise(T), len(growth)),
        abs(allowed.A @ W) @ alpha <= (1 - DESIGN_MARGIN) * allowed.b,
    ]
    solved = solve_conic(cp.Maximize(cp.sum(cp.log(alpha))), constraints)
    return alpha.value if solved and alpha.value.min() > 10 * DESIGN_MARGIN else None


def _growth(plant: Plant, T: Matrix, MW: Matrix) -> Matrix:
    """Return matrices G such that, from |Tx| ≤ α, each |Tx⁺| is at most the largest Gα."""
    uncertainty, nominal = plant.uncertainty, T @ plant.model.centre @ MW
    spread, columns = abs(T) @ plant.D, plant.D.any(axis=0)
    is_small = plant.n <= MAX_PARALLELOTOPE_STATES and columns.sum() <= MAX_SIGN_COLUMNS
    if uncertainty.is_entrywise and is_small:
        return abs(nominal + (spread * box_corners(np.where(columns, 1.0, 0.0))[:, None]) @ MW)
    rest = uncertainty.rest
    return abs(nominal + T @ uncertainty.vertices @ MW) + rest.gain(T) @ abs(rest.V @ MW)


def maximal_invariant_set(plant: Plant, K: Matrix, is_brief: bool = False) -> Polytope:
    """Cut the admissible states down until no vertex has a successor outside them."""
    if plant.n > MAX_VERTEX_STATES:
        raise DesignError(f"the maximal invariant set is limited to {MAX_VERTEX_STATES} states")
    M = np.vstack([np.eye(plant.n), K])
    region = admissible_states(plant, K)
    _require_room_for_noise(plant, M, region)
    aim, enough = _contraction(plant, K)
    collapsed = 10 * DESIGN_MARGIN * min(region.b.min(), 1.0)
    visited = 0
    for _ in range(_MAX_ITERATIONS):
        if region.b.min() <= collapsed or not region.is_solid:
            raise DesignError("no set around the origin is invariant under this gain")
        pairs, region = region.vertices @ M.T, region.minimal()
        if len(region) > _MAX_FACETS or len(pairs) > _MAX_VERTICES:
            break
        if is_brief and (visited := visited + len(pairs)) > _BRIEF_VERTICES:
            raise TooSlow(f"the maximal invariant set has not converged at {len(region)} facets")
        reach = reach_from(plant, region.A, pairs)
        room = region.b - plant.uncertainty.noise(region.A)
        left = reach.max(axis=1) > room - enough * region.b
        if not left.any():
            return region
        # The worst vertex picks the one model corner that matters for each row.
        f, worst = region.A[left], pairs[reach[left].argmax(axis=1)]
        cuts = (f @ plant.model.centre + plant.uncertainty.worst(f, worst)) @ M
        region &= Polytope(cuts, (room - aim * region.b)[left]).normalized()
    raise DesignError(f"the maximal invariant set has not converged at {len(region)} facets")


def _require_room_for_noise(plant: Plant, M: Matrix, region: Polytope) -> None:
    """Refuse at once where the cuts would take hundreds of steps to leave nothing."""
    uncertainty = plant.uncertainty
    if not plant.w_max.any():
        return
    has_few = uncertainty.n_corners <= _NOISE_CORNERS
    for model in corner_models(plant) if has_few else [plant.model.centre]:
        pushes = uncertainty.noise(region.A @ matrix_powers(model @ M, _NOISE_STEPS))
        if (pushes.sum(axis=0) > region.b).any():
            raise DesignError(
                "under this gain, the disturbance or the models' drift alone passes a limit"
            )


def _contraction(plant: Plant, K: Matrix) -> tuple[float, float]:
    """Return the share by which a cut makes the set contract, and the share that is enough.

    For coupled parameters the exact set has thousands of facets that hardly matter. Giving up a
    tenth of the slowest model's contraction leaves them out.
    """
    if plant.uncertainty.is_entrywise:
        return DESIGN_MARGIN, DESIGN_MARGIN / 2
    aim = max((1 - worst_corner_radius(plant, K)) / 10, 10 * DESIGN_MARGIN)
    return aim, aim / 10


def small_gain_set(plant: Plant, K: Matrix, is_brief: bool = False) -> Polytope:
    """Return the states whose whole response keeps within |Vξ| ≤ s. It needs no corners.

    Row block j is |VMΦ^j x| ≤ s - Σ_{i<j} |VMΦ^iP|(Ds + w), up to the first redundant one.
    Each block is a little tighter than that, which gives the set its margin.
    """
    S, channels = response_sum(plant, K), plant.uncertainty.channels
    if S is None or (radius := spectral_radius(channels.D @ S)) >= 1:
        verdict = "the nominal loop does not contract" if S is None else f"radius {radius:.3g}"
        raise DesignError(f"the small-gain test fails ({verdict})")
    s, margin = small_gain_box(plant, S)
    if margin <= GEOMETRY:
        cause = "the disturbance or the models' drift" if channels.w.any() else "the uncertainty"
        raise DesignError(f"{cause} leaves no small-gain set inside the constraints")
    s = _within_limits(plant, S, _roomiest_box(plant, S, s, margin))
    closed_loop, injected = plant.A + plant.B @ K, channels.D @ s + channels.w
    rows, room, box = channels.V @ np.vstack([np.eye(plant.n), K]), s, s[: plant.n]
    region, next_check = _symmetric(rows, room), 1
    is_pruned = plant.n <= MAX_PARALLELOTOPE_STATES
    for j in range(1, limits.MAX_SET_ROWS // (2 * len(rows))):
        room = (1 - DESIGN_MARGIN) * room - abs(rows @ channels.P) @ injected
        rows = rows @ closed_loop
        if (room <= 0).any():
            break
        if j == next_check:
            by_box = abs(rows) @ box / room
            doubtful = np.argsort(-by_box)[: np.count_nonzero(by_box > 1)]
            if all(support_bound(region, rows[[i]], box)[0] <= room[i] for i in doubtful):
                return _touched(region) if is_pruned else region
            # Every block after a redundant one is redundant, so a slow loop can skip checks.
            next_check += 1 if j < _CHECKED_BLOCKS else j // 8
        if is_brief and (j == _BRIEF_STEPS or (is_pruned and len(region) > _BRIEF_ROWS)):
            raise TooSlow(f"the small-gain set has not converged in {j} steps")
        region &= _symmetric(rows, room)
    raise DesignError(f"the small-gain set has not converged at {len(region)} rows")


def small_gain_box(plant: Plant, S: Matrix) -> tuple[Vector, float]:
    """Return the s within X × U that has the largest margin s - S(Ds + w), and that margin."""
    rows, offsets, is_margin = _box_limits(plant, S)
    objective = np.eye(len(S) + 1)[-1]
    best = LinearProgram(np.column_stack([rows, is_margin]), offsets).maximize(objective)
    return best.point[:-1], best.value


def _roomiest_box(plant: Plant, S: Matrix, s: Vector, least: float) -> Vector:
    """Return the s with the largest product of margins. The least margin alone leaves most open."""
    import cvxpy as cp

    rows, offsets, is_margin = _box_limits(plant, S)
    roomy = cp.Variable(len(s))
    room = offsets - rows @ roomy
    objective = cp.Maximize(cp.sum(cp.log(room[np.flatnonzero(is_margin)])))
    return roomy.value if solve_conic(objective, [room >= is_margin * least / 2]) else s


def _within_limits(plant: Plant, S: Matrix, s: Vector) -> Vector:
    """Shrink a solver's s, which may pass a limit by that solver's tolerance."""
    rows, offsets, is_margin = _box_limits(plant, S)
    return s / max(1.0, (rows @ s / np.where(is_margin, np.inf, offsets)).max())


def _box_limits(plant: Plant, S: Matrix) -> tuple[Matrix, Vector, Vector]:
    """Return the rows on s with their offsets, and which of them say that a margin is positive."""
    n, m, size, channels = plant.n, plant.m, len(S), plant.uncertainty.channels
    fits = np.zeros((len(plant.X) + len(plant.U), size))
    fits[: len(plant.X), :n], fits[len(plant.X) :, n : n + m] = abs(plant.X.A), abs(plant.U.A)
    rows = np.vstack([fits, S @ channels.D - np.eye(size), np.eye(size)])
    offsets = np.concatenate([plant.X.b, plant.U.b, -S @ channels.w, np.full(size, FAR)])
    return rows, offsets, np.repeat([0.0, 1.0, 0.0], [len(fits), size, size])


def _touched(region: Polytope) -> Polytope:
    """Drop the rows that the set does not reach."""
    near, box = (1 - 100 * DESIGN_MARGIN) * region.b, enclosure(region)
    kept = abs(region.A) @ box > near
    kept[kept] = quick_support_bound(region, region.A[kept], box) > near[kept]
    return Polytope(region.A[kept], region.b[kept])


def _symmetric(rows: Matrix, bound: Vector) -> Polytope:
    """Return {|rows·x| ≤ bound}, without the rows that are zero to rounding error."""
    kept = np.linalg.norm(rows, axis=1) > 1e-12 * bound
    return Polytope.symmetric(rows[kept], bound[kept]).normalized()


def admissible_states(plant: Plant, K: Matrix) -> Polytope:
    inputs = Polytope(plant.U.A @ K, (1 - DESIGN_MARGIN) * plant.U.b)
    return (plant.X & inputs & Polytope.box(np.full(plant.n, FAR))).normalized()
