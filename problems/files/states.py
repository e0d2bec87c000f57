"""Lists of states."""

import numpy as np

from problems import limits
from problems.arrays import Matrix, as_integer
from problems.errors import InputError
from problems.files.access import PathLike, named_file
from problems.files.columns import numbered
from problems.files.table import Table, read_table


def read_states(path: PathLike, n: int) -> Matrix:
    """Read a table with a state in each row, and return shape (k, n).

    Columns named x_0… or x1… are the state, whatever else the table holds. Without such names,
    every column is, except a time or an index.

    Raises:
        InputError: With the file, the line and the cause.
    """
    n = as_integer("n", n, 1, limits.MAX_STATES)
    with named_file(path) as file:
        table = read_table(file)
        columns = numbered(table.names, "x") or table.value_columns
        if not table.names and table.width == n + 1 and _starts_with_index(table):
            columns = columns[1:]
        if len(columns) != n:
            labels = ", ".join(map(table.label, columns[:6])) + ", ..." * (len(columns) > 6)
            raise InputError(
                f"line {table.rows[0].line}: has {len(columns)} state value(s)"
                + (f" ({labels})" if table.names and columns else "")
                + f", but the plant has {n}; a header with x1, x2, ... selects the columns"
            )
        return table.numbers(columns)


def _starts_with_index(table: Table) -> bool:
    """Tell whether the first column counts rows from 0 or 1, or rises evenly from 0."""
    cells = [cell for row in table.rows for cell in row.cells]
    if table.width == 2 and table.delimiter == "," and not any("." in cell for cell in cells):
        return False  # "0,5" and "1,5" may as well be single values with decimal commas.
    values = table.numbers([0])[:, 0]
    steps = np.diff(values)
    if len(steps) > 0 and values[0] in (0, 1) and (steps == 1).all():
        return True
    return len(steps) > 1 and values[0] == 0 < steps[0] and np.allclose(steps, steps[0], 1e-3, 0)
