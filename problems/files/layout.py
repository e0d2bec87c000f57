"""Finding the delimiter, the header and the data rows in a table."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import pairwise, zip_longest
from statistics import median_high, mode
from typing import NamedTuple

from problems import limits
from problems.errors import InputError
from problems.files.access import check_limit
from problems.files.columns import number_in_name
from problems.files.values import parse_number

# Ties go to the earlier one, so "1,5;2,5" and "1,5 2,5" have decimal commas.
_DELIMITERS = "\t;| ,"
_SAMPLE_CHARACTERS = 50_000
_SAMPLE_ROWS = 200
_COMMENT = re.compile(r"(#(?![A-Z/0]+[!?]|N/A)|%)[#%\s]*")
_GROUPED = re.compile(r"[-+−]?[1-9]\d{0,2}([.,' \u202f])\d{3}(\1\d{3})*(?!\1)[.,]\d+")
# A row with such a cell is data, even if damaged, and is never dropped as a header.
_VALUE = re.compile(r"[-+−(\[]*[.,]?\d|[-+]?(nan|inf|infinity|n/?a|null|none)$|#\S", re.IGNORECASE)
_UNIT = re.compile(r"[(\[].*|.*(/|%|°|deg).*|m?s|sec|min|rad|rpm|bar|[mck]m|k?Pa|kg|Nm")
_UNIT_OR_NAME = re.compile(r"[mk]?[msghKCVAWNJLl]|-|")


class Row(NamedTuple):
    """The stripped cells of a row, and its line in the file."""

    line: int
    cells: list[str]
    is_comment: bool = False

    @property
    def width(self) -> int:
        """The number of cells up to the last one that is not blank."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)


def ungrouped(cell: str) -> str:
    """Remove the thousands marks from 1,234.5 or 1 234,5, where the decimals leave no doubt."""
    match = _GROUPED.fullmatch(cell)
    return cell.replace(match[1], "") if match else cell


def cell_number(cell: str) -> float | None:
    """Return the number in a cell, which may have a decimal comma, or None."""
    if "_" in cell or cell.endswith(","):
        return None
    return parse_number(ungrouped(cell).replace(",", "."))


def split_text(text: str) -> tuple[str, list[Row]]:
    """Return the delimiter, and the rows that are not empty."""
    check_limit(text.count("\n"), limits.MAX_TABLE_LINES, "lines")
    delimiter = max(_DELIMITERS, key=lambda mark: _fit(text[:_SAMPLE_CHARACTERS], mark))
    rows, cells = [], 0
    for row in _rows(text, delimiter):
        cells += len(row.cells)
        check_limit(cells, limits.MAX_ENTRIES, "cells")
        rows.append(row)
    return delimiter, rows


def find_data(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Return the header if there is one, and the data rows."""
    numeric = [row for row in rows[:_SAMPLE_ROWS] if not row.is_comment and _count(row)]
    if not numeric:
        values = [(r.line, c) for r in rows if not r.is_comment for c in r.cells if _VALUE.match(c)]
        if values:
            raise InputError(f"line {values[0][0]}: {values[0][1][:40]!r} is not a number")
        raise InputError("has no rows of numbers" if rows else "is empty")

    usual = median_high(map(_count, numeric))
    first = next(r for r in numeric if _count(r) >= usual or cell_number(r.cells[0]) is not None)
    width = mode(row.width for row in numeric if row.line >= first.line)
    above = [row for row in rows if row.line < first.line]
    header = _header(above, width)
    # Below a header every row with a value is data. With no header, a title may hold one too.
    early = [
        row
        for row in above
        if _has_value(row) and (row.line > header.line if header else _is_like_data(row, width))
    ]
    data = [row for row in early + rows[len(above) :] if not row.is_comment]
    return header and _with_units(header, above), data


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = text.replace("\t", " ")
    comments = set()

    def lines() -> Iterator[str]:
        for number, line in enumerate(io.StringIO(text), 1):
            if mark := _COMMENT.match(line.lstrip()):
                comments.add(number)
                line = line.lstrip()[mark.end() :].replace('"', "")
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if delimiter == " ":
                cells = [cell for cell in cells if cell]
            if any(cells):
                yield Row(start, cells, start in comments)
            start = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {start}: cannot be split into cells: {error}") from None


def _fit(sample: str, delimiter: str) -> tuple[int, int]:
    """Rank a delimiter by the numbers that it yields, then by how little else it yields."""
    rows = [row for row in _rows(sample, delimiter) if not row.is_comment][:_SAMPLE_ROWS]
    rows = [row for row in rows if _count(row)]
    numbers = sum(map(_count, rows))
    return numbers, numbers - sum(bool(cell) for row in rows for cell in row.cells)


def _count(row: Row) -> int:
    return sum(cell_number(cell) is not None for cell in row.cells)


def _has_value(row: Row) -> bool:
    return any(_VALUE.match(cell) for cell in row.cells)


def _is_like_data(row: Row, width: int) -> bool:
    return row.width == width or all(_VALUE.match(cell) for cell in row.cells if cell)


def _header(above: list[Row], width: int) -> Row | None:
    """Choose among titles, names and units: names like x1 win, and then the lowest full row."""

    def rank(row: Row) -> tuple[bool, bool, int]:
        names_states = any(number_in_name(cell, "x") is not None for cell in row.cells)
        is_full = row.width == width and not all(cell[:1] in "([" for cell in row.cells)
        return names_states and (is_full or not row.is_comment), is_full, row.line

    # pandas numbers the columns of an unnamed frame, and leaves the index's name blank.
    numbering = ["", *map(str, range(width - 1))]
    candidates = [row for row in above if not _has_value(row) or row.cells == numbering]
    best = max(candidates, key=rank, default=None)
    return best if best and any(rank(best)[:2]) else None


def _with_units(header: Row, above: list[Row]) -> Row:
    """Join a row of names and the row of units below it, whichever of them is `header`."""
    for names, units in pairwise(above):
        cells = units.cells[: units.width]
        others = [cell for cell in cells if not _UNIT.fullmatch(cell)]
        is_units = len(others) < len(cells) and all(map(_UNIT_OR_NAME.fullmatch, others))
        is_pair = header is names or (header is units and names.width == units.width)
        if is_units and is_pair and units.width <= names.width and not _has_value(names):
            pairs = zip_longest(names.cells, (cell.strip("()[]-") for cell in cells), fillvalue="")
            return Row(names.line, [f"{a} ({b})" if a and b else a for a, b in pairs])
    return header
