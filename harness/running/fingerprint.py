"""What besides its settings can change a case's result.

Nobody can list all that a user's own code reads. So such a case stands only within the command
that has computed it, unless the user asks to resume.
"""

import importlib.metadata
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from harness.shipped import ROOT
from harness.storage.case import DISPLAY_NAME, Case, digest, flattened
from harness.storage.generated import file_hash

_MEASURING = (
    "problems",
    "methods",
    "harness.experiments",
    "harness.running.build",
    "harness.running.worker",
)
_OURS = re.compile(
    r"(problems|methods|harness\.(experiments\.(\w+|tracking\.experiment)|running\.build))\.\w+"
)
"""Any other target is the user's, also in a module that they have added to a clone."""

_SOURCES = (".py", ".c", ".h", ".jinja")
_SOLVERS = ("clarabel", "highspy", "piqp", "daqp", "gurobipy", "mosek")
PACKAGES = ("numpy", "scipy", "shapely", "cvxpy", *_SOLVERS)
SOURCE = "file:"
"""Begins the key, in a fingerprint, of the file that defines a target of the user's."""


@dataclass(frozen=True)
class Inputs:
    """The inputs of a case.

    Attributes:
        hashes: Of the project's code, of its packages' versions, and by the key of each setting
            that names files, of those.
        own_targets: Each `_target_` outside the project, and an experiment's `simulator`.
    """

    hashes: dict[str, str]
    own_targets: list[str]

    @classmethod
    def of(cls, case: Case) -> "Inputs":
        hashes = {"code": code_hash(), "packages": digest(package_versions())}
        for key, value in flattened(case.settings):
            if key.endswith("._target_") or key in ("problem.save", f"method.{DISPLAY_NAME}"):
                continue
            if stamps := list(filter(None, (stamp(text) for _, text in _texts(value)))):
                hashes[key] = stamps[0] if isinstance(value, str) else digest(stamps)
        return cls(hashes, own_targets(case.settings))

    def fingerprint(self, command: str, loaded: dict[str, str]) -> dict[str, str]:
        """Return what a record notes of these inputs, and of the code that was `loaded` for it."""
        return self.hashes | loaded | ({"command": command} if self.own_targets else {})

    def match(self, fingerprint: dict[str, str], command: str, resume: bool) -> bool:
        """Whether a result with this fingerprint came from these inputs, as they are now."""
        files = [key.removeprefix(SOURCE) for key in fingerprint if key.startswith(SOURCE)]
        sources = {SOURCE + file: stamp(file) for file in files}
        trusted = fingerprint.get("command", command) if resume else command
        return fingerprint == self.fingerprint(trusted, sources)


def own_targets(settings: Any) -> list[str]:
    targets = {text for key, text in _texts(settings) if key in ("_target_", "simulator")}
    return sorted(name for name in targets if not _OURS.fullmatch(name.replace(":", ".")))


def package_of(target: str) -> str:
    """Return the top-level module or package that a target lies in."""
    return re.split("[.:]", target)[0]


def stamp(name: str) -> str:
    """Return the hash of a file, or nothing if the text names none. A pipe is left unread."""
    with suppress(OSError, ValueError, RuntimeError):
        if (path := Path(name).expanduser()).is_file():
            return file_hash(path)
    return ""


@cache
def code_hash() -> str:
    """Hash the project's code that computes results. Reports and the command line are not.

    A process does so once. So a worker's hash is that of the code which it has loaded.
    """
    roots = [ROOT.joinpath(*module.split(".")) for module in _MEASURING]
    files = [file for root in roots for file in (root.with_suffix(".py"), *root.rglob("*"))]
    return digest([stamp(str(file)) for file in sorted(files) if file.suffix in _SOURCES])


def computing_version() -> str:
    """Hash the code and the packages that compute results."""
    return digest([code_hash(), package_versions()])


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
