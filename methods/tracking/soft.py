"""Offset-free nominal MPC with soft limits, as the toolboxes have it.

First it picks the steady pair nearest the target that keeps the limits under the estimated load.
Then it minimises the LQ cost of the way there. The limits on the input and on its rate are hard.
Those on states and outputs are hard while some plan keeps them, and otherwise may be passed.

It is the rival of the tracking controller, and with more caution also its recovery.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from methods.solvers.least_distance import shortest
from methods.tracking.cost import Cost, cost_to_go
from problems.arrays import Matrix, Vector
from problems.tracking.limits import Limits
from problems.tracking.loop import Loop
from problems.tracking.problem import TrackingDesign

_RIDGE = 1e-9
_RECOVERY_MOVES = (10, 30)
_RECOVERY_SOFTNESS = 0.02
_BACK_OFF = 0.1
"""The recovery aims this share of a half-width inside the references that have room."""


class SoftRows(NamedTuple):
    """The limits on_moves·t + on_given·[own; r] ≤ bounds + give·(the slack of their step)."""

    on_moves: Matrix
    on_given: Matrix
    bounds: Vector
    give: Vector
    steps: Vector


class SoftMPC:
    """The program for one loop's gain, weight and observer.

    Args:
        moves: How many inputs a plan has. The longest delay is added.
        softness: To pass a limit by this share for one step costs as much as a move of one unit.
        final: The weight of the last z; by default the gain's cost-to-go.
        back_off: How far inside each limit the steady pair must be.

    Attributes:
        resting: The map from the controller's signals to the steady ξ for r = 0.
        on_given, on_moves: The maps to each step's ξ, from [those signals; r] and from unknowns t.
            A plan costs ‖t‖² more than the least.
    """

    def __init__(
        self,
        loop: Loop,
        limits: Limits,
        moves: int,
        softness: float,
        final: Matrix | None = None,
        back_off: Vector | float = 0.0,
    ) -> None:
        model, taps = loop.model, loop.model.coordinates.frame.taps
        self._limits, self._cost = limits, Cost(loop)
        self.steps, self.back_off = moves + (int(taps.lags.max()) if taps else 0), back_off
        self._is_hard = limits.lacks_state
        self._of_reference = np.vstack([limits.F, -limits.F]) @ model.steady

        # The deviation of each ξ from the steady pair, as a map of [that of z; the moves].
        size, m = len(model.step), model.m
        axes = np.eye(size + self.steps * m)
        z, pairs = axes[:size] * (np.arange(size) < model.coordinates.readings.start)[:, None], []
        for j in range(self.steps):
            pairs.append(np.vstack([z, loop.K @ z + axes[size + j * m :][:m]]))
            z = model.step @ pairs[-1]
        deviations = np.array([*pairs, np.vstack([z, loop.K @ z])])
        final = cost_to_go(loop) if final is None else final
        hessian = sum(pair.T @ loop.weight @ pair for pair in pairs) + z.T @ final @ z
        hessian = hessian / (np.diag(hessian)[size:].max() or 1.0) + _RIDGE * axes
        least = -np.linalg.solve(hessian[size:, size:], hessian[size:, :size])
        basis = np.linalg.inv(np.linalg.cholesky(hessian[size:, size:]).T)

        self.resting = replace(loop, feedforward=1.0).resting
        steady = np.hstack([self.resting, model.steady])
        away = (np.pad(loop.estimate, ((0, 0), (0, model.steady.shape[1]))) - steady)[:-m]
        self.on_given = steady + deviations @ np.vstack([away, least @ away])
        self.on_moves = deviations[..., size:] @ basis

        # The present state is past help, and the last input is no part of the plan.
        counts = np.ones((self.steps + 1, len(limits.F)), bool)
        of_input = limits.F[:, -m:].any(axis=1)
        counts[0], counts[-1] = of_input, ~of_input
        side, step, row = (counts & np.isfinite(limits.bounds)[:, None]).nonzero()
        rows = [
            (1 - 2 * side)[:, None] * (limits.F @ each)[step, row]
            for each in (self.on_moves, self.on_given)
        ]
        give = softness * ~self._is_hard[row]
        self.rows = SoftRows(rows[0], rows[1], limits.bounds[side, row], give, step)
        self._soft_rows = np.hstack([rows[0], -give[:, None] * np.eye(self.steps + 1)[step]])

    def plan(
        self, own: Vector, aim: Vector, tries_hard: bool = False
    ) -> tuple[Vector, Matrix, bool]:
        """Return the reference, each step's ξ, and whether these keep the limits.

        Args:
            own: The controller's signals, as the loop has them.
            tries_hard: Whether the limits are soft only if no plan keeps them.
        """
        reference = self._reference(aim, self._limits.room(self.resting @ own) - self.back_off)
        given = np.append(own, reference)
        room = self.rows.bounds - self.rows.on_given @ given
        t = shortest(self.rows.on_moves, room) if tries_hard else None
        if not (is_kept := t is not None):
            t = shortest(self._soft_rows, room)
        moved = 0.0 if t is None else self.on_moves @ t[: self.on_moves.shape[2]]
        return reference, self.on_given @ given + moved, is_kept

    def _reference(self, aim: Vector, room: Matrix) -> Vector:
        """Return the nearest reference within every limit, or else within those of the input."""
        for counts in (np.isfinite(room), np.isfinite(room) & self._is_hard):
            rows, bounds = self._of_reference[counts.ravel()], room[counts]
            if (found := self._cost.nearest(aim, rows, bounds)) is not None:
                return found
        return aim


def recovery(design: TrackingDesign, moves: int) -> SoftMPC:
    """Return the program that steers toward a reference at which a robust plan has room."""
    loop, response, limits = design.loop, design.response, design.loop.model.limits
    assert response is not None
    spare = np.minimum(_BACK_OFF, response.room(design.centre) / 2)
    moves = int(np.clip(moves, *_RECOVERY_MOVES))
    return SoftMPC(
        loop, limits, moves, _RECOVERY_SOFTNESS, back_off=response.tightening(design.centre) + spare
    )
