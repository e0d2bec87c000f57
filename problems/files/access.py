"""The one place where users' files are opened, decoded and written."""

import codecs
import io
import os
import re
import uuid
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from problems import limits
from problems.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)


@contextmanager
def named_file(path: PathLike) -> Iterator[Path]:
    """Yield the path, and turn each failure inside into one line that starts with it."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"path: expected the name of a file, got {shown(path)}")
    try:
        yield Path(os.path.expanduser(path))  # noqa: PTH111 (Path's raises on an unknown user)
    except (InputError, OSError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(" ".join(f"{os.fspath(path)}: {cause}".splitlines())) from None


def warn(file: Path, message: str) -> None:
    """Tell the user of a choice that was made in reading a file, and that may be wrong."""
    warnings.warn(f"{file}: {message}", stacklevel=2)


@contextmanager
def readable(kind: str) -> Iterator[None]:
    """Report a damaged file, for which the libraries raise in a dozen ways."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot be read as {kind}: {str(error)[:100]}") from None


def shown(value: object) -> str:
    """Quote a user's value briefly enough for a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= 40 else text[:37] + "..."


def listed(names: Collection[str]) -> str:
    """Join the first few of a user's names for a one-line message."""
    return ", ".join(name[:40] for name in islice(names, 8)) + ", ..." * (len(names) > 8)


def check_limit(amount: int, limit: int, what: str) -> None:
    """Refuse an `amount` of `what` past `limit`."""
    if amount > limit:
        raise InputError(f"is past the limit of {limit:,} {what}")


def read_bytes(path: Path) -> bytes:
    """Return the content of a regular file within the size limit."""
    if path.is_dir():
        raise InputError("is a directory, not a file")
    if not path.is_file():
        raise InputError("is not a regular file" if path.exists() else "no such file")
    check_limit(path.stat().st_size, limits.MAX_FILE_BYTES, "bytes")
    return path.read_bytes()


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Open a zip archive whose members, once unpacked, are within the size limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    # A member cannot lie about its size: zipfile reads no further than the one declared.
    size = sum(member.file_size for member in archive.infolist())
    check_limit(size, limits.MAX_FILE_BYTES, "bytes once decompressed")
    return archive


def decode(data: bytes, code_page: str | None = None) -> str:
    """Return text with plain line ends, in the encoding that its first bytes show.

    Text that is not Unicode is read in `code_page`. Without one, its odd bytes become U+FFFD.
    They are harmless in titles and comments, and cannot pass for a number.
    """
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace")
    if code_page and encoding == "utf-8" and "\ufffd" in text:
        text = data.removeprefix(codecs.BOM_UTF8).decode(code_page, errors="replace")
    if "\0" in text:
        raise InputError("is not a text file; export it as UTF-8 text")
    # Joined files have marks in the middle, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    # Text copied from a web page may have non-breaking spaces and Markdown's fences.
    return _CODE_FENCE.sub("", text)


def create(path: Path, data: bytes) -> bool:
    """Make a file appear whole or not at all. Return False if the name is taken."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        try:
            # Unlike a rename, a link cannot replace what a parallel run has just written.
            path.hardlink_to(draft)
        except OSError:
            if os.path.lexists(path):
                return False
            draft.replace(path)  # This file system has no hard links.
        return True
    finally:
        draft.unlink(missing_ok=True)
