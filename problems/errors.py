"""The errors that a user is meant to see, each one line long."""

import difflib
from collections.abc import Collection
from itertools import islice


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`, whose message names the key and the cause.

    Example:
        >>> from problems import make_plant
        >>> make_plant(A=0.9, B=1, dA=-0.1)
        Traceback (most recent call last):
        problems.errors.InputError: dA: a radius cannot be negative, got -0.1
    """


class DesignError(RuntimeError):
    """Valid input for which no gain, set or tube could be designed. It is a `RuntimeError`.

    Example:
        >>> from problems import design, make_plant
        >>> design(make_plant(A=2, B=0, u_max=1))
        Traceback (most recent call last):
        problems.errors.DesignError: ...
    """


class NotApplicable(DesignError):
    """A method that is not meant for this kind of problem, whatever its state.

    Example:
        >>> from methods import IMMPC
        >>> from problems import design, loop
        >>> IMMPC(design(loop("cart")))
        Traceback (most recent call last):
        problems.errors.NotApplicable: this method needs the exact state, ...
    """


def suggestion(word: str, known: Collection[str]) -> str:
    """Return the end of a sentence that offers the nearest known word, or else all of them."""
    spelling = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower(), spelling, n=1, cutoff=0.65)
    if nearest:
        return f"did you mean {spelling[nearest[0]]}?"
    return f"choose from {', '.join(known)}"


def shown(value: object) -> str:
    """Quote a user's value briefly enough for a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 40 else text[:37] + "..."


def listed(names: Collection[str], most: int = 12) -> str:
    """Join the first few of a user's names for a one-line message."""
    text = ", ".join(" ".join(name[:40].split()) for name in islice(names, most))
    return f"{text}, ..." if len(names) > most else text


def check_limit(amount: int, limit: int, what: str) -> None:
    """Refuse an `amount` of `what` past `limit`."""
    if amount > limit:
        raise InputError(f"is past the limit of {limit:,} {what}")
