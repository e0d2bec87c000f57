"""Tables of cases, and their forms for a terminal, CSV, Markdown and LaTeX."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.table import Table as RichTable
from rich.text import Text

from harness.report.results import Results
from harness.storage.export import as_text


def _whole(value: Any) -> str:
    return value if isinstance(value, str) else f"{value:,.0f}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:#.3g}".rstrip(".")


def _percent(share: float) -> str:
    return f"{100 * share:.1f}"


def _milliseconds(seconds: float) -> str:
    return _figure(1000 * seconds)


def _yes(flag: bool) -> str:
    return "yes" if flag else "no"


COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "certified": ("certified", _yes),
    "estimate": ("estimate", str),
    "volume": ("volume", lambda volume: f"{volume:.5g}"),
    "coverage": ("coverage (%)", _percent),
    "coverage_low": ("95% from", _percent),
    "coverage_high": ("95% to", _percent),
    **{key: (key, _whole) for key in ("points", "feasible", "undecided", "runs", "started")},
    "started_in_terminal": ("in the terminal set", _whole),
    "ended_without_input": ("ended without input", _whole),
    "violations": ("constraint violations", _whole),
    "lost_feasibility": ("runs that lost feasibility", _whole),
    "arrived": ("runs that arrived", _whole),
    "arrival_worst": ("most steps to arrive", _whole),
    "arrival_bound": ("their bound", _whole),
    "audit": ("audit", str),
    "closed_loop_cost": ("closed-loop cost", lambda cost: f"{cost:.5g}"),
    "chosen_horizon": ("chosen horizon", _whole),
    "n_constraints": ("constraints", _whole),
    "offline_s": ("offline (s)", "{:.3f}".format),
    "compile_s": ("compile (s)", "{:.3f}".format),
    "solve_median_s": ("cold solve, median (ms)", _milliseconds),
    "solve_iqr_s": ("IQR (ms)", _milliseconds),
    "solve_worst_s": ("worst (ms)", _milliseconds),
    "warm_median_s": ("warm step, median (ms)", _milliseconds),
    "timed_alone": ("timed alone", _yes),
}
"""The heading and the format of each figure of a summary, in the order of a table."""

_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
_LATEX |= {character: f"\\{character}" for character in "&%$#_{}"}


@dataclass(frozen=True)
class Table:
    """A table twice: its `values` at full precision, and its `cells` as they are shown.

    Attributes:
        name: The stem of its files.
        labels: How many of the first columns name the row, rather than hold a figure.
    """

    name: str
    title: str
    values: pd.DataFrame
    cells: pd.DataFrame
    labels: int

    def rich(self) -> RichTable:
        table = RichTable(title=Text(self.title), title_justify="left", box=box.SIMPLE_HEAD)
        table.pad_edge, table.collapse_padding = False, True
        for i, heading in enumerate(self.cells):
            width = max(map(len, [*heading.split(), *self.cells[heading]]))
            side: Any = "left" if i < self.labels else "right"
            table.add_column(Text(heading), justify=side, width=min(width, 40), overflow="fold")
        for row in self.cells.itertuples(index=False):
            table.add_row(*map(Text, row))
        return table

    def markdown(self) -> str:
        def line(cells: Any) -> str:
            escaped = (re.sub(r"[\\`*\[\]<>|&$~]|\b_|_\b", r"\\\g<0>", cell) for cell in cells)
            return f"| {' | '.join(escaped)} |\n"

        rule = "|---" * self.labels + "|--:" * (self.cells.shape[1] - self.labels) + "|\n"
        return line(self.cells) + rule + "".join(map(line, self.cells.itertuples(index=False)))

    def latex(self) -> str:
        escape = str.maketrans(_LATEX)
        cells = self.cells.map(lambda cell: cell.translate(escape))
        cells.columns = [heading.translate(escape) for heading in cells]
        sides = "l" * self.labels + "r" * (cells.shape[1] - self.labels)
        return cells.to_latex(index=False, column_format=sides)

    def save(self, folder: Path, formats: tuple[str, ...] = ("csv", "md", "tex")) -> None:
        values = self.values.map(as_text).to_csv(index=False, lineterminator="\n")
        texts = {"csv": values, "md": self.markdown(), "tex": self.latex()}
        for suffix in formats:
            (folder / f"{self.name}.{suffix}").write_text(texts[suffix], encoding="utf-8")


def tabulate(
    name: str, title: str, values: pd.DataFrame, labels: int, formats: Any = COLUMNS
) -> Table:
    """Give each column its heading and format. One without an entry in `formats` is text."""
    cells = pd.DataFrame(index=values.index)
    for key in values:
        heading, shown = formats.get(key, (key, str))
        cells[heading] = [" ".join(shown(v).split()) if pd.notna(v) else "" for v in values[key]]
    return Table(name, title, values, cells, labels)


def case_tables(results: Results) -> Iterator[Table]:
    """Yield a table for each experiment and solver, so that each compares like with like."""
    for (experiment, solver), part in results.by("experiment", "solver"):
        labels = ["problem", "method", *part.swept]
        labels += [] if (part.cases["status"] == "finished").all() else ["status"]
        figures = [key for key in COLUMNS if key in part.cases and part.cases[key].notna().any()]
        where = "each method on its fastest path" if solver == "auto" else f"all on {solver}"
        name, values = file_stem(f"{experiment}_{solver}"), part.cases[labels + figures]
        yield tabulate(name, f"{experiment}: {where}", values, len(labels))


def failure_table(results: Results) -> Table | None:
    """Return the cases that left a state undecided, each with its cause."""
    failed = results.cases[results.cases["status"] != "finished"]
    if failed.empty:
        return None
    swept = [key for key in results.swept if failed[key].notna().any()]
    keys = ["experiment", "problem", "method", "solver", *swept, "status", "detail"]
    return tabulate("failures", "cases without a full answer", failed[keys], len(keys))


def file_stem(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:100]
