"""Proofs and refutations of robust stability, for a model that may change at every step."""

import warnings
from typing import Any

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.linalg import spectral_radius
from problems.plant import Plant

MAX_LMI_ENTRIES = 20_000
"""LMIs over the model corners are tried while corners × n⁴ / 16 is below this."""

_MAX_DOUBLINGS = 15


def response_sum(plant: Plant, K: Matrix) -> Matrix | None:
    """Bound S = Σ_{j≥0} |VMΦ^jP| from above, or return None if Φ does not contract in 2¹⁵ steps."""
    closed_loop, channels = plant.A + plant.B @ K, plant.uncertainty.channels
    if spectral_radius(closed_loop) >= 1:
        return None
    term = channels.V @ np.vstack([np.eye(plant.n), K])
    total, steps = np.zeros(channels.D.T.shape), 0
    for doubling in range(_MAX_DOUBLINGS + 1):
        for _ in range(2**doubling - steps):
            total += abs(term @ channels.P)
            term = term @ closed_loop
        steps, tail = 2**doubling, abs(term[: plant.n])
        if spectral_radius(tail) < 1e-9:
            break
    if spectral_radius(tail) >= 1 - tolerances.SOLVER:
        return None
    # With J steps summed, |VMΦ^(j+kJ)P| ≤ |VMΦ^j||Φ^J|^k|P|: the rest is below a geometric series.
    series = tail @ abs(np.linalg.inv(np.eye(plant.n) - tail))
    return total + total[:, : plant.n] @ series @ abs(channels.P)


def small_gain_radius(plant: Plant, K: Matrix) -> float:
    """Return the spectral radius of S·D. Below 1 it proves robust stability, with no corners."""
    total = response_sum(plant, K)
    return np.inf if total is None else spectral_radius(plant.uncertainty.channels.D @ total)


def has_small_gain(plant: Plant, K: Matrix) -> bool:
    """Prove that the small-gain radius is below 1 by more than rounding error."""
    total = response_sum(plant, K)
    return total is not None and _is_contraction(plant, total)


def _is_contraction(plant: Plant, total: Matrix) -> bool:
    """Prove it for a given response sum.

    Rounding acts like a little more uncertainty in every entry. A non-negative matrix has a radius
    below 1 if it shrinks some positive vector, which needs no eigenvalues to check.
    """
    D = plant.uncertainty.channels.D.copy()
    D[: plant.n, : plant.n + plant.m] += tolerances.ROUNDING * abs(plant.model.centre)
    gain = D @ total
    try:
        witness = np.linalg.solve(np.eye(len(gain)) - gain, np.ones(len(gain)))
    except np.linalg.LinAlgError:
        return False
    shrinks = gain @ witness < (1 - tolerances.ROUNDING) * witness
    return bool((witness > 0).all() and shrinks.all())


def ultimate_bound(plant: Plant, K: Matrix) -> Vector:
    """Bound |x| in the limit under a robustly stabilising u = Kx; by inf if the small gain fails.

    The signals end within r = S(Dr + w), and the state is the first of them.
    """
    channels = plant.uncertainty.channels
    if not channels.w.any():
        return np.zeros(plant.n)
    if (S := response_sum(plant, K)) is None or not _is_contraction(plant, S):
        return np.full(plant.n, np.inf)
    return np.linalg.solve(np.eye(len(S)) - S @ channels.D, S @ channels.w)[: plant.n]


def worst_corner_radius(plant: Plant, K: Matrix) -> float:
    """Return the largest closed-loop radius at the centre and at the corners, or 64 of them."""
    if plant.uncertainty.is_entrywise and plant.n_uncertain > 6:
        rng = np.random.default_rng(0)
        models = [plant.model.sample_corner(rng) for _ in range(64)]
    else:
        models = list(corner_models(plant))
    M = np.vstack([np.eye(plant.n), K])
    return max(spectral_radius(model @ M) for model in [plant.model.centre, *models])


def corner_models(plant: Plant) -> Matrix:
    """Return [A B] at each model corner."""
    return plant.model.centre + plant.uncertainty.corners()


def has_few_corners(plant: Plant) -> bool:
    """Tell whether an LMI for each model corner is solved within seconds."""
    corners = plant.uncertainty.n_corners
    return corners <= 256 and corners * plant.n**4 // 16 <= MAX_LMI_ENTRIES


def has_common_lyapunov(plant: Plant, K: Matrix) -> bool:
    """Search for a quadratic Lyapunov function common to all corners, and verify it."""
    import cvxpy as cp

    identity = np.eye(plant.n)
    M = np.vstack([identity, K])
    loops = corner_models(plant) @ M
    P, margin = cp.Variable((plant.n, plant.n), symmetric=True), cp.Variable()
    decrease = [P - loop.T @ P @ loop >> margin * identity for loop in loops]
    if not solve_conic(cp.Maximize(margin), [P >> 0, P << identity, *decrease]):
        return False
    checked = [P.value, *(P.value - loop.T @ P.value @ loop for loop in loops)]
    terms = np.linalg.norm((abs(plant.model.centre) + plant.D) @ abs(M))
    if not np.linalg.eigvalsh(checked).min() > tolerances.ROUNDING * (1 + terms**2):
        return False
    if not (rest := plant.uncertainty.unlisted).D.any():
        return True
    # In the norm |Lx|, the corners must contract by more than what they leave out can add.
    L = np.linalg.cholesky(P.value).T
    inverse = np.linalg.inv(L)
    rate = np.linalg.norm(L @ loops @ inverse, 2, axis=(1, 2)).max()
    return bool(
        rate + np.linalg.norm(rest.gain(L) @ abs(rest.V @ M @ inverse), 2) < 1 - tolerances.SOLVER
    )


def solve_conic(objective: Any, constraints: list[Any]) -> bool:
    """Solve a design program and tell whether it gave a point. The caller checks that point."""
    import cvxpy as cp

    program = cp.Problem(objective, constraints)
    with warnings.catch_warnings(action="ignore"):
        try:
            program.solve(solver=cp.CLARABEL, max_threads=1)
        except cp.SolverError:
            return False
    return program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
