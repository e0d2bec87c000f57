"""What a closed loop does with no plan and no valid backup: it steers back toward the domain.

The law is a nominal MPC with soft state limits. With the moves c_j = v_j - Kz_j, it is

    minimise    Σ |c_j|² + Σ (s_k / SOFTNESS)²
    subject to  the limits on the input and on its rate, and
                each limit on the state, passed by at most the share s_k in block k of the steps.

Where that has no usable answer, the law is the gain, clipped to the input's limits. Nothing is
proven of either. embedded/c/recovery.c is the same law in C.
"""

from dataclasses import dataclass
from functools import cached_property

import daqp
import numpy as np

from problems import Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector
from problems.saturation import Saturation

SOFTNESS = 0.01
"""To pass a limit by this share costs as much as a move of the input's whole size."""

REACH = 1e5
"""Longer unknowns mean that the prediction runs away, and that the answer is rounding error."""

ACCURACY = 1e-8
"""By which an answer may pass a limit. The input is clipped afterwards."""

_BACK_OFF = 0.05
"""A robust plan needs room inside the limits, so the soft ones are tighter by this share."""

_LEAST_STEPS, _MOST_STEPS, _MOST_MOVES = 10, 30, 200
_MAX_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class SoftProgram:
    """The numbers of the QP, for the state z and the input v in a problem's `plan_units`.

    Attributes:
        rows, bounds: The limits rows·[v; next z] ≤ bounds of each step. The `hard` first ones are
            hard. The others are measured in shares of their distance from the setpoint.
        move_unit: The size of each input.
        blocks: The slack of each step. The blocks double in length, so that few slacks serve a
            long horizon, and a limit that is lost for the first steps still counts for the later.
    """

    model: Matrix
    K: Matrix
    rows: Matrix
    bounds: Vector
    hard: int
    move_unit: Vector
    blocks: Vector

    @classmethod
    def of(cls, problem: Problem, horizon: int) -> "SoftProgram":
        units, frame = problem.plan_units, problem.frame
        scaled = problem.regulated.in_units(units)
        U = (frame.input_set(problem.U) if frame else problem.U).in_units(units.input)
        X, rated = scaled.X, np.isfinite(frame.du_max).sum() if frame else 0
        # The added states begin with the last inputs, and go on with their changes.
        _, on_last, on_rate, _ = np.hsplit(X.A, problem.n + rated * np.arange(3))
        is_rate, is_soft = on_rate.any(axis=1), ~(on_last.any(axis=1) | on_rate.any(axis=1))
        rates, soft = (Polytope(X.A[kind], X.b[kind]) for kind in (is_rate, is_soft))
        room = soft.room(np.ones(scaled.n))
        on_state = np.vstack([rates.A, soft.A / room[:, None]])
        steps = np.clip(horizon, _LEAST_STEPS, _MOST_STEPS).clip(max=_MOST_MOVES // scaled.m + 1)
        return cls(
            scaled.model.centre,
            scaled.K,
            np.vstack(
                [np.pad(U.A, ((0, 0), (0, scaled.n))), np.pad(on_state, ((0, 0), (scaled.m, 0)))]
            ),
            np.concatenate([U.b, rates.b, soft.b / room - _BACK_OFF]),
            len(U) + len(rates),
            problem.regulated.units.input / units.input,
            np.log2(1 + np.arange(steps)).astype(int),
        )

    @property
    def unknowns(self) -> int:
        """The number of moves and slacks."""
        return len(self.blocks) * len(self.K) + int(self.blocks[-1]) + 1

    def first_move(self, z: Vector) -> Vector | None:
        """Solve with only the limits that are found broken, since there may be very many."""
        free = self._responses[..., : len(z)] @ z
        forced = self._responses[..., len(z) :]
        slacks = np.eye(self.unknowns)[self.blocks + len(self.blocks) * len(self.K)]
        softness = SOFTNESS * (np.arange(len(self.rows)) >= self.hard)
        y, is_listed = np.zeros(self.unknowns), np.zeros((len(free), len(self.rows)), bool)
        for _ in range(_MAX_ROUNDS):
            excess = (
                (free + forced @ y) @ self.rows.T - np.outer(slacks @ y, softness) - self.bounds
            )
            is_broken = ~(excess <= ACCURACY) & ~is_listed
            if not is_broken.any():
                return self.move_unit * y[: len(self.K)]
            worst = np.where(is_broken, excess, 0.0).max(axis=1, keepdims=True)
            is_listed |= is_broken & ~(excess < worst / 2)
            j, r = np.nonzero(is_listed)
            normals = (
                np.einsum("ik,ikl->il", self.rows[r], forced[j]) - softness[r, None] * slacks[j]
            )
            room = self.bounds[r] - (self.rows[r] * free[j]).sum(axis=1)
            if (y := _shortest(normals, room)) is None:
                break
        return None

    @cached_property
    def _responses(self) -> Matrix:
        """For each step, the map from [z; unknowns] to [v; next z]."""
        m, n = self.K.shape
        state, responses = np.eye(n, n + self.unknowns), []
        for j in range(len(self.blocks)):
            v = self.K @ state + self.move_unit[:, None] * np.eye(m, n + self.unknowns, n + j * m)
            state = self.model @ np.vstack([state, v])
            responses.append(np.vstack([v, state]))
        return np.array(responses)


def _shortest(normals: Matrix, room: Vector) -> Vector | None:
    """Return the shortest y with normals·y ≤ room, unless it is past `REACH` or there is none."""
    if not (np.isfinite(normals).all() and np.isfinite(room).all()):
        return None
    size = normals.shape[1]
    y, _, flag, _ = daqp.solve(
        np.eye(size), np.zeros(size), normals, room, primal_tol=tolerances.SOLVER / 10
    )
    return y if flag > 0 and np.linalg.norm(y) <= REACH else None


class Recovery:
    """The law of recovery for one problem, on its regulated state and input."""

    def __init__(self, problem: Problem, horizon: int) -> None:
        self._frame, self._units = problem.frame, problem.plan_units
        self.program = SoftProgram.of(problem, horizon)
        U = self._frame.input_set(problem.U) if self._frame else problem.U
        self._saturate = Saturation(U, self._units.input)

    def input(self, state: Vector) -> Vector:
        """Return an input within U and the rate limits. Where those conflict, U wins."""
        z = state / self._units.state
        with np.errstate(over="ignore", invalid="ignore"):
            move = self.program.first_move(z)
        v = self.program.K @ z + (0.0 if move is None else move)
        rates = self._frame.reachable(state) if self._frame else None
        return self._saturate(v * self._units.input, rates)
