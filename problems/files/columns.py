"""What the names in a table's header mean."""

import re
from collections.abc import Sequence

from problems.errors import InputError

_UNIT = r"\s*(\(.*\)|\[.*\]| / .*)?"
_NARROW = {0xA0: 0x20} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_WITH_UNIT = re.compile(r"(.+?) ?(?:\((?!\d+\)$)(.*)\)|\[(?!\d+\]$)(.*)\]| / (.+))")
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
}
_TIME = re.compile(
    r"(?:t|tout|time|zeit|time ?stamp|elapsed(?:[_ ]time)?|date[_/ ]?time|(?=seconds))"
    rf"(?:[_/ ]?(seconds)|[_/ ]({'|'.join(_SECONDS)}))?",
    re.IGNORECASE,
)
_INDEX = re.compile(r"k|step|sample|index|idx|id|row|unnamed: 0", re.IGNORECASE)
_RUN = re.compile(r"(run|episode|trajectory|trial|experiment)([_ ]?id)?", re.IGNORECASE)
# The units of what else goes by the names t, k and id: temperature, stiffness and current.
_OTHER_UNIT = re.compile(
    r"(°|º|deg\w*)? ?[CFK]|℃|celsius|kelvin|[mk]?A|pu|k?N(/.*)?", re.IGNORECASE
)


def narrow(text: str) -> str:
    """Return text with plain spaces, and ASCII for the full-width forms of East Asian keyboards."""
    return text if text.isascii() else text.translate(_NARROW)


def split_unit(name: str) -> tuple[str, str]:
    """Return ("T1", "degC") for "T1 (degC)", "T1[degC]" and "T1 / degC". x[2] has no unit."""
    match = _WITH_UNIT.fullmatch(name) if len(name) < 200 else None
    return (match[1], "".join(match.groups("")[1:]).strip()) if match else (name, "")


def number_in_name(name: str, stem: str) -> int | None:
    """Return 2 for x2, X_2, x[2] or "x2 (m/s)", and None for any other kind of name."""
    pattern = rf"{re.escape(stem)}[-_ ]?[\[(]?(\d{{1,6}})[\])]?{_UNIT}"
    match = re.fullmatch(pattern, name, re.IGNORECASE)
    return int(match[1]) if match else None


def numbered(names: Sequence[str], stem: str) -> list[int]:
    """Return the positions of the columns x0, x1, … or x1, x2, …, in order of their numbers."""
    numbers = [number_in_name(name, stem) for name in names]
    found = sorted((number, i) for i, number in enumerate(numbers) if number is not None)
    start = min(found[0][0], 1) if found else 0
    for expected, (number, column) in enumerate(found, start):
        if number != expected:
            fault = "is repeated" if number < expected else f"comes without {stem}{expected}"
            raise InputError(f"the column {names[column]!r} {fault}")
    return [column for _, column in found]


def named(names: Sequence[str], wanted: str) -> int | None:
    """Return the position of a name. A unit may be left out, and letter case is the last resort.

    Raises:
        InputError: If several columns fit equally well, or the column has another unit.
    """
    bare, unit = split_unit(wanted := " ".join(narrow(wanted).split()))
    parts = [split_unit(name) for name in names]
    found = (
        [i for i, name in enumerate(names) if name == wanted]
        or [i for i, part in enumerate(parts) if part == (bare, unit)]
        or [i for i, (name, _) in enumerate(parts) if name == bare]
        or [i for i, (name, _) in enumerate(parts) if name.lower() == bare.lower()]
    )
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named {wanted!r}")
    if found and unit and parts[found[0]][1].lower() not in ("", unit.lower()):
        raise InputError(f"the column {names[found[0]]!r} is not in {unit}; nothing is converted")
    return found[0] if found else None


def is_time(name: str) -> bool:
    """Tell whether a name is one that a time has."""
    bare, unit = split_unit(name)
    return bool(_TIME.fullmatch(bare)) and not _is_other_quantity(bare, unit)


def is_index(name: str) -> bool:
    """Tell whether a name is one that a count of rows has."""
    bare, unit = split_unit(name)
    return bool(_INDEX.fullmatch(bare)) and not _is_other_quantity(bare, unit)


def is_doubtful(name: str) -> bool:
    """Tell whether the name of a time or an index is also that of a physical quantity."""
    return name.lower() in ("t", "k", "id")


def is_run(name: str) -> bool:
    """Tell whether a name is one that tells separate experiments apart."""
    return bool(_RUN.fullmatch(name))


def seconds_in_unit(name: str) -> float | None:
    """Return the length of the unit in a name such as "time (ms)" or time_ms, if it has one."""
    bare, unit = split_unit(name)
    suffix = match[2] if (match := _TIME.fullmatch(bare)) else None
    return _SECONDS.get((unit or suffix or "").lower())


def _is_other_quantity(bare: str, unit: str) -> bool:
    return is_doubtful(bare) and bool(_OTHER_UNIT.fullmatch(unit))
