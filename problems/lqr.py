"""The linear-quadratic regulator of a nominal model."""

import numpy as np
from scipy.linalg import solve_discrete_are

from problems.arrays import Matrix
from problems.errors import DesignError
from problems.linalg import spectral_radius
from problems.units import Units


def lqr(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Matrix:
    """Return the K of u = Kx."""
    units = Units(np.ones(len(Q)), np.ones(len(R))).balanced(A, B, Q, R)
    x, u = units.state, units.input
    A, B = A * x / x[:, None], B * u / x[:, None]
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
