"""A log of states and inputs, as numbers."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Matrix
from problems.files.access import PathLike, named_file
from problems.files.columns import numbered
from problems.files.log_columns import Columns, choose_columns, is_counted
from problems.files.table import Table
from problems.files.table_files import read_table
from problems.files.transitions import Mask, find_sampling

# More than this is no dropout, but the wrong column or a signal logged at another rate.
_MAX_SHARE_MISSING = 0.2


@dataclass(frozen=True, eq=False)
class Log:
    """The rows of a log, oldest first.

    Attributes:
        states: x(k), shape (rows, n), with NaN where a value is missing.
        inputs: u(k), shape (rows, m), likewise.
        state_names, input_names: As in the header, with their units; else x1, … and u1, ….
        period: The mean step in seconds, or in the time column's own unit if its name gives
            none. It is None if the log has no time.
        follows: Whether row k + 1 is one sample after row k in the same run, with x(k), u(k) and
            x(k + 1) all present, shape (rows - 1,).
    """

    states: Matrix
    inputs: Matrix
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    period: float | None
    follows: Mask


def read_log(
    path: PathLike, states: Columns = None, inputs: Columns = None, table: str | None = None
) -> Log:
    """Read a table with x(k) and u(k) in each row. The arguments are those of `plant_from_log`.

    Raises:
        InputError: With the file, the line and the cause.
    """
    with named_file(path) as file:
        found, (x, u) = read_table(
            file, table, lambda each: choose_columns(each, states, inputs), is_log=True
        )
        follows, period = find_sampling(found, x + u)
        values = found.numbers(x + u, allow_missing=True)
        log = Log(
            values[:, : len(x)],
            values[:, len(x) :],
            _names(found, x, "x"),
            _names(found, u, "u"),
            period,
            _without_missing(found, x, u, np.isnan(values), follows),
        )
        if is_counted(found, states, inputs):
            _check_order(found, log, x + u)
        return log


def _names(table: Table, columns: list[int], letter: str) -> tuple[str, ...]:
    names = table.names or [""] * table.width
    return tuple(names[column] or f"{letter}{i}" for i, column in enumerate(columns, 1))


def _without_missing(table: Table, x: list[int], u: list[int], holes: Mask, follows: Mask) -> Mask:
    # The last input of a run leads to no logged state, so it may be blank.
    holes[:, len(x) :] &= np.append(follows, False)[:, None]
    if not holes.any():
        return follows
    row, place = np.argwhere(holes)[0].tolist()
    column, is_incomplete = (x + u)[place], holes.sum(axis=1) > 0
    if is_incomplete.mean() > _MAX_SHARE_MISSING:
        table.number(table.rows[row], column)  # Raises, with the cause.
    table.warn(
        f"line {table.rows[row].line}, {table.label(column)}: has no value; the steps that need "
        f"a missing value are left out, in {is_incomplete.sum()} row(s)"
    )
    return follows & ~is_incomplete[:-1] & ~holes[1:, : len(x)].any(axis=1)


def _check_order(table: Table, log: Log, columns: list[int]) -> None:
    """Warn if the first of the counted columns is named like an input, or held like one."""
    x_moves, u_moves = ((np.diff(part, axis=0) != 0).sum(0) for part in (log.states, log.inputs))
    if 4 * x_moves[0] < u_moves[-1] or columns[0] in numbered(table.names, "u"):
        positions, m = [str(column + 1) for column in columns], len(u_moves)
        table.warn(
            f"{table.label(columns[0])} is read as a state, but looks like an input; if the inputs "
            f"come first, say states=[{','.join(positions[m:])}] inputs=[{','.join(positions[:m])}]"
        )
