"""The errors that a user is meant to see, each one line long."""

import difflib
from collections.abc import Collection


class InputError(ValueError):
    """Input that cannot be used. The message names the key and the cause."""


class DesignError(RuntimeError):
    """Valid input for which no gain, set or tube could be designed."""


class NotApplicable(DesignError):
    """A method that is not meant for this kind of problem, whatever its state."""


def suggestion(word: str, known: Collection[str]) -> str:
    """Return the end of a sentence that offers the nearest known word, or else all of them."""
    spelling = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), spelling, n=1)
    if nearest:
        return f"did you mean {spelling[nearest[0]]}?"
    return f"choose from {', '.join(known)}"
