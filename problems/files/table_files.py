"""The table in a user's file, whether that is text, a workbook, or arrays."""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from problems import limits
from problems.errors import InputError, suggestion
from problems.files.access import check_limit, decode, listed, read_bytes, shown
from problems.files.array_tables import Arrays, find_arrays
from problems.files.columns import narrow
from problems.files.documents import needed
from problems.files.layout import Row, cell_number, find_data, split_text
from problems.files.mat_files import is_mat, read_mat
from problems.files.numpy_files import read_npy, read_npz
from problems.files.table import Table, make_table
from problems.files.workbooks import Sheet, read_workbook

Choice = TypeVar("Choice")
Source: TypeAlias = Callable[[], Table]


def read_table(
    file: Path, name: Any, choose: Callable[[Table], Choice], *, is_log: bool
) -> tuple[Table, Choice]:
    """Return the one table of a file from which `choose` can take its columns, and its choice.

    Args:
        name: The sheet or variable to read. By default each is tried.
    """
    sources = _sources(file, is_log)
    if name is not None:
        sources = {str(name): _pick(sources, str(name))}
    fitting, faults = {}, []
    for title, source in sources.items():
        table = None
        try:
            table = source()
            fitting[title] = table, choose(table)
            if table.is_joined and not title:
                break  # Variables that fit by their names need not be tried one by one.
        except InputError as error:
            place = f"{title[:40]}: " if title and len(sources) > 1 else ""
            faults.append((table.size if table else 0, f"{place}{error}"))
    # The largest table is the likeliest to be the one that was meant.
    size, fault = max(faults, key=itemgetter(0), default=(0, "is empty"))
    if not fitting:
        raise InputError(fault)
    if len(fitting) > 1:
        raise InputError(f"holds several tables ({listed(fitting)}); choose one with table=...")
    ((title, (table, choice)),) = fitting.items()
    if size > table.size:
        table.warn(f"{title[:40]} is read, since a larger table does not fit: {fault}")
    for note in table.notes:
        table.warn(note)
    return table, choice


def _pick(sources: dict[str, Source], name: str) -> Source:
    if name not in sources:
        known = [title for title in sources if title][:20]
        hint = suggestion(name[:40], known) if known else "it holds a single table"
        raise InputError(f"table: the file has no sheet or variable {shown(name)}; {hint}")
    return sources[name]


def _sources(file: Path, is_log: bool) -> dict[str, Source]:
    """Return a reader for each table in a file, by its title."""
    data, suffix = read_bytes(file), file.suffix.lower()
    if suffix in (".xlsx", ".xlsm"):
        sheets = read_workbook(data).items()
        return {title: partial(_from_sheet, file, sheet, is_log) for title, sheet in sheets}
    if suffix == ".npy":
        content = read_npy(data)
        variables = content if isinstance(content, dict) else {"": content}
    elif suffix == ".npz":
        variables = read_npz(data)
    elif is_mat(data):
        variables = read_mat(data)
    else:
        return {"": partial(_from_text, file, data, is_log)}
    found = dict(find_arrays(variables, is_log=is_log))
    if not any(len(arrays.matrices[0]) > 1 for arrays in found.values()):
        needed(variables)  # The table may be an object.
    if not found:
        raise InputError("has no matrix of numbers")
    return {title: partial(_from_arrays, file, arrays, is_log) for title, arrays in found.items()}


def _from_text(file: Path, data: bytes, is_log: bool) -> Table:
    delimiter, rows = split_text(narrow(decode(data, "cp1252")))
    return make_table(file, *find_data(rows), is_log=is_log, delimiter=delimiter)


def _from_sheet(file: Path, sheet: Sheet, is_log: bool) -> Table:
    used = {j for _, j in sheet}
    numeric = (j for (_, j), cell in sheet.items() if cell_number(str(cell)) is not None)
    # Remarks to the right of the table, beyond an empty column, are no part of it.
    end = max(numeric, default=max(used))
    while end in used:
        end += 1
    lines = [i for i, _ in groupby(i for i, j in sheet if j < end)]
    check_limit(len(lines), limits.MAX_TABLE_LINES, "lines")
    check_limit(len(lines) * (end - 1), limits.MAX_ENTRIES, "cells")
    rows = [Row(i, [narrow(str(sheet.get((i, j), ""))) for j in range(1, end)]) for i in lines]
    return make_table(file, *find_data(rows), is_log=is_log)


def _from_arrays(file: Path, arrays: Arrays, is_log: bool) -> Table:
    check_limit(max(map(len, arrays.matrices)), limits.MAX_TABLE_LINES, "lines")
    header = Row(0, arrays.names) if arrays.names else None
    return make_table(file, header, arrays.rows(), is_log=is_log, is_joined=arrays.is_joined)
