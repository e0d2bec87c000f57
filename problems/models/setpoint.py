"""The equilibrium that a plant is regulated to."""

import numpy as np
from scipy.linalg import null_space

from problems.arrays import Matrix, Vector, vector_text
from problems.errors import InputError
from problems.models.dynamics import Dynamics
from problems.polytope import Polytope

_TYPED = 1e-4
"""A setpoint this near an equilibrium, as a share of each entry, is one typed with few digits."""

_NEGLIGIBLE = 1e-6
_RANK = 1e-10


def setpoint(
    dynamics: Dynamics, x_ref: Vector | None, u_ref: Vector | None, U: Polytope, sizes: Vector
) -> Vector:
    """Return [x_ref; u_ref], an equilibrium of the nominal model, with what is missing solved for.

    Args:
        sizes: The natural units of [x; u], by which "nearest" is measured.

    Raises:
        InputError: If there is none, with the nearest that there is.
    """
    n, point, W = dynamics.n, dynamics.operating_point, dynamics.family.nominal
    wanted = np.append(point[:n] if x_ref is None else x_ref, point[n:] if u_ref is None else u_ref)
    is_input = np.arange(len(point)) >= n
    is_free = is_input if u_ref is None else ~is_input & (x_ref is None)

    change = W[:, : len(point)] - (dynamics.period is None) * np.eye(n, len(point))
    drift = change @ (wanted - point) + W[:, -1]
    nearest = wanted + nearest_equilibrium(change, drift, sizes, is_free)
    if (abs(nearest - wanted) > _TYPED * abs(wanted) + _NEGLIGIBLE * sizes)[~is_free].any():
        nearest[abs(nearest) < _RANK * sizes] = 0.0
        key = "u_ref" if x_ref is None and u_ref is not None else "x_ref"
        raise no_equilibrium(key, nearest, n, is_given=x_ref is not None or u_ref is not None)
    found = np.where(is_free, nearest, wanted)
    if u_ref is None and U.excess(found[n:]) >= 0:
        idle = null_space(change[:, n:] * sizes[n:] / sizes[:n, None], rcond=_RANK)
        found[n:] = _inside(U, found[n:], sizes[n:, None] * idle)
    return found


def nearest_equilibrium(change: Matrix, drift: Vector, sizes: Vector, is_free: Vector) -> Vector:
    """Return the least move δ of [x; u] with change·δ + drift = 0. Free entries count last."""
    own = sizes[: len(drift)]
    G, g = change * sizes / own[:, None], drift / own
    move = _nearest_root(G, g, is_free)
    if abs(G @ move + g).max() > _NEGLIGIBLE * (abs(G) @ abs(move) + abs(g)).max():
        raise InputError("offset: no input holds the model still, so it has no equilibrium")
    return sizes * move


def no_equilibrium(key: str, nearest: Vector, n: int, is_given: bool = True) -> InputError:
    subject = "is" if is_given else "is missing, and its default is"
    offer = f"x_ref: {vector_text(nearest[:n])}, u_ref: {vector_text(nearest[n:])}"
    return InputError(f"{key}: {subject} no equilibrium; the nearest is {offer}")


def _nearest_root(G: Matrix, g: Vector, is_free: Vector) -> Vector:
    """Return the y with Gy + g = 0 that is least in its other entries, and then in the free."""
    free, move = np.linalg.pinv(G[:, is_free], rcond=_RANK), np.zeros(G.shape[1])
    beyond = np.eye(len(G)) - G[:, is_free] @ free  # What the free entries cannot cancel.
    left, values, right = np.linalg.svd(beyond @ G[:, ~is_free], full_matrices=False)
    kept = values > _RANK * abs(G).max()
    move[~is_free] = -right[kept].T @ (left[:, kept].T @ beyond @ g / values[kept])
    move[is_free] = -free @ (g + G @ move)
    return move


def _inside(U: Polytope, u: Vector, idle: Matrix) -> Vector:
    """Move an input deep into U along directions that have no effect, if there are any such."""
    if not idle.size:
        return u
    choices = Polytope(U.A @ idle, U.b - U.A @ u) & Polytope.box(np.full(idle.shape[1], 2.0))
    return u + idle @ choices.centre if choices.is_solid else u
