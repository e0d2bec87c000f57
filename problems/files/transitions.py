"""Which rows of a log follow one another by one sample, and how long a sample is."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Vector
from problems.errors import InputError
from problems.files.access import shown
from problems.files.columns import is_index, is_run, is_time
from problems.files.table import Table
from problems.files.times import read_times

Mask: TypeAlias = NDArray[np.bool_]

# Well clear of 1, which is a missed sample, and above the rounding of a logger's clock.
_JITTER = 0.4


class Sampling(NamedTuple):
    """For each row but the last, whether the next is one sample later; and the mean such step."""

    follows: Mask
    period: float | None


def find_sampling(table: Table, used: list[int]) -> Sampling:
    """Return what the columns of times, indices and runs say.

    Args:
        used: The columns of states and inputs, which are never a clock, whatever their names.
    """
    runs = [column for column, name in enumerate(table.names) if is_run(name)]
    same_run = np.ones(len(table.rows) - 1, dtype=bool)
    for column in set(runs).difference(used):
        labels = np.array([row.cells[column] for row in table.rows])
        # A label may stand only in the first row of its run.
        same_run &= (labels[1:] == labels[:-1]) | (labels[1:] == "")
    # An unused t that does not rise is more likely a log in the wrong order than a temperature.
    clocks = {*table.clocks, *(c for c, name in enumerate(table.names) if name in ("t", "k"))}
    clocks -= set(used)
    if not clocks and 0 not in runs + used and starts_with_clock(table):
        clocks = {0}
    follows, period = same_run.copy(), None
    for column in sorted(clocks):
        sampling = _by_clock(table, column, same_run)
        follows &= sampling.follows
        name = table.names[column] if table.names else "time"
        if period is None and (is_time(name) or (name and not is_index(name))):
            period = sampling.period
    return Sampling(follows, period)


def starts_with_clock(table: Table) -> bool:
    """Tell whether the first column rises evenly, apart from a few gaps and restarts."""
    try:
        readings = read_times(table, 0).values()
    except InputError:
        return False
    steps = (_relative_steps(times, np.True_) for times in readings)
    return any((abs(each - 1) <= _JITTER).sum() > 0.7 * len(each) for each in steps)


def _by_clock(table: Table, column: int, same_run: Mask) -> Sampling:
    """Return the sampling in one column, whose dates may be open to two readings."""
    readings, found, errors = read_times(table, column), {}, []
    for order, times in readings.items():
        try:
            found[order] = _by_times(table, column, times, same_run)
        except InputError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    order, *others = sorted(found, key=lambda order: -found[order].follows.sum())
    best = found[order]
    if len(readings) == 1:
        return best
    first, second = map(np.diff, readings.values())
    row = table.rows[(first != second).argmax() + 1]
    where = f"line {row.line}, {table.label(column)}: {shown(row.cells[column])}"
    for other in map(found.__getitem__, others):
        is_same_period = np.isclose(other.period or 0, best.period or 0, _JITTER, 0)
        if not is_same_period or (other.follows & ~best.follows).any():
            raise InputError(
                f"{where} may have the day or the month first, so the spacing is ambiguous; "
                "write dates as 2025-01-31"
            )
        if np.array_equal(other.follows, best.follows):
            return best
    table.warn(f"{where} is ambiguous, and is read {order}, which spaces the rows evenly")
    return best


def _by_times(table: Table, column: int, times: Vector, same_run: Mask) -> Sampling:
    steps = _relative_steps(times, same_run)
    stalled = same_run & (steps <= 0)
    if 2 * stalled.sum() > same_run.sum():
        row = table.rows[stalled.argmax() + 1]
        raise InputError(
            f"line {row.line}, {table.label(column)}: does not rise here, nor in most rows; "
            "list the oldest sample first and give each its own time, or remove this column"
        )
    if (early := same_run & (steps > 0) & (steps < 1 - _JITTER)).any():
        row = table.rows[early.argmax() + 1]
        raise InputError(
            f"line {row.line}, {table.label(column)}: {shown(row.cells[column])} comes after "
            f"{steps[early][0]:.2g} of the usual step; the log needs one sampling period"
        )
    follows = same_run & (abs(steps - 1) <= _JITTER)
    return Sampling(follows, float(np.diff(times)[follows].mean()) if follows.any() else None)


def _relative_steps(times: Vector, same_run: Mask | np.bool_) -> Vector:
    """Return the steps as multiples of the median forward step."""
    steps = np.diff(times)
    forward = steps[same_run & (steps > 0)]
    return steps / np.quantile(forward, 0.5, method="lower") if len(forward) else 0 * steps
