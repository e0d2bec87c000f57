"""A column of times, as seconds."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from problems.arrays import Vector
from problems.errors import InputError
from problems.files.access import shown
from problems.files.columns import seconds_in_unit
from problems.files.layout import cell_number
from problems.files.table import Table

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"(\d{1,4}):(\d\d)(?::(\d\d))?([.,]\d+)? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)
_FIELD = r"(\d{1,4}|[a-z]{3,9})"
_DATE = re.compile(
    rf"{_FIELD}[-/. ]{_FIELD}(?:[-/. ]|, )(\d{{1,4}})(?:[,T ] *(.+))?", re.IGNORECASE
)


def read_times(table: Table, column: int) -> dict[str, Vector]:
    """Return the times under each reading that fits every row: "day first", "month first".

    Numbers are converted from the unit in the column's name, and stay as they are without one.
    """
    cells = [row.cells[column] for row in table.rows]
    unit = seconds_in_unit(table.label(column)) or 1.0
    readings, faults = dict[str, Vector](), []
    for order in ("day first", "month first")[: 2 if _DATE.fullmatch(cells[0]) else 1]:
        times = np.array([_seconds(cell, unit, order == "day first") for cell in cells], float)
        if not np.isfinite(times).all():
            faults.append(np.isfinite(times).argmin())
        elif not any(np.array_equal(np.diff(times), np.diff(other)) for other in readings.values()):
            readings[order] = times
    if not readings:
        row = table.rows[max(faults)]
        raise InputError(
            f"line {row.line}, {table.label(column)}: {shown(row.cells[column])} is not a "
            "time; write a number, or a time such as 2025-01-31 14:05:00.5"
        )
    return readings


def _seconds(cell: str, unit: float, is_day_first: bool) -> float | None:
    if (number := cell_number(cell)) is not None:
        return number * unit
    if clock := _CLOCK.fullmatch(cell):
        # A stopwatch shows 05:30.2 for minutes and seconds, and a clock 05:30 for the hour.
        return _time_of_day(clock, is_stopwatch=not clock[3] and bool(clock[4]))
    with suppress(ValueError):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    with suppress(ValueError):
        return _date(cell, is_day_first)
    return None


def _time_of_day(clock: re.Match[str], *, is_stopwatch: bool = False) -> float:
    large, middle, small = (int(part or 0) for part in clock.groups()[:3])
    if clock[5]:
        large = large % 12 + 12 * (clock[5].lower() == "p")
    whole = 60 * large + middle if is_stopwatch else 3600 * large + 60 * middle + small
    return whole + float((clock[4] or "0").replace(",", "."))


def _date(cell: str, is_day_first: bool) -> float | None:
    date = _DATE.fullmatch(cell)
    if not date or not (clock := _CLOCK.fullmatch(date[4] or "0:00")):
        return None
    day, month, year = date.groups()[:3]
    if len(day) == 4 and day.isdigit():
        year, day = day, year
    elif day.isalpha() or not (is_day_first or month.isalpha()):
        day, month = month, day
    midnight = datetime(
        int(year) + 2000 * (len(year) <= 2),
        _MONTHS.index(month[:3].lower()) + 1 if month.isalpha() else int(month),
        int(day),
        tzinfo=UTC,
    )
    return midnight.timestamp() + _time_of_day(clock)
