"""What besides its settings can change a case's result: input files, code and solver versions."""

import ast
import hashlib
import importlib.metadata
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path

from harness.case import Case, digest, flattened

_ROOT = Path(__file__).parent.parent
_OWN = ("problems", "methods", "harness")
_MEASURING = ("problems", "methods", "harness/experiments", "harness/build.py", "harness/worker.py")
_PACKAGES = ("numpy", "scipy", "cvxpy", "clarabel", "highspy", "piqp", "daqp", "gurobipy", "mosek")


def fingerprint(case: Case) -> dict[str, str]:
    """Return a hash of the code, and one of each file that a setting names."""
    hashes = {"code": code_hash(), "packages": digest(package_versions())}
    for key, value in flattened(case.settings):
        if key.endswith("._target_"):
            files = _outside_sources(str(value).partition(".")[0], set())
            hashes[key] = digest([_file_hash(file) for file in files])
        elif isinstance(value, str) and key != "problem.save":
            with suppress(OSError, ValueError, RuntimeError):
                if (file := Path(value).expanduser()).is_file():
                    hashes[key] = _file_hash(file)
    return hashes


@cache
def code_hash() -> str:
    """Hash the project's code that computes results. Reports and the command line are not."""
    return digest([_file_hash(file) for part in _MEASURING for file in _sources(_ROOT / part)])


@cache
def package_versions() -> dict[str, str]:
    """Return the version of each installed package that computes results."""
    versions = {}
    for package in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return versions


def _outside_sources(name: str, seen: set[str], folder: Path | None = None) -> Iterator[Path]:
    """Yield the files of a user's module or package, and of those beside it that it imports."""
    spec = PathFinder.find_spec(name, None if folder is None else [str(folder)])
    if name in (*_OWN, *seen) or spec is None:
        return
    seen.add(name)
    root = Path(next(iter(spec.submodule_search_locations or [str(spec.origin)])))
    for file in _sources(root):
        yield file
        if root.parent.name not in ("site-packages", "dist-packages"):
            for imported in _imports(file):
                yield from _outside_sources(imported, seen, root.parent)


def _imports(file: Path) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


def _sources(root: Path) -> list[Path]:
    return sorted(root.rglob("*.py")) if root.is_dir() else [root]


def _file_hash(file: Path) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
