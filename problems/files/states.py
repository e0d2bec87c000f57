"""Lists of states."""

import re
from collections.abc import Sequence

from problems import limits
from problems.arrays import Matrix, as_integer
from problems.errors import InputError
from problems.files.access import PathLike, listed, named_file, shown
from problems.files.columns import is_doubtful, named, numbered
from problems.files.table import Table, counts_rows
from problems.files.table_files import read_table

_DIGIT = re.compile(r"\d")


def read_states(
    path: PathLike, n: int, names: Sequence[str] | None = None, table: str | None = None
) -> Matrix:
    """Read a table with a state in each row, and return shape (k, n).

    Columns with the states' `names`, or else named x_0… or x1…, are the state, whatever else the
    table holds. Without such names, every column is, except a time or an index.

    Args:
        table: The sheet or variable, if the file holds several lists.

    Raises:
        InputError: With the file, the line and the cause.
    """
    n = as_integer("n", n, 1, limits.MAX_STATES)
    wanted = list(names or ())
    if wanted and (len(wanted) != n or not all(isinstance(name, str) for name in wanted)):
        raise InputError(f"names: expected {n} name(s), got {shown(names)}")
    with named_file(path) as file:
        found, columns = read_table(file, table, lambda t: _choose(t, n, wanted), is_log=False)
        return found.numbers(columns).reshape(-1, n)


def _choose(table: Table, n: int, names: list[str]) -> list[int]:
    columns = _by_names(table, names) or numbered(table.names, "x")
    if not columns and table.is_joined:
        raise InputError(f"has no variables x1, x2, ... among {listed(table.names)}")
    if not table.delimiter and not table.names and (len(table.rows), table.width) == (n, 1):
        return [0]  # A vector is one state.
    columns = columns or _unnamed(table, n)
    if len(columns) != n:
        labels = f" ({listed([*map(table.label, columns)])})" if table.names and columns else ""
        is_turned = not table.names and len(table.rows) == n
        hint = "put each state in a row" if is_turned else "name the columns x1, x2, ... to choose"
        raise InputError(
            f"line {table.rows[0].line}: has {len(columns)} state value(s){labels}, "
            f"but the plant has {n}; {hint}"
        )
    return columns


def _by_names(table: Table, names: list[str]) -> list[int]:
    """Return the columns with the states' names, or nothing if the header goes by others."""
    # The time t is not the temperature T in another letter case.
    header = [
        "" if j in table.clocks and name not in names and name.islower() else name
        for j, name in enumerate(table.names)
    ]
    found = [named(header, name) for name in names]
    columns = [column for column in found if column is not None]
    if len(set(columns)) == len(names):
        return columns
    if len(numbered(table.names, "x")) != len(names):
        # The columns will be taken in their order, which must bear out the names that are there.
        for place, column in enumerate(found):
            if column is not None and table.value_columns[place : place + 1] != [column]:
                raise InputError(f"has {table.label(column)}, but not all of {listed(names)}")
    return []


def _unnamed(table: Table, n: int) -> list[int]:
    columns = table.value_columns
    if not table.names:
        return columns[1:] if table.width == n + 1 and _starts_with_index(table) else columns
    words = [j for j in columns if not any(_DIGIT.search(row.cells[j]) for row in table.rows)]
    if words and len(columns) - len(words) == n:
        table.notes.append(f"{listed([*map(table.label, words)])} has no numbers, and is left out")
        columns = [j for j in columns if j not in words]
    doubtful = [j for j in table.clocks if is_doubtful(table.names[j])]
    quantities = [j for j in doubtful if table.names[j] not in ("t", "k")]
    labels = listed([table.names[j] for j in quantities])
    if quantities and len(columns) + len(quantities) == n:
        table.notes.append(f"{labels} is read as a state, though it rises like a time or an index")
        return sorted(columns + quantities)
    if quantities:
        table.notes.append(f"{labels} is left out, since it looks like a time or an index")
    return columns


def _starts_with_index(table: Table) -> bool:
    cells = [cell for row in table.rows for cell in row.cells]
    if table.width == 2 and table.delimiter == "," and not any("." in cell for cell in cells):
        return False  # "0,5" and "1,5" may as well be single values with decimal commas.
    return counts_rows(table.numbers([0])[:, 0])
