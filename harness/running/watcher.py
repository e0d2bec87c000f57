"""Noting what a user's code reads in a worker, while it runs.

No reading of the source can tell which modules and files a program will use. So Python's audit
events (PEP 578) are followed instead, and each thing read is reported as a key of `stamps`.
"""

import importlib
import os
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from types import FrameType
from typing import Any, TypeAlias

from harness.running.fingerprint import PACKAGES, measuring_files
from harness.running.stamps import ABSENT, stamp

Report: TypeAlias = Callable[[str, str | None], None]
"""Takes a key with its stamp, or with None if the supervisor is to stamp it."""

# A user's code may have changed these here. A later check sees them as a new process finds them.
_OF_A_FRESH_PROCESS = ("module:", "variable:", "variable names:", "working folder:")

_SITES = [
    s for s in (*site.getsitepackages(), site.getusersitepackages()) if s.endswith("packages")
]
_PYTHON = [sysconfig.get_path("stdlib"), str(Path(sys.base_exec_prefix, "DLLs"))]
_IMPORTER = "<frozen importlib"
_SYSTEM = ("/proc", "/sys", os.devnull)

# What these read raises no event, so a case that uses one is never taken from the store.
_BLIND_EVENTS = {"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn", "os.fork"}
_BLIND_EVENTS |= {"socket.connect", "sqlite3.connect", "ctypes.dlopen"}
_BLIND_MODULES = {"h5py", "tables", "netCDF4", "pyarrow", "polars", "duckdb", "matlab", "juliacall"}
_BLIND_MODULES |= {"multiprocessing.popen_spawn_posix", "multiprocessing.popen_spawn_win32"}
_BLIND_MODULES |= {"multiprocessing.popen_forkserver", "joblib.externals.loky.backend.fork_exec"}
_EVENTS = {"open", "import", "os.listdir", "os.scandir", "tempfile.mkdtemp", *_BLIND_EVENTS}


class Watcher:
    """Reports each thing once, since code may keep what it read for later cases."""

    def __init__(self, report: Report) -> None:
        self._report = report
        self._reported: set[str] = set()
        self._packages: list[str] = []
        self._named: set[Path] = set()
        self._made: set[Path] = set()
        self._own: set[Path] = set()
        self._state = threading.local()

    def begin_case(self, packages: list[str], named: list[str]) -> None:
        """Watch from the first case that has a user's code on. The project's own needs none.

        Args:
            packages: The top-level names of the user's targets.
            named: The files that the settings name, which have their hashes already.
        """
        self._named, self._made = set(map(Path, named)), set()
        if packages and not self._packages:
            self._packages = packages
            self._start()

    @contextmanager
    def unheard(self) -> Iterator[None]:
        """Ignore what this thread reads inside."""
        self._state.is_busy = True
        try:
            yield
        finally:
            self._state.is_busy = False

    def find_spec(self, name: str, path: Sequence[str] | None = None, target: Any = None) -> None:
        """Hear of each import, be it one that fails. The other finders do the finding."""
        self._quietly(self._on_search, name, path)

    def _start(self) -> None:
        self._own = set(measuring_files())
        self._note("working folder:")
        for name, module in list(sys.modules.items()):
            path = _as_path(getattr(module, "__dict__", {}).get("__file__"))
            if path and name.partition(".")[0] in ("harness", "__main__"):
                self._own.add(path)
            elif path and not _is_library(str(path)):  # Loaded early, as by sitecustomize.
                self._on_read(path)
        importlib.invalidate_caches()
        sys.meta_path.insert(0, self)
        sys.addaudithook(self._on_event)
        # Asking whether a file exists, and reading a variable, raise no event.
        for name in ("stat", "lstat", "access", "readlink"):
            self._follow(os, name, lambda path, *_: self._on_look("entry", path))
        self._follow(type(os.environ), "__iter__", self._on_variable_names)
        self._follow(type(os.environ), "__getitem__", self._on_variable)

    def _follow(self, owner: Any, name: str, listener: Callable[..., None]) -> None:
        original = getattr(owner, name)

        @wraps(original)
        def followed(*arguments: Any, **options: Any) -> Any:
            if arguments:
                self._quietly(listener, *arguments)
            return original(*arguments, **options)

        setattr(owner, name, followed)
        for abilities in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
            if original in abilities:  # shutil asks these sets what the function can do.
                abilities.add(followed)

    def _quietly(self, listener: Callable[..., None], *arguments: Any) -> None:
        """Call a listener, without hearing what it reads itself."""
        if not getattr(self._state, "is_busy", False):
            with self.unheard():
                listener(*arguments)

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS:
            self._quietly(self._handle, event, arguments)

    def _handle(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _BLIND_EVENTS:
            if self._is_users_doing():
                self._note(f"unseen:{event}")
        elif event == "import":  # It has a file only for a compiled module.
            if path := _as_path(arguments[1]):
                self._on_read(path)
        elif event in ("os.listdir", "os.scandir"):
            self._on_look("listing", "." if arguments[0] is None else arguments[0])
        elif path := _as_path(arguments[0]):
            if event == "tempfile.mkdtemp" or arguments[2] & (os.O_TRUNC | os.O_EXCL):
                self._made.add(path)
            elif not arguments[2] & os.O_WRONLY:
                self._on_read(path)

    def _on_read(self, path: Path) -> None:
        if folder := _folder_of(str(path), _SITES):
            top = path.relative_to(folder).parts[0]
            if top == "__pycache__":  # A package that is a single file.
                top = path.name.partition(".")[0] + ".py"
            if top not in PACKAGES and not top.endswith((".dist-info", ".egg-info")):
                self._note(f"installed:{Path(folder, top)}")
        elif path.suffix == ".pyc" and ".cpython-" in path.name and _is_importing():
            if not _is_library(str(path)):
                # Python trusts its bytecode after an edit that keeps the source's size and second.
                raise FileNotFoundError(f"{path} may be stale, so its source is compiled")
        elif path not in self._named and self._is_input(path) and not path.is_dir():
            self._note(f"file:{path}")

    def _on_look(self, kind: str, name: Any) -> None:
        if (path := _as_path(name)) and self._is_input(path) and self._is_users_doing():
            self._note(f"{kind}:{path}")

    def _on_variable(self, _: Any, name: Any) -> None:
        if isinstance(name, str) and self._is_users_doing():
            self._note(f"variable:{name}")

    def _on_variable_names(self, _: Any) -> None:
        if self._is_users_doing():
            self._note("variable names:")

    def _on_search(self, name: str, folders: Sequence[str] | None) -> None:
        if name in _BLIND_MODULES and stamp(f"module:{name}") != ABSENT:
            self._note(f"unseen:{name}")
        is_inside_library = bool(folders) and all(map(_is_library, folders or []))
        if not is_inside_library and name not in sys.stdlib_module_names:
            self._note(f"module:{name}")

    def _is_input(self, path: Path) -> bool:
        is_known = path in self._own or _folder_of(str(path), [*_SITES, *_PYTHON, *_SYSTEM])
        return not is_known and self._made.isdisjoint([path, *path.parents])

    def _is_users_doing(self) -> bool:
        """Whether a user's code is calling, other than to import something."""
        for frame in _callers():
            file = frame.f_code.co_filename
            if file.startswith(_IMPORTER):
                return False
            is_target = str(frame.f_globals.get("__name__")).partition(".")[0] in self._packages
            is_loose = not file.startswith("<") and not _is_library(file)
            if (is_target or is_loose) and Path(file) not in self._own:
                return True
        return threading.current_thread() is not threading.main_thread()

    def _note(self, key: str) -> None:
        if key not in self._reported:
            self._reported.add(key)
            self._report(key, None if key.startswith(_OF_A_FRESH_PROCESS) else stamp(key))


def _callers() -> Iterator[FrameType]:
    """Yield the frames that led here, from the nearest one outside this module."""
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        if frame.f_globals is not globals():
            yield frame
        frame = frame.f_back


def _is_importing() -> bool:
    return next(_callers()).f_code.co_filename.startswith(_IMPORTER)


def _as_path(name: Any) -> Path | None:
    """Return an absolute path, or None for a file descriptor."""
    if not isinstance(name, str | bytes | os.PathLike):
        return None
    return Path(os.fsdecode(name)).absolute()


def _folder_of(file: str, folders: Sequence[str]) -> str:
    return next((folder for folder in folders if f"{file}{os.sep}".startswith(folder + os.sep)), "")


def _is_library(file: str) -> bool:
    return bool(_folder_of(file, [*_SITES, *_PYTHON]))
