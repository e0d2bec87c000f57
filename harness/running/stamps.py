"""Short hashes of what a result can depend on, which change when it does."""

import importlib.util
import os
from collections.abc import Callable
from importlib.machinery import PathFinder
from pathlib import Path

from harness.storage.case import digest
from harness.storage.generated import file_hash

ABSENT = "absent"
UNKNOWN = "unknown"
"""The stamp of what cannot be checked. It matches nothing, not even itself."""

_MAX_FILES = 50_000
_MAX_FOLDER_BYTES = 10**9


def stamp(key: str) -> str:
    """Return the present stamp of a key such as "file:/data/gain.csv" or "module:mine.plants"."""
    kind, _, name = key.partition(":")
    try:
        return _KINDS[kind](name) if kind in _KINDS else UNKNOWN
    except (FileNotFoundError, NotADirectoryError):
        return ABSENT
    except (OSError, ValueError, ImportError):
        return UNKNOWN


def are_current(stamps: dict[str, str]) -> bool:
    if stamps:
        importlib.invalidate_caches()  # Or a module that has just appeared is not found.
    return all(value != UNKNOWN and stamp(key) == value for key, value in stamps.items())


def combined(stamps: list[str]) -> str:
    return UNKNOWN if UNKNOWN in stamps else digest(stamps)


def _file(name: str) -> str:
    path = Path(name)
    if not path.is_file():  # Reading a pipe would take its content from the case.
        return UNKNOWN if path.exists() else ABSENT
    return file_hash(path)


def _folder(name: str) -> str:
    files = _files_under(name)
    if sum(file.stat().st_size for file in files) > _MAX_FOLDER_BYTES:
        return UNKNOWN
    names = digest([file.relative_to(name).as_posix() for file in files])
    return combined([names, *(_file(str(file)) for file in files)])


def _installed(name: str) -> str:
    """Stamp a package by the sizes and dates of its files, since it may hold gigabytes."""
    files = _files_under(name) or [Path(name)]
    return digest([(str(f), (s := f.stat()).st_size, s.st_mtime_ns) for f in files])


def _files_under(name: str) -> list[Path]:
    found: list[Path] = []
    for parent, folders, files in os.walk(name):
        folders[:] = [folder for folder in folders if folder != "__pycache__"]
        found += (Path(parent, file) for file in files)
        if len(found) > _MAX_FILES:
            raise ValueError(f"{name} holds too many files to check")
    return sorted(filter(Path.is_file, found))


def _module(name: str) -> str:
    """Stamp the place from which a module would be imported, without running any of it."""
    top, *parts = name.split(".")
    spec = importlib.util.find_spec(top)
    for part in parts:
        folders = list(spec.submodule_search_locations or []) if spec else []
        spec = PathFinder.find_spec(part, folders)
    return digest([spec.origin, list(spec.submodule_search_locations or [])]) if spec else ABSENT


def _entry(name: str) -> str:
    """Stamp what code can learn of a path without opening it: where it leads, and what is there."""
    path = Path(name)
    if not path.is_file():
        return digest([os.path.realpath(name), path.exists(), path.is_symlink()])
    found = path.stat()
    return digest([os.path.realpath(name), found.st_size, found.st_mtime_ns, found.st_mode])


def _listing(name: str) -> str:
    return digest(sorted({path.name for path in Path(name).iterdir()} - {"__pycache__"}))


_KINDS: dict[str, Callable[[str], str]] = {
    "file": _file,
    "folder": _folder,
    "installed": _installed,
    "module": _module,
    "entry": _entry,
    "listing": _listing,
    "variable": lambda name: digest(os.environ.get(name)),
    "variable names": lambda _: digest(sorted(os.environ)),
    "working folder": lambda _: digest(str(Path.cwd())),
}
