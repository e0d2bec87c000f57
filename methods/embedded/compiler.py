"""Building C files into a shared library, once for each content."""

import ctypes
import hashlib
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from methods.solvers.backend import Unavailable
from problems.files.access import create

_FLAGS = ("-std=c99", "-O3", "-funroll-loops", "-ffp-contract=fast")
_SUFFIX, _LINKING = ".so", ["-shared", "-fPIC", "-fno-semantic-interposition", "-lm"]
if os.name == "nt":
    _SUFFIX, _LINKING = ".dll", ["-shared"]
_EXPORTED = '#ifdef _MSC_VER\n#pragma comment(linker, "/export:{}")\n#endif\n'


def load(files: dict[str, str], functions: Sequence[str] = ()) -> ctypes.PyDLL:
    """Return the library of these files, with these functions, from the cache if it is there.

    Its calls keep the interpreter's lock, since they share one workspace.

    Raises:
        Unavailable: If there is no C compiler, or it fails.
    """
    command, macros = _for_this_processor([*compiler(), *_FLAGS])
    identity = _digest(repr([command, macros, files]).encode())
    for cached in cache_folder().glob(f"{identity}-*"):
        with suppress(OSError):  # To load a damaged library can kill the process.
            if cached.name == _cached_name(identity, cached.read_bytes()):
                return ctypes.PyDLL(str(cached))
    # Windows cannot delete a library that is loaded.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        # As one unit it builds sooner, and the compiler sees the data while it compiles the loops.
        whole = "".join(f'#include "{name}"\n' for name in files if name.endswith(".c"))
        whole += "".join(map(_EXPORTED.format, functions))
        write(files | {"whole.c": whole}, folder := Path(scratch))
        _run([*command, "whole.c", *_LINKING, "-o", f"whole{_SUFFIX}"], folder)
        built = folder / f"whole{_SUFFIX}"
        with suppress(OSError):  # Without a cache, each process builds its own.
            built = _keep(built.read_bytes(), identity)
        try:
            return ctypes.PyDLL(str(built))
        except OSError as error:
            raise Unavailable(f"the C compiler's library cannot be loaded: {error}") from None


def compiler() -> list[str]:
    """Return the command in CC, or else the first usual compiler on the path."""
    command = os.environ.get("CC", "")
    if os.name == "nt":  # There a backslash parts folders, and escapes nothing.
        command = command.replace("\\", "\\\\")
    try:
        if words := shlex.split(command):
            return words
    except ValueError as error:
        raise Unavailable(f"the variable CC is no command: {error}") from None
    if found := next(filter(shutil.which, ("cc", "gcc", "clang")), None):
        return [found]
    raise Unavailable("solver=c needs a C compiler; install gcc or clang, or name one in CC")


def cache_folder() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(os.environ.get("ROBUST_MPC_CACHE") or Path(home, "robust-mpc")).absolute()


def write(files: dict[str, str], folder: Path) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8", newline="\n")


def _for_this_processor(command: list[str]) -> tuple[list[str], str]:
    """Return the command, with this processor's vector instructions if the compiler can find them.

    Also return its predefined macros. They name the compiler's version and those instructions, so
    the nodes of a cluster can share one cache.
    """
    native, list_macros = [*command, "-march=native"], ["-dM", "-E", "-x", "c", "-"]
    with suppress(Unavailable):
        return native, _run([*native, *list_macros])
    return command, _run([*command, *list_macros])


def _keep(library: bytes, identity: str) -> Path:
    """Put a library into the cache. Only a damaged file is replaced, which nobody has loaded."""
    cached = cache_folder() / _cached_name(identity, library)
    cached.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if cached.exists() and cached.read_bytes() != library:
        cached.unlink()
    create(cached, library)
    return cached


def _cached_name(identity: str, library: bytes) -> str:
    """Name a library after what it was built from, and after its own checksum."""
    return f"{identity}-{_digest(library)}{_SUFFIX}"


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _run(command: list[str], folder: Path | None = None) -> str:
    try:
        ended = subprocess.run(
            command, cwd=folder, input="", capture_output=True, text=True, errors="replace"
        )
    except OSError as error:
        raise Unavailable(f"the C compiler {command[0]} cannot be run: {error.strerror}") from None
    if ended.returncode:
        lines = ended.stderr.strip().splitlines() or [f"exit status {ended.returncode}"]
        cause = next((line for line in lines if "error" in line), lines[-1])
        raise Unavailable(f"the C compiler {command[0]} failed: {cause}")
    return ended.stdout
