"""A report's folder, in which a new report replaces the files of the earlier one and no others."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from harness.storage.generated import drafting, file_hash, listed_hashes, move_in
from problems import InputError

_LIST = ".report.json"


@contextmanager
def new_report(out: Path, is_ours: bool = False) -> Iterator[Path]:
    """Yield an empty folder to write into. When the report is whole, move it to `out`.

    Args:
        is_ours: Whether `out` is meant for reports, even if it lists none. A file that is in the
            way there is kept under another name, where otherwise the report is refused.
    """
    with drafting(out) as draft:
        yield draft
        names = sorted(file.name for file in draft.iterdir())
        taken = [out / name for name in names if (out / name).exists()]
        if taken and not is_ours and not (out / _LIST).exists():
            raise InputError(f"{taken[0]}: is no report of ours; choose another --out")
        with listed_hashes(out / _LIST) as hashes:
            for file in [file for file in out.iterdir() if file.name in hashes.keys() - names]:
                # A file that was edited since is its editor's.
                if file.is_file() and file_hash(file) == hashes.pop(file.name):
                    file.unlink()
            move_in(draft, out, hashes)
