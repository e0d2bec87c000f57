"""The rows of totals that spreadsheets have below their data."""

import re
from collections.abc import Sequence

import numpy as np

from problems.errors import InputError
from problems.files.access import shown
from problems.files.layout import Row, cell_number

_TAIL = r"\b[^\d]{0,20}"
_TOTAL = re.compile(
    rf"(grand |sub-?|column )?(total[se]?|sums?|summe|somme|suma|gesamt\w*|ergebnis|σ){_TAIL}", re.I
)
_MEAN = re.compile(rf"(means?|averages?|avg|mittelwert|moyenne|promedio){_TAIL}", re.I)
_STATISTIC = re.compile(rf"(min(imum)?|max(imum)?|median|st\.?d\.?(ev)?|count|rms){_TAIL}", re.I)
_DECIMALS = re.compile(r"[.,](\d+)$")


def without_labelled_totals(rows: list[Row]) -> list[Row]:
    """Return the rows above those at the end that have a label such as Total or Mean.

    Raises:
        InputError: If there is a total among the data.
    """
    # Where every row has a note or a name, only a note that is a total and no more counts.
    has_text = [bool(cell) and cell[0].isalpha() for cell in rows[0].cells]

    def label(row: Row, *kinds: re.Pattern[str]) -> str | None:
        for column, cell in enumerate(row.cells):
            is_note = any(has_text[column : column + 1])
            if cell[:1].isalpha() and not (is_note and " " in cell.lower().removeprefix("grand ")):
                for kind in kinds:
                    if kind.fullmatch(cell) and not (is_note and kind is _STATISTIC):
                        return cell
        return None

    end = len(rows)
    while end > 1 and label(rows[end - 1], _TOTAL, _MEAN, _STATISTIC):
        end -= 1
    for row in rows[:end]:
        if cell := label(row, _TOTAL):
            raise InputError(f"line {row.line}: {shown(cell)} marks a total among data; remove it")
    return rows[:end]


def count_unlabelled_totals(rows: Sequence[Row]) -> int:
    """Return how many rows at the end hold the sums or the means of the rows above them."""
    for count in (2, 1):
        data, tail = rows[:-count], rows[-count:]
        if len(data) > 1 and all(_is_summary(row, data) for row in tail):
            return count
    return 0


def _is_summary(row: Row, data: Sequence[Row]) -> bool:
    """Every number must fit, except that the first may be a time or an index that carries on."""
    columns = [j for j, cell in enumerate(row.cells) if cell_number(cell) is not None]
    is_telling = False
    for column in columns[1:] if len(columns) > 2 else columns:
        cell = row.cells[column]
        values = np.array([cell_number(each.cells[column]) for each in data], float)
        number, values = cell_number(cell) or 0.0, values[abs(values) < 1e200]
        if len(values) < 2:
            return False
        decimals = len(match[1]) if (match := _DECIMALS.search(cell)) else 0
        rounding = 0.5 * 10.0**-decimals * (decimals > 1) + 1e-9 * abs(number)
        is_sum = abs(number - values.sum()) <= rounding + 1e-3 * abs(number)
        is_mean = len(values) > 2 and abs(number - values.mean()) <= rounding
        if not (is_sum or is_mean):
            return False
        # A row of zeros, or a signal at rest, fits by accident.
        is_telling |= number != 0 and (is_sum or np.ptp(values) > 0)
    return is_telling
