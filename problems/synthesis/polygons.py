"""A terminal set with a regular polygon in the plane of each oscillating mode of u = Kx.

A step turns such a mode and shrinks it by |λ|. The corner of a square can turn out of the square
unless the mode is well damped, but that of a polygon with N sides cannot once cos(π/N) > |λ|.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from problems.arrays import Matrix
from problems.errors import DesignError
from problems.plant import Plant
from problems.proofs.stability import solve_conic
from problems.sets.polytope import Polytope
from problems.synthesis.terminal import MAX_CONDITION, admissible_states
from problems.tolerances import DESIGN_MARGIN

_MAX_SIDES = 500

_SPENT = {False: 0.9, True: 0.3}
"""The share of a mode's decay that its polygon may use up, without and with uncertainty."""


class Mode(NamedTuple):
    """A real mode's interval, or a complex one's polygon, in the coordinates of `basis`.

    Attributes:
        normals, corners: One a row. Each side lies at the distance 1 from the origin.
    """

    basis: Matrix
    normals: Matrix
    corners: Matrix


def polygons(plant: Plant, K: Matrix) -> Polytope:
    """Maximise Σ log of the modes' sizes. Invariance and admissibility are linear in those."""
    import cvxpy as cp

    uncertainty, M = plant.uncertainty, np.vstack([np.eye(plant.n), K])
    modes = _modes(plant.model.centre @ M, _SPENT[bool(plant.D.any() or plant.w_max.any())])
    W = np.hstack([mode.basis for mode in modes])
    if np.linalg.cond(W) > MAX_CONDITION:
        raise DesignError("the modes of the closed loop are too alike to get a polygon each")
    rows = block_diag(*(mode.normals for mode in modes)) @ np.linalg.inv(W)
    owners = block_diag(*(np.ones((len(mode.normals), 1)) for mode in modes))

    def support(directions: Matrix) -> Matrix:
        """Return how far each mode at size 1 reaches along each direction."""
        return np.column_stack([(directions @ m.basis @ m.corners.T).max(axis=1) for m in modes])

    rest, allowed = uncertainty.rest, admissible_states(plant, K)
    spread = rest.gain(rows) @ support(rest.V @ M)
    sizes = cp.Variable(len(modes))
    constraints = [support(allowed.A) @ sizes <= (1 - DESIGN_MARGIN) * allowed.b]
    for model in plant.model.centre + uncertainty.vertices:
        growth = support(rows @ model @ M) + spread - (1 - DESIGN_MARGIN) * owners
        constraints.append(growth @ sizes <= -uncertainty.noise(rows))
    volume = np.array([mode.basis.shape[1] for mode in modes]) @ cp.log(sizes)
    if not solve_conic(cp.Maximize(volume), constraints) or sizes.value.min() < 10 * DESIGN_MARGIN:
        raise DesignError("no polygons in the planes of the modes are invariant")
    return Polytope(rows, owners @ sizes.value).normalized()


def _modes(closed_loop: Matrix, spent: float) -> list[Mode]:
    poles, vectors = np.linalg.eig(closed_loop)
    modes, ends = [], np.array([[1.0], [-1.0]])
    for pole, vector in zip(poles, vectors.T, strict=True):
        if pole.imag == 0:
            modes.append(Mode(vector.real[:, None], ends, ends))
        elif pole.imag > 0:
            half = np.pi / (sides := _sides(pole, spent))
            angles = 2 * half * np.arange(sides)
            normals, corners = (np.c_[np.cos(at), np.sin(at)] for at in (angles, angles + half))
            modes.append(Mode(np.c_[vector.real, vector.imag], normals, corners / np.cos(half)))
    return modes


def _sides(pole: complex, spent: float) -> int:
    """Return the least even number of sides with which a turned corner stays far enough inside."""
    sides = np.arange(4, _MAX_SIDES + 1, 2)
    half = np.pi / sides
    reach = abs(pole) * np.cos(np.angle(pole) % (2 * half) - half) / np.cos(half)
    is_enough = reach <= abs(pole) + spent * (1 - abs(pole))
    return int(sides[is_enough.argmax() if is_enough.any() else reach.argmin()])
