"""A process together with those that it started: their memory, and their end."""

from collections.abc import Iterable
from contextlib import suppress

import psutil


class Family:
    """A process and its descendants. One that was seen once stays in it after its parent ends."""

    def __init__(self, head: psutil.Process) -> None:
        self._head = head
        self._descendants: set[psutil.Process] = set()

    def holds_more_than(self, gigabytes: float) -> bool:
        """Whether their memory, added up, is past this size."""
        members, limit = [self._head, *self.descendants()], 1e9 * gigabytes
        if _memory(members, shared_once=False) <= limit:
            return False
        # A forked child shares its parent's pages. Counting them once is too slow for every poll.
        return len(members) == 1 or _memory(members, shared_once=True) > limit

    def descendants(self) -> set[psutil.Process]:
        self._descendants = {process for process in self._descendants if process.is_running()}
        with suppress(psutil.Error):
            self._descendants.update(self._head.children(recursive=True))
        return self._descendants

    def kill(self) -> None:
        """End them all. The head goes last, so it may be the process that calls this."""
        for process in (*self.descendants(), self._head):
            with suppress(psutil.Error):
                process.kill()


def _memory(processes: Iterable[psutil.Process], shared_once: bool) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.Error):
            size = process.memory_info().rss
            with suppress(psutil.AccessDenied, AttributeError):  # Only Linux has the figure.
                size = process.memory_full_info().pss if shared_once else size
            total += size
    return total
