"""Candidate gains, u = Kx. None is trusted before it is certified."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from problems.arrays import Matrix
from problems.errors import DesignError, InputError
from problems.linalg import spectral_radius, square_root
from problems.plant import Plant
from problems.stability import has_few_corners, solve_conic
from problems.units import Units


def lqr_gain(plant: Plant, Q: Matrix, R: Matrix) -> Matrix:
    """Return the LQR gain of the nominal model."""
    units = Units(np.ones(plant.n), np.ones(plant.m)).balanced(plant.A, plant.B, Q, R)
    x, u = units.state, units.input
    A, B = plant.A * x / x[:, None], plant.B * u / x[:, None]
    Q, R = Q * np.outer(x, x), R * np.outer(u, u)
    scale = abs(R).max() or abs(Q).max() or 1.0
    Q, R = Q / scale, R / scale
    try:
        P = solve_discrete_are(A, B, Q, R)
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    except ValueError:
        K = None
    if K is None or spectral_radius(A + B @ K) >= 1:
        raise DesignError("LQR finds no stabilising gain: a mode is uncontrollable or unweighted")
    return K * u[:, None] / x


def placed_gain(plant: Plant, poles: ArrayLike | None) -> Matrix:
    """Return a gain that gives the nominal closed loop these poles, such as 0.3 or "0.3+0.1j"."""
    from scipy.signal import place_poles

    try:
        wanted = np.array([complex(pole) for pole in np.ravel(np.array(poles, dtype=object))])
    except (TypeError, ValueError):
        wanted = np.empty(0)
    if len(wanted) != plant.n or not (abs(wanted) < 1).all():
        raise InputError(f"poles: expected {plant.n} pole(s) inside the unit circle, got {poles!r}")
    try:
        with warnings.catch_warnings(action="ignore"):
            return -place_poles(plant.A, plant.B, np.real_if_close(wanted)).gain_matrix
    except ValueError as error:
        raise DesignError(f"pole placement failed: {error}") from None


def lmi_gain(plant: Plant, Q: Matrix, R: Matrix) -> Matrix:
    """Minimise a quadratic cost bound that holds at every model corner (Kothare et al. 1996)."""
    import cvxpy as cp

    if not has_few_corners(plant):
        raise DesignError(f"2^{plant.n_uncertain} model corners are too many for the LMI gain")
    n, m = plant.n, plant.m
    # The cost bound is xᵀE⁻¹x, and K = YE⁻¹. A little weight on every state keeps E bounded.
    weight = np.zeros((n + m, n + m))
    weight[:n, :n], weight[n:, n:] = Q + 1e-6 * np.trace(Q) * np.eye(n), R
    weight /= np.linalg.norm(weight, 2) or 1.0
    E, Y, bound = (cp.Variable((n, n), symmetric=True), cp.Variable((m, n)), cp.Variable((n, n)))
    pair = cp.vstack([E, Y])
    stage, gap = square_root(weight) @ pair, np.zeros((n, n + m))
    constraints = [cp.bmat([[bound, np.eye(n)], [np.eye(n), E]]) >> 0]
    for model in plant.model.corners():
        step = model @ pair
        blocks = [[E, step.T, stage.T], [step, E, gap], [stage, gap.T, np.eye(n + m)]]
        constraints.append(cp.bmat(blocks) >> 0)
    if not solve_conic(cp.Minimize(cp.trace(bound)), constraints):
        raise DesignError("no gain has a quadratic Lyapunov function common to all model corners")
    return np.linalg.lstsq(E.value, Y.value.T)[0].T
