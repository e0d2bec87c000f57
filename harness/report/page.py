"""One HTML page that needs no other file, and no network."""

import base64
import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.resources import files
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined
from PIL import Image

from harness.report.columns import COLUMNS
from harness.report.figures.drawing import Drawing
from harness.report.glance import glances
from harness.report.notes import alerts, origins, remarks
from harness.report.results import Results
from harness.report.tables import Table
from problems.summary import counted

_MAX_NAMED_PLANTS = 3
_HEADINGS = {
    "chosen": ("Your table", "table.tex and the PDF files hold these for a paper."),
    "closed_loop": ("Closed loops", "Each run simulates a plant from within the bounds."),
    "coverage": ("Coverage", "Each method was asked for a plan from each of a set of states."),
    "domain": ("Domains", "A method's domain holds all states from which it has a plan."),
    "solve": ("Given states", "Each method was asked for a plan from each given state."),
    "margin": ("Margins", "The plant was designed at one scale of its ranges after another."),
    "failures": ("Failures", "An undecided state counts neither as feasible nor as infeasible."),
}


@dataclass(frozen=True)
class Section:
    """An experiment's tables, the figures that compare its cases, and those `of_cases` alone."""

    name: str
    tables: Sequence[Table]
    drawings: Sequence[Drawing]
    of_cases: Sequence[Drawing]

    @property
    def heading(self) -> tuple[str, str]:
        """Its title, and a sentence that says what was measured."""
        return _HEADINGS.get(self.name, (self.name, ""))


def write_page(folder: Path, results: Results, sections: Sequence[Section]) -> None:
    """Write index.html into the folder that holds the sections' files."""
    template, style, script = (
        files("harness.report").joinpath(f"page.{kind}").read_text(encoding="utf-8")
        for kind in ("html", "css", "js")
    )
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    plants = results.plants.unique()
    page = environment.from_string(template).render(
        title=", ".join(plants) if len(plants) <= _MAX_NAMED_PLANTS else f"{len(plants)} plants",
        results=results,
        glances=list(glances(results)),
        alerts=alerts(results),
        remarks=remarks(results),
        origins=origins(results),
        sections=sections,
        rows=_rows,
        counted=counted,
        image=lambda drawing: _picture(folder / f"{drawing.name}.png"),
        style=style,
        script=script,
        script_hash=_base64(hashlib.sha256(script.encode()).digest()),
    )
    (folder / "index.html").write_text(page, encoding="utf-8", errors="replace", newline="\n")


def _picture(file: Path) -> dict[str, Any]:
    """Return a figure's bytes, and the width that it was drawn at."""
    with Image.open(file) as image:
        inches = image.width / image.info["dpi"][0]
    return {"data": _base64(file.read_bytes()), "inches": f"{inches:.2f}"}


def _rows(table: Table) -> Iterator[list[dict[str, Any]]]:
    """Yield each row's cells: the text, the number to sort by, and whether it must stand out."""
    written, exact = table.cells.to_dict("records"), table.values.to_dict("records")
    for cells, values in zip(written, exact, strict=True):
        yield [
            {"text": text, "number": _number(values[key]), "is_fault": _is_fault(key, values[key])}
            for key, text in cells.items()
        ]


def _number(value: Any) -> float | None:
    return float(value) if isinstance(value, Real) and pd.notna(value) else None


def _is_fault(key: str, value: Any) -> bool:
    if key in COLUMNS and COLUMNS[key].counts_faults:
        return bool(_number(value))
    return (key, value) == ("audit", "broken") or (key == "status" and value != "finished")


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
