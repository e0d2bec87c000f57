"""The designs that the cases of a result folder share: one JSON file each, in out/designs/.

A process locks a design's file while it computes it, so the others wait and then read it. Any of
the files may be lost or damaged, which only costs the time to compute its design again.
"""

import json
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from harness.storage.case import digest
from harness.storage.locking import locked
from problems.synthesis.memo import Entry

FOLDER = "designs"


@dataclass(eq=False)
class Designs:
    """A `Memo` on disk.

    Attributes:
        version: A hash of the code and of the packages that compute designs.
        command: Tells the command that is running from every other.
        is_fresh: Whether to ignore what other commands have computed.
    """

    out: str
    version: str
    command: str
    is_fresh: bool = False
    _saved_s: float = field(default=0.0, init=False)

    def clock(self) -> float:
        """Return seconds, by which each design takes as long as it did when it was computed."""
        return time.perf_counter() + self._saved_s

    @contextmanager
    def __call__(self, key: str) -> Iterator[Entry]:
        name, asked = digest([self.version, key]), self.clock()
        with ExitStack() as lock:
            stream, entry, seconds = None, Entry(), 0.0
            with suppress(OSError):
                stream = lock.enter_context(locked(Path(self.out, FOLDER, f"{name}.json")))
                entry, seconds = self._read(stream, name)
            if is_known := bool(entry):
                lock.close()
            started = self.clock()
            try:
                yield entry
            finally:
                seconds = seconds if is_known else self.clock() - started
                if stream and entry and not is_known:
                    with suppress(OSError):
                        self._write(stream, name, entry, seconds)
                self._saved_s += asked + seconds - self.clock()

    def _read(self, stream: IO[bytes], name: str) -> tuple[Entry, float]:
        stream.seek(0)
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            content = json.loads(stream.read())
            is_whole = content.pop("checksum") == digest([name, content])
            if is_whole and (content["command"] == self.command or not self.is_fresh):
                return content["design"], content["seconds"]
        return {}, 0.0

    def _write(self, stream: IO[bytes], name: str, entry: Entry, seconds: float) -> None:
        content: dict[str, Any] = {"command": self.command, "seconds": seconds, "design": entry}
        stream.truncate(0)
        stream.write(json.dumps(content | {"checksum": digest([name, content])}).encode())
