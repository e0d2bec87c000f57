"""The inequalities that prove a plan safe for ever.

A plan y = [c_0 … c_{N-1}; r] is N moves and a reference. From e_0, let ξ_j be the loop's response
without errors, and let g_j(f) bound what the error of x̄ adds to fξ_j. Then

    σ_j(f) = g_j(f) + Σ_{i<j} R_{j-1-i}(f)·d_i
    d_j ≥ D(|Vξ_j + v| + σ_j(V)) + w,    with one d̄ for all j ≥ N
    ±Fξ_j + σ_j(F) ≤ bounds

for every j. The steps before T are written out, and one more stands for all later ones. There ξ is
the steady pair, and σ has a bound on each of its terms and on what is left of e_T.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.errors import DesignError
from problems.tracking.response import HOLDING, Response

_LEFT_OVER = 0.005
"""By step T a move of one unit has died down to where it takes this share of a limit."""

MAX_STEPS = 4_000
_MAX_ENTRIES = 3e7


def length(response: Response) -> int:
    """Return how many steps after the last move must be written out."""
    return max(_of_moves(response), _of_errors(response))


def _of_moves(response: Response) -> int:
    """Follow the moves themselves, since poles do not show delays."""
    loop, rows = response.loop, response.peak[: response.limits.stop]
    causes = np.hstack([loop.B, loop.steady])
    steps, last_large = 0, 0
    while steps < 2 * last_large + len(loop.Phi) and last_large <= MAX_STEPS:
        steps, causes = steps + 1, loop.Phi @ causes
        if (rows @ abs(causes)).max(initial=0.0) > _LEFT_OVER:
            last_large = steps
    return last_large + 1


def _of_errors(response: Response) -> int:
    """The last block counts later errors twice. That must take less than a holdable aim spares.

    They are judged at two rests: where the channels' signals are zero, and where they are 1.
    """
    errors, share = response.loop.errors, (HOLDING - 1) / 2 * (1 - response.radius)
    d = response.amplified @ np.column_stack([errors.w, errors.w + errors.D.sum(axis=1)])
    to_come = np.cumsum((response.R[:, : response.limits.stop] @ d)[::-1], axis=0)[::-1]
    return int((to_come > share * to_come[0] + tolerances.PLAN_MARGIN).any(axis=(1, 2)).sum())


@dataclass(frozen=True, eq=False)
class Tail:
    """The numbers of those inequalities, for N moves.

    The *values* are affine in e_0 and y. They are e_T less its steady value, then Vξ_j + v, and
    then Fξ_j, each for j from 0 to T. The *bounds* are [|e_T|; d_0 … d_{N-1}; d̄], where d has only
    the channels that depend on ξ.

    Attributes:
        on_start, on_plan, offset: The values are on_start·e_0 + on_plan·y + offset.
        D: Of the channels that depend on ξ.
        into_d, d_offset: What the bounds and the other channels add to d_j, for j from 0 to T.
        into_limits, limit_offset: What they add to σ_j(F).
    """

    response: Response
    N: int
    T: int
    on_start: Matrix
    on_plan: Matrix
    offset: Vector
    D: Matrix
    into_d: Matrix
    d_offset: Matrix
    into_limits: Matrix
    limit_offset: Matrix

    @classmethod
    def of(cls, response: Response, N: int) -> "Tail":
        errors, V, F = response.loop.errors, response.signals, response.limits
        T, varies = N + length(response), errors.varies
        width = N * (varies.sum() + response.loop.model.m) + 2 * len(response.loop.Phi)
        if T > MAX_STEPS or T * F.stop * width > _MAX_ENTRIES:
            raise DesignError(
                f"the loop takes {'over ' * (T > MAX_STEPS)}{min(T, MAX_STEPS):,} steps to settle, "
                "which are too many to check; choose a longer dt, or a shorter horizon"
            )
        values = _values(response, N, T)
        spread, constant = _spread(response, N, T, varies)
        on_start, on_plan = np.hsplit(values, [len(response.loop.Phi)])
        offset = np.zeros(len(values))
        offset[len(response.loop.Phi) :][: (T + 1) * V.stop] = np.tile(errors.v, T + 1)
        D = errors.D[varies]
        into_d, d_offset = D @ spread[:, V], constant[:, V] @ D.T + errors.w[varies]
        parts = (on_start, on_plan, offset, D, into_d, d_offset, spread[:, F], constant[:, F])
        return cls(response, N, T, *map(np.ascontiguousarray, parts))

    @property
    def signals(self) -> slice:
        """The places of Vξ_j + v among the values. Those of e_T come before, and Fξ_j after."""
        first = self.on_start.shape[1]
        return slice(first, first + (self.T + 1) * self.D.shape[1])

    def by_step(self, table: Matrix) -> tuple[Matrix, Matrix]:
        """Split a table with a row for each value: e_T's, and the others by step and then row."""
        ending, *parts = np.split(table, [self.signals.start, self.signals.stop])
        shapes = [(self.T + 1, len(part) // (self.T + 1), *table.shape[1:]) for part in parts]
        return ending, np.concatenate(list(map(np.reshape, parts, shapes)), axis=1)

    @cached_property
    def on_state(self) -> Matrix:
        """What x adds to the values. The g of each is the absolute sum of its row times G."""
        return self.on_start @ self.response.loop.from_state


def _values(response: Response, N: int, T: int) -> Matrix:
    """Return the values without v, as a map of [e_0; y]."""
    loop, model = response.loop, response.loop.model
    size, m = len(loop.Phi), model.m
    axes = np.eye(size + N * m + loop.N.shape[1])
    e, moves, reference = np.split(axes, [size, size + N * m])
    rows, values = np.vstack([loop.errors.V, model.limits.F]), []
    on_errors = rows @ loop.M
    for j in range(T):
        added = loop.N @ reference + (moves[j * m : (j + 1) * m] if j < N else 0.0)
        values.append(on_errors @ e + rows[:, -m:] @ added)
        e = loop.Phi @ e + loop.B @ added
    stacked = np.array([*values, rows @ model.steady @ reference])
    parts = (
        stacked[:, part].reshape(-1, len(axes)) for part in (response.signals, response.limits)
    )
    return np.vstack([e - loop.steady @ reference, *parts])


class Lags(NamedTuple):
    """R_j, its sum over all earlier lags, and its largest from lag j on, for at least j < T."""

    R: Matrix
    sums: Matrix
    highest: Matrix

    @classmethod
    def of(cls, response: Response, T: int) -> "Lags":
        rows = response.limits.stop
        R = abs(response.listed(T)[:, :rows] @ response.loop.errors.P)
        highest = np.maximum.accumulate(R[::-1])[::-1] + response.beyond[:rows]
        return cls(R, np.concatenate([0 * R[:1], R.cumsum(axis=0)]), highest)


def _spread(response: Response, N: int, T: int, varies: Vector) -> tuple[Matrix, Matrix]:
    """Return σ_j less g_j, for j from 0 to T: its map of the bounds, and its constant."""
    loop, rows, (R, sums, highest) = response.loop, response.limits.stop, Lags.of(response, T)
    peak = response.peak[:rows]

    spread = np.zeros((T + 1, rows, N + 1, R.shape[2]))
    for i in range(N):
        spread[i + 1 : T, :, i], spread[T, :, i] = R[: T - 1 - i], highest[T - 1 - i]
    spread[N:T, :, N], spread[T, :, N] = sums[: T - N], response.total[:rows]
    ending = np.zeros((T + 1, *peak.shape))
    ending[T] = peak
    constant = np.concatenate([sums[:T], response.total[None, :rows]]) @ (loop.errors.w * ~varies)
    spread = spread[..., varies].reshape(T + 1, rows, (N + 1) * varies.sum())
    return np.concatenate([ending, spread], axis=2), constant
