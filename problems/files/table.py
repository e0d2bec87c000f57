"""A text table of numbers, as spreadsheets, loggers and people write it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from problems import limits
from problems.arrays import Matrix
from problems.errors import InputError
from problems.files.access import decode, read_bytes, shown
from problems.files.columns import clocks, runs
from problems.files.layout import Row, cell_number, split_table, ungrouped

_MAYBE_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True)
class Table:
    """Rows of `width` cells. A cell is parsed only when asked for, so other columns may be text.

    Attributes:
        names: The header, which is empty if the file has none.
    """

    names: list[str]
    rows: list[Row]
    width: int
    delimiter: str

    @property
    def value_columns(self) -> list[int]:
        """The columns that the header does not mark as a time, an index or a run."""
        marked = clocks(self.names) + runs(self.names)
        return [column for column in range(self.width) if column not in marked]

    def label(self, column: int) -> str:
        """Name a column in a message."""
        return (self.names and self.names[column][:40]) or f"column {column + 1}"

    def numbers(self, columns: Sequence[int], rows: Sequence[int] | None = None) -> Matrix:
        """Return the finite numbers in these columns, of all rows by default."""
        chosen = self.rows if rows is None else [self.rows[i] for i in rows]
        values = [[self._number(row, column) for column in columns] for row in chosen]
        return np.array(values).reshape(len(chosen), len(columns))

    def _number(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        number = cell_number(cell)
        grouped = _MAYBE_THOUSANDS.fullmatch(cell)
        if not cell:
            fault = "is blank; fill it in or remove the row"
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


def read_table(file: Path, *, short_last_row: bool = False) -> Table:
    """Read a table, without its titles, comments, empty rows and empty margins.

    Args:
        short_last_row: Whether the last row may lack cells at its end, which become blank.
    """
    delimiter, header, rows = split_table(decode(read_bytes(file)))
    model = header or rows[0]
    width = model.width
    for row in rows:
        is_short = len(row.cells) < width and not (short_last_row and row is rows[-1])
        if is_short or row.width > width:
            hint = "; decimal commas need semicolons between values"
            raise InputError(
                f"line {row.line}: has {row.width} value(s), but line {model.line} has {width}"
                + (hint if delimiter == "," and not is_short else "")
            )
    margin = min(next(i for i, cell in enumerate(r.cells) if cell) for r in (model, *rows))
    rows = [Row(row.line, (row.cells + [""] * width)[margin:width]) for row in rows]
    if not header:
        _check_first_row(rows)
    return Table(header.cells[margin:width] if header else [], rows, width - margin, delimiter)


def _check_first_row(rows: list[Row]) -> None:
    """Refuse "0,1,2" above rows of decimals, which is how pandas heads unnamed columns."""
    first, rest = rows[0], rows[1:]
    is_numbering = len(first.cells) > 1 and first.cells == list(map(str, range(len(first.cells))))
    if is_numbering and rest and all("." in cell for row in rest for cell in row.cells):
        raise InputError(
            f"line {first.line}: {shown(','.join(first.cells))} may be a header or data; "
            "replace it by names such as x1, x2, or put them above it"
        )
