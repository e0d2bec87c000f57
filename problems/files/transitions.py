"""Which rows of a log follow one another by one sample."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from problems.arrays import Vector
from problems.errors import InputError
from problems.files.access import shown
from problems.files.columns import clocks, runs
from problems.files.layout import cell_number
from problems.files.table import Table

# Well clear of 1, which is a missed sample, and above the rounding of a logger's clock.
_JITTER = 0.4


def find_transitions(table: Table, used: list[int]) -> NDArray[np.bool_]:
    """Tell for each row but the last whether the next row is one sample later in the same run.

    Args:
        used: The columns of states and inputs, which are never a clock, whatever their names.
    """
    same_run = np.ones(len(table.rows) - 1, dtype=bool)
    for column in set(runs(table.names)).difference(used):
        labels = np.array([row.cells[column] for row in table.rows])
        # A label may stand only in the first row of its run.
        same_run &= (labels[1:] == labels[:-1]) | (labels[1:] == "")
    columns = set(clocks(table.names))
    if not columns and 0 not in runs(table.names) and starts_with_clock(table):
        columns = {0}
    follows = same_run.copy()
    for column in columns.difference(used):
        steps = _relative_steps(_times(table, column), same_run)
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
        follows &= abs(steps - 1) <= _JITTER
    return follows


def starts_with_clock(table: Table) -> bool:
    """Tell whether the first column rises evenly, apart from a few gaps and restarts."""
    try:
        steps = _relative_steps(_times(table, 0), np.True_)
    except InputError:
        return False
    return bool((abs(steps - 1) <= _JITTER).sum() > 0.7 * len(steps))


def _relative_steps(times: Vector, same_run: NDArray[np.bool_] | np.bool_) -> Vector:
    """Return the steps as multiples of the median forward step."""
    steps = np.diff(times)
    forward = steps[same_run & (steps > 0)]
    return steps / np.quantile(forward, 0.5, method="lower") if len(forward) else 0 * steps


def _times(table: Table, column: int) -> Vector:
    times = [_seconds(row.cells[column]) for row in table.rows]
    for row, time in zip(table.rows, times, strict=True):
        if time is None or not np.isfinite(time):
            raise InputError(
                f"line {row.line}, {table.label(column)}: {shown(row.cells[column])} is not a "
                "time; write a number, or a time such as 2025-01-31 14:05:00.5"
            )
    return np.array(times)


def _seconds(cell: str) -> float | None:
    if (number := cell_number(cell)) is not None:
        return number
    if clock := re.fullmatch(r"(\d{1,4}):(\d\d)(?::(\d\d))?([.,]\d+)?", cell):
        large, middle, small, fraction = (part or "0" for part in clock.groups())
        whole = 60 * int(large) + int(middle)
        return (60 * whole + int(small) if clock[3] else whole) + float(fraction.replace(",", "."))
    with suppress(ValueError):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
