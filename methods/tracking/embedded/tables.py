"""The check and the tube as tables by lag, which are far smaller than their matrices.

Each table ends in the rows: the signals of the channels, and then the limits.
"""

from typing import Any

import numpy as np

from methods.tracking.planner import Planner
from problems.arrays import Matrix
from problems.tracking.problem import TrackingDesign
from problems.tracking.tail import Lags


def rounded_sums(design: TrackingDesign, planner: Planner) -> int:
    """Count the most roundings that one term of a sum without signs goes through."""
    tail, model = planner.check.tail, design.loop.model
    columns = design.estimator.columns + len(model.errors.w) + len(model.C) + 2 * len(model.step)
    of_tube = (planner.tube.lags + 1) * (len(tail.D) + 1)
    return columns + of_tube + tail.N * len(tail.D) + sum(tail.D.shape) + len(design.loop.Phi) + 16


def check_tables(planner: Planner, wider: float) -> dict[str, Any]:
    """Return the fields of the check and the tube. All that bounds an error is `wider` by that."""
    check, tube, tail = planner.check, planner.tube, planner.check.tail
    response, loop, N, T = tail.response, tail.response.loop, tail.N, tail.T
    rows, m, size, errors = response.limits.stop, loop.model.m, len(loop.Phi), loop.errors
    listed, varies = max(tube.lags, T), errors.varies
    R, sums, highest = Lags.of(response, T)
    constant = errors.w * ~varies

    def by_rows(table: Matrix) -> Matrix:
        """Put the rows last. C has no empty arrays, so there is one even without any limit."""
        table = table.swapaxes(-1, -2)
        return table if rows else np.zeros((*table.shape[:-1], 1))

    def flat(table: Matrix) -> Matrix:
        return (table := by_rows(table)).reshape(-1, table.shape[-1])

    def of_others(table: Matrix) -> Matrix:
        return wider * flat(table @ constant[:, None])

    ending, values = tail.by_step(np.column_stack([tail.on_start, tail.on_plan, tail.offset]))
    on_start, _, on_reference = np.split(values, [size, size + N * m], axis=2)
    free = response.listed(listed)[:listed, :rows]
    direct = np.vstack([errors.V, loop.model.limits.F])[None, :, -m:]
    late = np.concatenate([sums[: T - N], response.total[None, :rows]])
    settled = of_others(np.concatenate([sums[:T], response.total[None, :rows]]))
    settled[:, response.limits] += check.margins
    return {
        "on_given": by_rows(np.concatenate([on_start, on_reference], axis=2)),
        "on_move": flat(np.concatenate([direct, free[: T - 1] @ loop.B])[::-1]),
        "on_state": wider * by_rows(free @ loop.from_state),
        "response": wider * flat(R[:listed][::-1][..., varies]),
        "sums": wider * by_rows(late[..., varies]),
        "highest": wider * flat(highest[T - N : T][::-1][..., varies]),
        "peak": wider * by_rows(response.peak[:rows]),
        "settled": settled,
        "ending": ending[:, :-1],
        "ending_on_state": wider * tail.on_state[:size],
        "varying_D": wider * tail.D,
        "varying_w": wider * errors.w[varies],
        "bounds": loop.model.limits.bounds.T,
        "headroom": check.headroom,
        "constant": of_others(np.concatenate([R[: tube.lags], tube.later_R[None]])),
        "later_on_state": wider * by_rows(tube.later_free),
        "later_response": wider * by_rows(tube.later_R[:, varies]),
    }
