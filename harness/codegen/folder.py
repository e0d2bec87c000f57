"""Writing an export whole or not at all, and without overwriting a user's work."""

import hashlib
import os
import shutil
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from harness.storage.generated import drafting
from methods.embedded.compiler import write
from problems import InputError

_CHECKSUMS = "SHA256SUMS"
_MAX_CHECKSUMS_BYTES = 100_000


def as_folder(out: Any) -> Path:
    if not isinstance(out, str | os.PathLike) or not str(out) or "\0" in str(out):
        raise InputError(f"out: expected the name of a folder, got {out!r}")
    folder = Path(os.path.expanduser(out))  # noqa: PTH111 (Path's raises on an unknown user)
    if any(map(Path.is_file, (folder, *folder.parents))):
        raise InputError(f"out: {folder} is not a folder")
    return folder


def write_export(files: dict[str, str], folder: Path) -> None:
    """Write the files and their checksums, and remove the code of an export with another name."""
    sums = [_line(name, text.encode()) for name, text in files.items()]
    earlier = _earlier_sums(folder / _CHECKSUMS)
    known = {*earlier, *sums}

    def is_ours(name: str) -> bool:
        return (folder / name).is_file() and _line(name, (folder / name).read_bytes()) in known

    foreign = [name for name in files if os.path.lexists(folder / name) and not is_ours(name)]
    foreign += [str(Path(name).parent) for name in files if (folder / name).parent.is_file()]
    if os.path.lexists(folder / _CHECKSUMS) and not earlier:
        foreign.append(_CHECKSUMS)
    if foreign:
        raise InputError(
            f"out: {folder / foreign[0]} would be overwritten, and is not as an export left it; "
            "move it, or choose another folder"
        )
    stale = [path.name for path in folder.glob("*.[ch]") if path.name not in files]
    is_new = not folder.exists()
    try:
        _swap(
            files | {_CHECKSUMS: "\n".join([*sums, _seal(sums), ""])},
            stale=list(filter(is_ours, stale)),
            folder=folder,
        )
    except BaseException:
        if is_new:
            shutil.rmtree(folder, ignore_errors=True)
        raise


def _swap(files: dict[str, str], stale: list[str], folder: Path) -> None:
    """Write every file beside the old ones first, and put those back if any step fails."""
    with drafting(folder) as draft, ExitStack() as undo:
        write(files, draft / "new")

        def move(source: Path, target: Path) -> None:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            undo.callback(target.replace, source)

        for name in [*files, *stale]:
            if (folder / name).exists():
                move(folder / name, draft / "old" / name)
        for name in files:
            move(draft / "new" / name, folder / name)
        undo.pop_all()


def _line(name: str, content: bytes) -> str:
    """Return a line as `sha256sum` writes it."""
    return f"{hashlib.sha256(content).hexdigest()}  {name}"


def _seal(sums: list[str]) -> str:
    """Return a last line, by which a list that a user changed or made anew is told from ours."""
    return "# " + _line("the lines above", "\n".join(sums).encode())


def _earlier_sums(path: Path) -> list[str]:
    is_readable = path.is_file() and path.stat().st_size <= _MAX_CHECKSUMS_BYTES
    lines = path.read_text("utf-8-sig", "replace").strip().splitlines() if is_readable else []
    return lines[:-1] if lines[-1:] == [_seal(lines[:-1])] else []
