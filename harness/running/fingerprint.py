"""What besides its settings can change a case's result, as far as is known before it runs.

What a user's code reads while it runs is added by the `watcher`, under keys with a colon.
"""

import importlib.metadata
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from harness.running.stamps import UNKNOWN, are_current, combined, stamp
from harness.storage.case import Case, digest, flattened

_MEASURING = (
    "problems",
    "methods",
    "harness.experiments",
    "harness.build",
    "harness.running.build",
    "harness.running.worker",
)
_SOURCES = (".py", ".c", ".h", ".jinja")
_SOLVERS = ("clarabel", "highspy", "piqp", "daqp", "gurobipy", "mosek")
_TICK_NS = 2 * 10**9  # Of the coarsest clock that a file system has.
PACKAGES = ("numpy", "scipy", "shapely", "cvxpy", *_SOLVERS)
ROOT = Path(__file__).parents[2]


@dataclass(frozen=True)
class Inputs:
    """The inputs of a case.

    Attributes:
        hashes: Of the project's code, of its packages' versions, and by the key of each setting
            that names files, of those.
        paths: Those files.
        user_packages: The top-level name of each `_target_` outside the project.
        user_files: The part of `hashes` whose settings go to such a target.
    """

    hashes: dict[str, str]
    paths: list[str]
    user_packages: list[str]
    user_files: dict[str, str]

    @classmethod
    def of(cls, case: Case) -> "Inputs":
        hashes = {"code": code_hash(), "packages": digest(package_versions())}
        targets = {group: _user_packages(value) for group, value in case.settings.items()}
        paths: list[str] = []
        user_files: dict[str, str] = {}
        for key, value in flattened(case.settings):
            is_users = bool(targets[key.partition(".")[0]])
            if key.endswith("._target_") or (key == "problem.save" and not is_users):
                continue
            # Only a user's code reads folders. To ours, "random" is a word even beside random/.
            if named := dict(_named(value, with_folders=is_users)):
                stamps = list(named.values())
                hashes[key] = stamps[0] if isinstance(value, str) else combined(stamps)
                paths += named
                user_files |= {key: hashes[key]} if is_users else {}
        return cls(hashes, paths, sorted(set().union(*targets.values())), user_files)

    def match(self, fingerprint: dict[str, str]) -> bool:
        """Whether a result with this fingerprint came from these inputs, as they are now."""
        read = {key: value for key, value in fingerprint.items() if ":" in key}
        is_known = UNKNOWN not in self.hashes.values()
        return is_known and fingerprint == self.hashes | read and are_current(read)


def code_hash() -> str:
    """Hash the project's code that computes results. Reports and the command line are not."""
    return _hash_of(tuple((file, _written(file)) for file in _sources()))


def measuring_files() -> list[Path]:
    return list(map(Path, _sources()))


def _sources() -> Iterator[str]:
    for module in _MEASURING:
        root = ROOT.joinpath(*module.split("."))
        yield from _sources_in(str(root)) if root.is_dir() else [f"{root}.py"]


def _sources_in(folder: str) -> Iterator[str]:
    """Walk without pathlib, which would take a tenth of a quick case's time."""
    for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
        if entry.name.endswith(_SOURCES):
            yield entry.path
        elif entry.name != "__pycache__" and entry.is_dir(follow_symlinks=False):
            yield from _sources_in(entry.path)


def _written(file: str) -> tuple[int, ...]:
    """Return what changes with every write, so that an unchanged file need not be read again."""
    with suppress(OSError):
        found, now = os.stat(file), time.time_ns()  # noqa: PTH116
        if now - found.st_ctime_ns < _TICK_NS:  # Another write could still get the same date.
            return (now,)
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
    return ()


@lru_cache(maxsize=1)
def _hash_of(files: tuple[tuple[str, tuple[int, ...]], ...]) -> str:
    return digest([stamp(f"file:{file}") for file, _ in files])


@cache
def package_versions() -> dict[str, str]:
    """Return the version of each installed package that computes results."""
    versions = {}
    for package in PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions


def _texts(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Yield each text in nested lists and dicts, with its nearest key."""
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, name)


def _user_packages(settings: Any) -> set[str]:
    targets = [text.replace(":", ".") for key, text in _texts(settings) if key == "_target_"]
    ours = tuple(f"{module}." for module in _MEASURING)
    return {name.partition(".")[0] for name in targets if not name.startswith(ours)}


def _named(value: Any, with_folders: bool) -> Iterator[tuple[str, str]]:
    """Yield the path and the stamp of each file or folder that a setting names."""
    for _, text in _texts(value):
        with suppress(OSError, ValueError, RuntimeError):
            path = Path(text).expanduser()
            if path.is_file() or (with_folders and text and path.is_dir()):
                kind = "file" if path.is_file() else "folder"
                yield str(path.absolute()), stamp(f"{kind}:{path}")
