"""A file that one process holds at a time."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO


@contextmanager
def locked(path: Path) -> Iterator[IO[bytes]]:
    """Open a file, once no other process holds it. A lock ends with its process."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a+b", buffering=0) as stream:
        with suppress(ImportError, OSError):  # Without locks, each process goes ahead.
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX)
        yield stream
