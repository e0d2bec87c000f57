"""Which columns of a log are its states and its inputs."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, TypeAlias

from problems.errors import InputError, suggestion
from problems.files.access import listed, shown
from problems.files.columns import named, numbered
from problems.files.documents import plain
from problems.files.layout import cell_number
from problems.files.table import Table
from problems.files.transitions import starts_with_clock

Columns: TypeAlias = Sequence[str | int] | int | None

_BY_POSITION = "positions from 1, as in states=[4,5] inputs=[2,3]"


def choose_columns(table: Table, states: Any, inputs: Any) -> tuple[list[int], list[int]]:
    """Return the positions of the states and of the inputs."""
    if is_counted(table, states, inputs):
        columns = _counted(table, states, inputs)
        return columns[:states], columns[states:]
    x, u = _select(table, "states", states, "x"), _select(table, "inputs", inputs, "u")
    for column in x + u:
        if (x + u).count(column) > 1:
            raise InputError(f"states, inputs: the column {table.label(column)} is chosen twice")
    return x, u


def is_counted(table: Table, states: Any, inputs: Any) -> bool:
    """Tell whether the columns are taken in their order: the states, and then the inputs."""
    are_counts = _is_count(states) and _is_count(inputs)
    return are_counts and not table.is_joined and not numbered(table.names, "x")


def _is_count(choice: Any) -> bool:
    return _is_whole(choice) and int(choice) > 0


def _is_whole(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _counted(table: Table, states: int, inputs: int) -> list[int]:
    columns = table.value_columns
    if len(columns) == states + inputs + 1 and columns[0] == 0 and starts_with_clock(table):
        if table.names:
            table.notes.append(f"{table.label(0)} rises evenly, and is read as a time")
        return columns[1:]
    if len(columns) != states + inputs:
        raise InputError(
            f"has {len(columns)} column(s) of values, but states={states} and inputs={inputs}; "
            f"give names, or {_BY_POSITION}"
        )
    return columns


def _select(table: Table, key: str, choice: Any, letter: str) -> list[int]:
    if choice is None or _is_count(choice):
        _check_header(table)
        columns = _by_letter(table, key, letter)
        if choice not in (None, len(columns)):
            raise InputError(
                f"{key}: is {choice}, but {len(columns)} column(s) are named {letter}*"
            )
        return columns
    items = [choice] if isinstance(choice, str) else plain(choice)
    is_list = isinstance(items, Sequence) and len(items) > 0
    if not is_list or not all(isinstance(item, str) or _is_whole(item) for item in items):
        raise InputError(
            f"{key}: expected a list of column names or positions, or a count, got {shown(choice)}"
        )
    try:
        return [column for item in items for column in _find(table, item)]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _check_header(table: Table) -> None:
    if not table.names:
        raise InputError(
            f"has no header for its {table.width} column(s); add one (x1, x2, u1), or give "
            f"states and inputs as counts, or as {_BY_POSITION}"
        )


def _by_letter(table: Table, key: str, letter: str) -> list[int]:
    lettered = [i for i in table.value_columns if table.names[i].lower().startswith(letter)]
    if not lettered:
        if columns := _by_name(table, key) or _by_name(table, key.removesuffix("s")):
            return columns
        raise InputError(
            f"{key}: no column is named {letter}* among {listed(table.names)}; "
            f"list their names as {key}=[...]"
        )
    # Beside u or u_valve, a name such as uptime is doubtful.
    symbols = [i for i in lettered if not table.names[i][1:2].isalpha()]
    columns = numbered(table.names, letter) or symbols or lettered
    for column in lettered:
        if column not in columns and cell_number(table.rows[0].cells[column]) is not None:
            raise InputError(
                f"{key}: {table.label(column)} may or may not be one; list them as {key}=[...]"
            )
    return columns


def _find(table: Table, item: str | int) -> list[int]:
    if isinstance(item, str):
        _check_header(table)
        if not (columns := _by_name(table, item)):
            raise InputError(f"no column is named {item!r}; {suggestion(item, table.names)}")
        return columns
    if table.is_joined:
        raise InputError(
            f"separate variables have no positions; name some of {listed(table.names)}"
        )
    if not 1 <= item <= table.width:
        raise InputError(f"there is no column {item}; they count from 1 to {table.width}")
    return [item - 1]


def _by_name(table: Table, name: str) -> list[int]:
    """Return the column with this name, or else the columns name1, name2, …."""
    column = named(table.names, name)
    return numbered(table.names, name) if column is None else [column]
