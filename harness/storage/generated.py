"""Files that a command writes again and again, and that a user may have edited in between."""

import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from harness.storage.locking import locked

_HASHES = ".generated.json"


@contextmanager
def generating(out: Path) -> Iterator[Path]:
    """Yield an empty folder to write into. When its files are whole, move them to `out`."""
    with drafting(out) as draft:
        yield draft
        with listed_hashes(out / _HASHES) as hashes:
            move_in(draft, out, hashes)


@contextmanager
def listed_hashes(path: Path) -> Iterator[dict[str, str]]:
    """Lock a list of files with their hashes, and write back what the caller makes of it."""
    with locked(path) as stream:
        stream.seek(0)
        hashes = {}
        with suppress(ValueError, TypeError):  # A damaged list costs only a needless copy.
            hashes = dict(json.loads(stream.read()))
        try:
            yield hashes
        finally:
            stream.truncate(0)
            stream.write(json.dumps(hashes, indent=1, sort_keys=True).encode() + b"\n")


@contextmanager
def drafting(out: Path) -> Iterator[Path]:
    """Yield a folder inside `out`, from which a file is moved at one stroke."""
    out.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".draft-", dir=out) as name:
        yield Path(name)


def move_in(draft: Path, out: Path, hashes: dict[str, str]) -> None:
    """Move files to `out`, and note their `hashes`.

    A file in the way is kept under another name, unless it has the hash that was noted before.
    """
    for file in sorted(draft.iterdir()):
        path, new = out / file.name, file_hash(file)
        try:
            if path.is_file() and file_hash(path) not in (new, hashes.get(file.name)):
                names = (path.with_stem(f"{path.stem}.kept-{number}") for number in count(1))
                kept = path.rename(next(each for each in names if not each.exists()))
                print(f"{path} may have been edited, so it is kept as {kept.name}", file=sys.stderr)
            file.replace(path)
        except PermissionError as error:  # On Windows, a file that is open cannot be replaced.
            cause = "cannot be replaced; close the program that holds it, and repeat the command"
            raise PermissionError(error.errno, cause, str(path)) from None
        hashes[file.name] = new


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
