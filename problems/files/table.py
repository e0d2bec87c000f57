"""A table of numbers, as spreadsheets, loggers and people write it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from problems import limits
from problems.arrays import Matrix, Vector
from problems.errors import InputError
from problems.files.access import shown, warn
from problems.files.columns import is_doubtful, is_index, is_run, is_time
from problems.files.layout import Row, cell_number, ungrouped
from problems.files.totals import count_unlabelled_totals, without_labelled_totals
from problems.files.workbooks import UNCOMPUTED, UNCOMPUTED_FAULT

_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}


@dataclass(frozen=True)
class Table:
    """Rows of `width` cells. A cell is parsed only when asked for, so other columns may be text.

    Attributes:
        names: The header, which is empty if the file has none.
        delimiter: Empty unless the file is text.
        is_joined: Whether the columns are separate variables, whose order means nothing.
        notes: What the user must be told if this table is used.
    """

    file: Path
    names: list[str]
    rows: list[Row]
    width: int
    delimiter: str
    is_joined: bool
    notes: list[str]

    @property
    def size(self) -> int:
        """The number of cells."""
        return len(self.rows) * self.width

    @cached_property
    def clocks(self) -> list[int]:
        """The columns of times and indices. Under a name such as T, the values must agree."""
        return [
            column
            for column, name in enumerate(self.names)
            if (column, name) == (0, "")
            or ((is_time(name) or is_index(name)) and self._runs_like_a_clock(column))
        ]

    @property
    def value_columns(self) -> list[int]:
        """The columns that the header does not mark as a time, a date, an index or a run."""
        marked = [j for j, name in enumerate(self.names) if is_run(name) or name.lower() == "date"]
        return [column for column in range(self.width) if column not in marked + self.clocks]

    def warn(self, message: str) -> None:
        """Tell the user of a choice that may be wrong."""
        warn(self.file, message)

    def label(self, column: int) -> str:
        """Name a column in a message."""
        return (self.names and self.names[column][:40]) or f"column {column + 1}"

    def numbers(self, columns: Sequence[int], *, allow_missing: bool = False) -> Matrix:
        """Return the finite numbers in these columns, and NaN for a missing one if allowed."""
        missing = _MISSING if allow_missing else ()
        values = [
            [np.nan if row.cells[j].lower() in missing else self.number(row, j) for j in columns]
            for row in self.rows
        ]
        return np.array(values).reshape(len(self.rows), len(columns))

    def number(self, row: Row, column: int) -> float:
        """Return the finite number in a cell."""
        cell = row.cells[column]
        number = cell_number(cell)
        grouped = _MAYBE_THOUSANDS.fullmatch(cell)
        if not cell:
            fault = "is blank; fill it in or remove the row"
        elif cell == UNCOMPUTED:
            fault = UNCOMPUTED_FAULT
        elif number is None:
            fault = f"{shown(cell)} is not a number; write it like -1234.5"
        elif not abs(number) <= limits.MAX_MAGNITUDE:
            fault = f"{shown(cell)} is not a finite number up to {limits.MAX_MAGNITUDE:g}"
        elif grouped and self._decimal_marks != {grouped[1]}:
            whole = cell.replace(grouped[1], "")
            fault = f"{cell!r} may be a decimal or thousands; write {cell}0 or {whole}"
        else:
            return number
        raise InputError(f"line {row.line}, {self.label(column)}: {fault}")

    def _runs_like_a_clock(self, column: int) -> bool:
        name = self.names[column]
        if not is_doubtful(name):
            return True
        values = np.array([cell_number(row.cells[column]) for row in self.rows], float)
        if np.isnan(values).all():
            return True
        rises = values[1:] > values[:-1]
        if name in ("t", "k"):
            return bool(rises.sum() >= 0.7 * len(rises))
        if name.lower() == "id":
            is_whole = (values == values.round()).all()
            return counts_rows(values) or bool(is_whole and len(rises) > 1 and rises.all())
        has_time = any(is_time(other) and not is_doubtful(other) for other in self.names)
        return not has_time and len(values) > 2 and values[0] == 0 and counts_rows(values)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """The marks in numbers such as 0,5 that leave no doubt; else the delimiter's usual one."""
        marks = {
            mark
            for row in self.rows
            for cell in row.cells
            for mark in ".,"
            if mark in ungrouped(cell)
            and not _MAYBE_THOUSANDS.fullmatch(cell)
            and cell_number(cell) is not None
        }
        return marks or {"," if self.delimiter == ";" else "."}


def counts_rows(values: Vector) -> bool:
    """Tell whether a column counts from 0 or 1, or rises evenly from 0."""
    if not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    if len(steps) > 0 and values[0] in (0, 1) and (steps == 1).all():
        return True
    return len(steps) > 1 and values[0] == 0 < steps[0] and np.allclose(steps, steps[0], 1e-3, 0)


def make_table(
    file: Path,
    header: Row | None,
    rows: list[Row],
    *,
    is_log: bool,
    delimiter: str = "",
    is_joined: bool = False,
) -> Table:
    """Return a table without its totals and its empty columns.

    Args:
        is_log: Whether the last row may lack cells at its end, and is worth little on its own.
    """
    notes, data = [], without_labelled_totals(rows)
    if len(data) < len(rows):
        notes.append(f"line {rows[len(data)].line}: is left out as a summary, with any below it")
    width = _width(header, data, delimiter, is_log)
    data = [Row(row.line, (row.cells + [""] * width)[:width]) for row in data]
    # Three states of a list may add up by design, and then none may be lost.
    if count := count_unlabelled_totals(data):
        fate = "is left out" if is_log else "is read as a state; remove it if it is none"
        notes.append(
            f"line {data[-count].line}: holds the sums or means of the rows above, and {fate}"
        )
        data = data[:-count] if is_log else data
    every = [header, *data] if header else data
    kept = [j for j in range(width) if any(row.cells[j] for row in every)]
    data = [Row(row.line, [row.cells[j] for j in kept]) for row in data]
    names = [" ".join(header.cells[j].split()) for j in kept] if header else []
    if not header:
        _check_first_row(data)
    return Table(file, names, data, len(kept), delimiter, is_joined, notes)


def _width(header: Row | None, rows: list[Row], delimiter: str, is_log: bool) -> int:
    model = header or rows[0]
    width = model.width
    for row in rows:
        is_short = len(row.cells) < width and not (is_log and row is rows[-1])
        if is_short or row.width > width:
            hint = "; decimal commas need semicolons between values"
            raise InputError(
                f"line {row.line}: has {row.width} value(s), but line {model.line} has {width}"
                + (hint if delimiter == "," and not is_short else "")
            )
    return width


def _check_first_row(rows: list[Row]) -> None:
    """Refuse "0,1,2" above rows of decimals, which is how pandas heads unnamed columns."""
    first, rest = rows[0], rows[1:]
    is_numbering = len(first.cells) > 1 and first.cells == list(map(str, range(len(first.cells))))
    if is_numbering and rest and all("." in cell for row in rest for cell in row.cells):
        raise InputError(
            f"line {first.line}: {shown(','.join(first.cells))} may be a header or data; "
            "replace it by names such as x1, x2, or put them above it"
        )
