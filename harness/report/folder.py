"""A report's folder, in which a new report replaces the files of the earlier one and no others."""

import base64
import html
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from harness.report.tables import file_stem
from harness.running.stamps import stamp
from harness.storage.generated import drafting, move_in
from problems import InputError

_LIST = ".report.json"
_TABLE_TITLE = r"<h[23]>(.+): (?:each method on its fastest path|all on (.+))</h[23]>"
_FIGURE_STEM = (
    r"(trajectories|feasible_states)_\d+"
    r"|.+_(coverage|closed_loop_cost|solve_median_s|n_constraints|performance_profile)"
    r"|.+_(trajectories|feasible_states)"
)


@contextmanager
def new_report(out: Path) -> Iterator[Path]:
    """Yield an empty folder to write into. When the report is whole, move it to `out`."""
    with drafting(out) as draft:
        yield draft
        earlier, names = _earlier_files(out), sorted(file.name for file in draft.iterdir())
        if not earlier and (foreign := [name for name in names if (out / name).exists()]):
            raise InputError(f"{out / foreign[0]}: is no report of ours; choose another --out")
        for file in list(out.iterdir()):
            # A file that was edited since is its editor's.
            if file.name in earlier.keys() - names and _hash(file) == earlier[file.name]:
                file.unlink()
        hashes = move_in(draft, out, earlier)
        (draft / _LIST).write_text(json.dumps(hashes, indent=1))
        (draft / _LIST).replace(out / _LIST)


def _earlier_files(out: Path) -> dict[str, str]:
    """Return the names of the earlier report's files, with the hashes that they had."""
    with suppress(FileNotFoundError, ValueError, TypeError):
        return dict(json.loads((out / _LIST).read_bytes()))
    return {file.name: _hash(file) for file in _shown_by(out / "index.html")}


def _shown_by(page: Path) -> list[Path]:
    """Find the files of a report that has no list, from its page, which was written last."""
    text = page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""
    if "<title>Robust MPC benchmark: " not in text:
        return []
    titles = re.findall(_TABLE_TITLE, text)
    stems = [file_stem(html.unescape(f"{name}_{solver or 'auto'}")) for name, solver in titles]
    stems += ["failures"] * (">cases without a full answer</h" in text)
    files = [page.with_name(f"{stem}.{kind}") for stem in stems for kind in ("csv", "md", "tex")]
    for png in filter(Path.is_file, page.parent.glob("*.png")):
        is_shown = f'base64,{base64.b64encode(png.read_bytes()).decode()}"' in text
        if is_shown and re.fullmatch(_FIGURE_STEM, png.stem):
            files += [png, png.with_suffix(".pdf")]
    written = page.stat().st_mtime_ns
    return [
        page,
        *(file for file in files if file.is_file() and file.stat().st_mtime_ns <= written),
    ]


def _hash(file: Path) -> str:
    return stamp(f"file:{file}")
