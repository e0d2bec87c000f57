"""What the names in a table's header mean."""

import re
from collections.abc import Sequence

from problems.errors import InputError

_UNIT = r"\s*(\(.*\)|\[.*\])?"
_CLOCK = re.compile(
    r"((t|time|timestamp)([_/ ](s|ms|us|ns|sec|min|h))?|datetime|seconds"
    rf"|k|step|sample|index|idx|id|row|unnamed: 0){_UNIT}",
    re.IGNORECASE,
)
_RUN = re.compile(r"(run|episode|trajectory|trial|experiment)([_ ]?id)?", re.IGNORECASE)


def number_in_name(name: str, letter: str) -> int | None:
    """Return 2 for x2, X_2, x[2] or "x2 (m/s)", and None for any other kind of name."""
    match = re.fullmatch(rf"{letter}[-_ ]?[\[(]?(\d{{1,6}})[\])]?{_UNIT}", name, re.IGNORECASE)
    return int(match[1]) if match else None


def numbered(names: Sequence[str], letter: str) -> list[int]:
    """Return the positions of the columns x0, x1, … or x1, x2, …, in order of their numbers."""
    numbers = [number_in_name(name, letter) for name in names]
    found = sorted((number, i) for i, number in enumerate(numbers) if number is not None)
    start = min(found[0][0], 1) if found else 0
    for expected, (number, column) in enumerate(found, start):
        if number != expected:
            fault = "is repeated" if number < expected else f"comes without {letter}{expected}"
            raise InputError(f"the column {names[column]!r} {fault}")
    return [column for _, column in found]


def clocks(names: Sequence[str]) -> list[int]:
    """Return the positions of the time and index columns."""
    return [i for i, name in enumerate(names) if _CLOCK.fullmatch(name) or (i, name) == (0, "")]


def runs(names: Sequence[str]) -> list[int]:
    """Return the positions of the columns that tell separate experiments apart."""
    return [i for i, name in enumerate(names) if _RUN.fullmatch(name)]
