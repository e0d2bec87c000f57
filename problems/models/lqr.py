"""The linear-quadratic regulator of a nominal model."""

import numpy as np
from scipy.linalg import solve_discrete_are

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.errors import DesignError
from problems.linalg import spectral_radius
from problems.models.units import Units

_IDLE, _RIDGE = 1e-10, 1e-8


def lqr(A: Matrix, B: Matrix, Q: Matrix, R: Matrix) -> Matrix:
    """Return the K of u = Kx."""
    units = Units(np.ones(len(Q)), np.ones(len(R))).balanced(A, B, Q, R)
    x, u = units.state, units.input
    A, B = A * x / x[:, None], B * u / x[:, None]
    Q, R = Q * np.outer(x, x), R * np.outer(u, u)
    scale = abs(R).max() or abs(Q).max() or 1.0
    Q, R = Q / scale, R / scale
    if np.linalg.matrix_rank(np.vstack([B, R]), _IDLE * abs(np.vstack([B, R])).max()) < len(R):
        # Some mix of the inputs neither acts nor costs. A small price on it keeps it at zero.
        R = R + _RIDGE * np.eye(len(R))
    try:
        P = solve_discrete_are(A, B, Q, R)
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    except ValueError:
        K = None
    if K is None or spectral_radius(A + B @ K) >= 1:
        cause = "Q gives too little weight to a mode that does not decay"
        if unreachable_mode(A, B) is not None:
            cause = "no input moves a mode that does not decay"
        raise DesignError(f"LQR finds no stabilising gain: {cause}")
    return K * u[:, None] / x


def unreachable_mode(A: Matrix, B: Matrix) -> Vector | None:
    """Return the weights of a sum of states that no input moves and that does not decay, if any.

    This is the test of Popov, Belevitch and Hautus. Rows are scaled, so that a slow plant passes.
    A mode that decays by less than a designed set must contract counts as one that does not.
    """
    for pole in np.unique(np.linalg.eigvals(A)):
        if abs(pole) >= 1 - tolerances.DESIGN_MARGIN and pole.imag >= 0:
            pencil = np.hstack([pole * np.eye(len(A)) - A, B])
            sizes = abs(pencil).max(axis=1)
            sizes[sizes == 0] = 1.0
            left, values, _ = np.linalg.svd(pencil / sizes[:, None], full_matrices=False)
            if values[-1] <= 10 * np.finfo(float).eps * len(A):
                return abs(left[:, -1]) / sizes
    return None
