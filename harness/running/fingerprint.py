"""What besides its settings can change a case's result.

Nobody can list all that a user's own code reads. So such a case stands only within the command
that has computed it, unless the user asks to resume.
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

from harness.shipped import ROOT
from harness.storage.case import Case, digest, flattened
from harness.storage.generated import file_hash

_MEASURING = (
    "problems",
    "methods",
    "harness.experiments",
    "harness.running.build",
    "harness.running.worker",
)
_SOURCES = (".py", ".c", ".h", ".jinja")
_SOLVERS = ("clarabel", "highspy", "piqp", "daqp", "gurobipy", "mosek")
_TICK_NS = 2 * 10**9  # Of the coarsest clock that a file system has.
PACKAGES = ("numpy", "scipy", "shapely", "cvxpy", *_SOLVERS)
SOURCE = "file:"
"""Begins the key, in a fingerprint, of the file that defines a target of the user's."""


@dataclass(frozen=True)
class Inputs:
    """The inputs of a case.

    Attributes:
        hashes: Of the project's code, of its packages' versions, and by the key of each setting
            that names files, of those.
        own_targets: Each `_target_` outside the project.
    """

    hashes: dict[str, str]
    own_targets: list[str]

    @classmethod
    def of(cls, case: Case) -> "Inputs":
        hashes = {"code": code_hash(), "packages": digest(package_versions())}
        for key, value in flattened(case.settings):
            if key.endswith("._target_") or key == "problem.save":
                continue
            if stamps := list(filter(None, (stamp(text) for _, text in _texts(value)))):
                hashes[key] = stamps[0] if isinstance(value, str) else digest(stamps)
        return cls(hashes, own_targets(case.settings))

    def fingerprint(self, command: str, sources: dict[str, str]) -> dict[str, str]:
        """Return what a record notes of these inputs, with the `sources` of the own targets."""
        return self.hashes | sources | {"command": command} if self.own_targets else self.hashes

    def match(self, fingerprint: dict[str, str], command: str, resume: bool) -> bool:
        """Whether a result with this fingerprint came from these inputs, as they are now."""
        files = [key.removeprefix(SOURCE) for key in fingerprint if key.startswith(SOURCE)]
        sources = {SOURCE + file: stamp(file) for file in files}
        trusted = fingerprint.get("command", command) if resume else command
        return fingerprint == self.fingerprint(trusted, sources)


def own_targets(settings: dict[str, Any]) -> list[str]:
    targets = {text for key, text in _texts(settings) if key == "_target_"}
    ours = tuple(f"{module}." for module in _MEASURING)
    return sorted(name for name in targets if not name.replace(":", ".").startswith(ours))


def stamp(name: str) -> str:
    """Return the hash of a file, or nothing if the text names none. A pipe is left unread."""
    with suppress(OSError, ValueError, RuntimeError):
        if (path := Path(name).expanduser()).is_file():
            return file_hash(path)
    return ""


def code_hash() -> str:
    """Hash the project's code that computes results. Reports and the command line are not."""
    return _hash_of(tuple((file, _written(file)) for file in _sources()))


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
    return digest([stamp(file) for file, _ in files])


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
