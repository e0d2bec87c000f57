"""The steady states of the nominal model: those that meet a target, and those that keep a start."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import null_space

from problems.arrays import Matrix, Vector
from problems.models.dynamics import Dynamics
from problems.models.frame import Frame
from problems.models.setpoint import nearest_equilibrium
from problems.models.units import Units
from problems.sets.polytope import Polytope
from problems.sets.saturation import Saturation

_RANK = 1e-10
_LAST_DIGITS = 1e-14
_MARGINS = (0.1, 0.01)
"""The shares of a limit's width that a steady state with room leaves free, tried in turn."""


class SteadyStates:
    """The pairs [x; u] at which the nominal model rests.

    Args:
        sizes: The natural units of [x; u], by which "nearest" is measured.
        is_free: Which inputs can move.
    """

    def __init__(self, dynamics: Dynamics, sizes: Vector, is_free: NDArray[np.bool_]) -> None:
        self._dynamics, self._sizes, self._n = dynamics, sizes, dynamics.n
        self._moves = np.append(np.ones(self._n, bool), is_free)
        self._change = dynamics.change * self._moves
        scaled = (self._change * sizes / sizes[: self._n, None])[:, self._moves]
        basis = null_space(_unit_rows(scaled), rcond=_RANK)
        self._directions = np.diag(sizes)[:, self._moves] @ basis

    def stuck(self, H: Matrix) -> int | None:
        """Return the first row of H whose steady value follows from those of the rows before it."""
        values = _unit_rows(H * self._sizes) / self._sizes @ self._directions
        ranks = [np.linalg.matrix_rank(values[: i + 1], 100 * _RANK) for i in range(len(H))]
        return next((i for i, rank in enumerate(ranks) if rank <= i), None)

    def meeting(self, H: Matrix, target: Vector, near: Vector) -> Vector:
        """Return a steady pair with H[x; u] = target, whose input is nearest that of a pair."""
        is_state = np.arange(len(near)) < self._n
        steady = near + nearest_equilibrium(
            self._change, self._dynamics.drift(near), self._sizes, is_state
        )
        scale = abs(H * self._sizes).max(axis=1)
        values = H @ self._directions / scale[:, None]
        least = np.linalg.lstsq(values, (target - H @ steady) / scale)[0]
        spare, steady = self._directions @ null_space(values), steady + self._directions @ least
        effort = ~is_state / self._sizes
        way = np.linalg.lstsq(effort[:, None] * spare, effort * (near - steady))[0]
        return _without_rounding(steady + spare @ way, self._sizes)

    def with_room(self, steady: Vector, limits: Polytope) -> Vector | None:
        """Return the steady pair nearest this one that keeps well inside the limits, if any."""
        rows, room = limits.A @ self._directions, limits.b - limits.A @ steady
        sizes = abs(limits.A) @ self._sizes
        rows[abs(rows) <= _RANK * sizes[:, None]] = 0.0
        if (inside := Polytope(rows, room)).is_empty:
            return None
        widths = np.minimum(room + inside.support(-rows), sizes)
        for margin in _MARGINS if (widths > _RANK * sizes).all() else ():
            if not (roomy := Polytope(rows, room - margin * widths)).is_empty:
                nearest = Saturation(roomy, np.ones(roomy.dimension))(np.zeros(roomy.dimension))
                return _without_rounding(steady + self._directions @ nearest, self._sizes)
        return None


def best_holding(dynamics: Dynamics, frame: Frame, U: Polytope, units: Units, x: Vector) -> Vector:
    """Return the input in U under which the nominal model moves least from x."""
    u = least_moving(dynamics, frame, units, x)
    return Saturation(U, units.input)(_without_rounding(u, units.input))


def least_moving(dynamics: Dynamics, frame: Frame, units: Units, x: Vector) -> Vector:
    """Return that input without its limits. It is affine in x."""
    effects = dynamics.change[:, len(x) :] * frame.is_free * units.input / units.state[:, None]
    drift = dynamics.drift(np.append(x, frame.u_ref)) / units.state
    return frame.u_ref - units.input * np.linalg.lstsq(effects, drift, rcond=_RANK)[0]


def _without_rounding(values: Vector, sizes: Vector) -> Vector:
    """Return solved values with an exact zero for each that is only rounding error."""
    return np.where(abs(values) > _LAST_DIGITS * sizes, values, 0.0)


def _unit_rows(matrix: Matrix) -> Matrix:
    return matrix / abs(matrix).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
