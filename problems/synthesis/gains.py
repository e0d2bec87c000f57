"""Candidate gains, u = Kx. None is trusted before it is certified."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import Matrix
from problems.errors import DesignError, InputError
from problems.linalg import square_root
from problems.models.lqr import lqr
from problems.plant import Plant
from problems.proofs.stability import corner_models, has_few_corners, solve_conic


def lqr_gain(plant: Plant, Q: Matrix, R: Matrix) -> Matrix:
    """Return the LQR gain of the nominal model."""
    return lqr(plant.A, plant.B, Q, R)


def placed_gain(plant: Plant, poles: ArrayLike | None) -> Matrix:
    """Return a gain that gives the nominal closed loop these poles, such as 0.3 or "0.3+0.1j"."""
    from scipy.signal import place_poles

    try:
        wanted = np.array([complex(pole) for pole in np.ravel(np.array(poles, dtype=object))])
    except (TypeError, ValueError):
        wanted = np.empty(0)
    if len(wanted) != plant.n or not (abs(wanted) < 1).all():
        wanted_text = f"{plant.n} pole(s) inside the unit circle{plant.added_note}"
        raise InputError(f"poles: expected {wanted_text}, got {poles!r}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return -place_poles(plant.A, plant.B, np.real_if_close(wanted)).gain_matrix
    except ValueError as error:
        raise DesignError(f"pole placement failed: {error}") from None


def lmi_gain(plant: Plant, Q: Matrix, R: Matrix) -> Matrix:
    """Minimise a quadratic cost bound that holds at every model corner (Kothare et al. 1996)."""
    import cvxpy as cp

    if not has_few_corners(plant):
        raise DesignError("the model corners are too many for the LMI gain")
    n, m = plant.n, plant.m
    # The cost bound is xᵀE⁻¹x, and K = YE⁻¹. A little weight on every state keeps E bounded.
    weight = np.zeros((n + m, n + m))
    weight[:n, :n], weight[n:, n:] = Q + 1e-6 * np.trace(Q) * np.eye(n), R
    weight /= np.linalg.norm(weight, 2) or 1.0
    E, Y, bound = (cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable((n, n)))
    pair = cp.vstack([E, Y])
    stage, gap = square_root(weight) @ pair, np.zeros((n, n + m))
    constraints = [cp.bmat([[bound, np.eye(n)], [np.eye(n), E]]) >> 0]
    for model in corner_models(plant):
        step = model @ pair
        blocks = [[E, step.T, stage.T], [step, E, gap], [stage, gap.T, np.eye(n + m)]]
        constraints.append(cp.bmat(blocks) >> 0)
    if not solve_conic(cp.Minimize(cp.trace(bound)), constraints):
        raise DesignError("no gain has a quadratic Lyapunov function common to all model corners")
    return np.linalg.lstsq(E.value, Y.value.T)[0].T
