"""How long work says how far it is, without knowing who listens."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeAlias, TypeVar

Listener: TypeAlias = Callable[[int, int, str], None]
"""Takes the items done, their total, and the name of the work."""

_Item = TypeVar("_Item")
_LISTENER: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send the progress of the work inside to `listener`, or to nobody."""
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)


def report(done: int, total: int, work: str) -> None:
    if listener := _LISTENER.get():
        listener(done, total, work)


def tracked(items: Sequence[_Item], work: str = "") -> Iterator[_Item]:
    """Yield the items, and report how many are done."""
    for done, item in enumerate(items):
        report(done, len(items), work)
        yield item
