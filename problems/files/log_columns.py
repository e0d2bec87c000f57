"""Which columns of a log are its states and its inputs."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, TypeAlias

from problems.errors import InputError, suggestion
from problems.files.access import shown
from problems.files.columns import numbered
from problems.files.layout import cell_number
from problems.files.table import Table
from problems.files.transitions import starts_with_clock

Columns: TypeAlias = Sequence[str] | int | None


def choose_columns(table: Table, states: Any, inputs: Any) -> tuple[list[int], list[int]]:
    """Return the positions of the states and of the inputs."""
    if _is_count(states) and _is_count(inputs) and not numbered(table.names, "x"):
        columns = table.value_columns
        if len(columns) == states + inputs + 1 and columns[0] == 0 and starts_with_clock(table):
            columns = columns[1:]
        if len(columns) != states + inputs:
            raise InputError(
                f"has {len(columns)} column(s) of values, but states={states} and inputs={inputs}"
            )
        return columns[:states], columns[states:]
    if not table.names:
        raise InputError("has no header; add one (x1, x2, u1), or give states and inputs as counts")
    x, u = _select(table, "states", states, "x"), _select(table, "inputs", inputs, "u")
    for column in x + u:
        if (x + u).count(column) > 1:
            raise InputError(f"states, inputs: the column {table.label(column)} is chosen twice")
    return x, u


def _is_count(choice: Any) -> bool:
    return isinstance(choice, Integral) and not isinstance(choice, bool) and int(choice) > 0


def _select(table: Table, key: str, choice: Any, letter: str) -> list[int]:
    if choice is None or _is_count(choice):
        columns = _by_letter(table, key, letter)
        if choice not in (None, len(columns)):
            raise InputError(
                f"{key}: is {choice}, but {len(columns)} column(s) are named {letter}*"
            )
        return columns
    names = [choice] if isinstance(choice, str) else choice
    if not isinstance(names, Sequence) or not names or not all(isinstance(n, str) for n in names):
        raise InputError(f"{key}: expected a list of column names or a count, got {shown(choice)}")
    return [_by_name(table, key, name) for name in names]


def _by_letter(table: Table, key: str, letter: str) -> list[int]:
    lettered = [i for i in table.value_columns if table.names[i].lower().startswith(letter)]
    if not lettered:
        raise InputError(f"{key}: no column is named {letter}*; list their names as {key}=[...]")
    # Beside u or u_valve, a name such as uptime is doubtful.
    symbols = [i for i in lettered if not table.names[i][1:2].isalpha()]
    columns = numbered(table.names, letter) or symbols or lettered
    for column in lettered:
        if column not in columns and cell_number(table.rows[0].cells[column]) is not None:
            raise InputError(
                f"{key}: {table.label(column)} may or may not be one; list them as {key}=[...]"
            )
    return columns


def _by_name(table: Table, key: str, name: str) -> int:
    found = [i for i, known in enumerate(table.names) if known == name]
    found = found or [i for i, known in enumerate(table.names) if known.lower() == name.lower()]
    if not found:
        raise InputError(f"{key}: no column is named {name!r}; {suggestion(name, table.names)}")
    if len(found) > 1:
        raise InputError(f"{key}: {len(found)} columns are named {name!r}")
    return found[0]
