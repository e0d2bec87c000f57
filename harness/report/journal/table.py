"""A chosen table as LaTeX, Markdown, CSV and text, with the notes that keep it honest."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from harness.report.columns import COLUMNS, Column
from harness.report.figures.drawing import Drawing, SomeAxes
from harness.report.figures.metrics import Metric, series_drawing
from harness.report.journal.arrangement import METHOD, PLANT, Arrangement
from harness.report.journal.cells import cells_of
from harness.report.journal.notes import UNDECIDED, UNSAFE, notes_on
from harness.report.latex import latex_text, narrow_heading, tabular
from harness.report.leaders import listed, without_guarantee
from harness.report.names import STATUSES
from harness.report.results import Results
from harness.report.tables import Table, markdown_text
from harness.storage.export import as_text
from problems import InputError
from problems.summary import counted

_Places: TypeAlias = tuple[list[tuple[Any, ...]], pd.Series]
"""The labels of the rows, or of the columns, and the number of each cell's own."""

_BEST = "●"
_CHARACTER, _GAP = 0.056, 0.167
"""In inches: of 8-point text, and between two columns."""


class JournalTable:
    """One or more values of the cases, by the keys that the user has chosen."""

    def __init__(self, results: Results, rows: Any, columns: Any, value: Any) -> None:
        self._results, self._plan = results, Arrangement.of(results, rows, columns, value)
        unsafe, keys = without_guarantee(results), self._plan.keys
        tables = [cells_of(part, key, keys, unsafe) for key, part in self._plan.parts.items()]
        table = pd.concat(tables, ignore_index=True)
        self._table = table.assign(lacks_seeds=table["seeds"].between(1, table["seeds"].max() - 1))

    @cached_property
    def cells(self) -> pd.DataFrame:
        """A row for each cell, with its keys, its `quantity`, and its `value` from `low` to `high`.

        It also has its `status`, its number of `seeds`, and the flags `best` and `guaranteed`.
        """
        return self._table.drop(columns=["choice", "uneven", "lacks_seeds"])

    @property
    def inches(self) -> float:
        """About how wide its LaTeX is, in 8-point type."""
        labels, numbers = self._grid(lambda cell: max(_number(cell)[0], _interval(cell), key=len))
        widest = [each.map(len).max() for each in (labels, numbers)]
        words = (max(own.split() or [""], key=len) for _, own in self._headings(labels, numbers))
        return sum(
            _GAP + _CHARACTER * max(n, len(w))
            for n, w in zip(pd.concat(widest), words, strict=True)
        )

    @cached_property
    def notes(self) -> list[str]:
        """The sentences that explain its marks."""
        return list(self._notes("Bold"))

    def latex(self) -> str:
        """Return a booktabs `tabular` with its notes. An interval has a line below its value."""
        (labels, numbers), (_, ends) = self._grid(_latex_number), self._grid(_latex_interval)
        labels = labels.map(latex_text)
        is_repeat = (labels == labels.shift()).cummin(axis="columns")
        upper = pd.concat([labels.mask(is_repeat, ""), numbers], axis="columns")
        lower = pd.concat([labels.map(lambda _: ""), ends], axis="columns")
        lines = pd.concat([upper, lower[ends.ne("").any(axis="columns")]]).sort_index(kind="stable")
        headings = [
            (latex_text(above), narrow_heading(own))
            for above, own in self._headings(labels, numbers)
        ]
        if any(above for above, _ in headings):
            lines.columns = pd.MultiIndex.from_tuples(headings)
        else:
            lines.columns = [own for _, own in headings]
        text = tabular(lines, labels.shape[1], self.notes)
        return re.sub(r"(\\scriptsize.*)\n(?!\\bottomrule)", r"\1 \\addlinespace[0.4ex]\n", text)

    def markdown(self) -> str:
        """Return the table and its notes as Markdown."""
        title, notes = map(markdown_text, (self.plain.title, self.plain.notes))
        return f"{title}\n\n{self.plain.markdown()}\n{notes}".rstrip() + "\n"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the table to a file.

        Args:
            path: A .tex or .md file, or a .csv file, which gets a row for each cell.

        Raises:
            InputError: For any other suffix.
        """
        forms: dict[str, Callable[[], str]] = {
            ".tex": self.latex,
            ".md": self.markdown,
            ".csv": lambda: self.cells.map(as_text).to_csv(index=False, lineterminator="\n"),
        }
        if (file := Path(path).expanduser()).suffix not in forms:
            raise InputError(f"path: {path} must end in .tex, .md or .csv")
        file.write_text(forms[file.suffix](), encoding="utf-8")

    def plot(
        self,
        ax: SomeAxes | None = None,
        *,
        width: float | None = None,
        save: str | os.PathLike[str] | None = None,
    ) -> SomeAxes:
        """Draw its first value.

        Args:
            ax, width, save: As for `Findings.plot`.

        Returns:
            The Matplotlib axes.
        """
        return next(self.drawings()).show(ax, width, save)

    def drawings(self) -> Iterator[Drawing]:
        """Yield a figure of each value: against a numeric key, with a line for each method."""
        keys = [*self._plan.columns, *reversed(self._plan.rows)]
        for value, own in self._table.groupby("quantity", sort=False):
            numbers = own[keys].apply(pd.to_numeric, errors="coerce")
            along = next((key for key in keys if numbers[key].notna().all()), "")
            others = [key for key in keys if key not in (along, METHOD)]
            places = own[others].to_dict("records") or [{}] * len(own)
            titles = [", ".join(map(self._setting, each.items())) for each in places]
            data = own.assign(
                x=numbers.get(along),
                status=own["status"].mask(own["lacks_seeds"], "incomplete"),
                series=own.get(METHOD, self._plan.parts[value].names(METHOD).iloc[0]),
                panel=titles if len(set(titles)) > 1 else "",
            )
            yield series_drawing(data, Metric.of(value), self._results, along, f"figure_{value}")

    @cached_property
    def plain(self) -> Table:
        """The table with one line of headings, and a mark in place of bold."""
        labels, texts = self._grid(_plain_cell)
        _, values = self._grid(lambda cell: cell["value"], blank=None)
        above = dict.fromkeys(each for each, _ in self._headings(labels, texts) if each)
        headings = [
            f"{upper} {own}".strip() if len(above) > 1 else own
            for upper, own in self._headings(labels, texts)
        ]
        keys = [f"column {i}" for i in range(len(headings))]
        values, texts = (
            pd.concat([labels, each], axis="columns").set_axis(keys, axis="columns")
            for each in (values, texts)
        )
        columns = {key: Column(heading) for key, heading in zip(keys, headings, strict=True)}
        title = listed(list(above or map(self._results.display_name, self._plan.parts)))
        notes = " ".join(self._notes(_BEST))
        return Table("table", title, values, texts, columns, labels.shape[1], notes)

    def __repr__(self) -> str:
        """Values that have columns of their own stand one below the other, to fit a terminal."""
        labels, texts = self._grid(_plain_cell)
        above, own = map(list, zip(*self._headings(labels, texts), strict=True))
        grid, lines = pd.concat([labels, texts], axis="columns").set_axis(own, axis=1), []
        for title in dict.fromkeys(above[labels.shape[1] :]):
            part = grid.loc[:, [each in ("", title) for each in above]]
            lines += [title or self.plain.title, part.to_string(index=False)]
        return "\n".join([*lines, *self._notes(_BEST)])

    def _grid(
        self, written: Callable[[dict[str, Any]], Any], blank: Any = ""
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the labels of the rows, and the cells with a column for each value and setting."""
        (rows, row_of), (columns, column_of) = self._places
        entries = pd.Series(map(written, self._table.to_dict("records")), dtype=object)
        grid = pd.DataFrame({"row": row_of, "column": column_of, "entry": entries})
        grid = grid.pivot(index="row", columns="column", values="entry")
        grid = grid.where(grid.notna(), blank).set_axis(pd.Series(columns), axis=1)
        return pd.DataFrame(rows, columns=self._plan.rows, dtype=object).map(self._label), grid

    @cached_property
    def _places(self) -> tuple[_Places, _Places]:
        columns = ["quantity", *self._plan.columns]
        return _placed(self._table, self._plan.rows), _placed(self._table, columns)

    def _headings(self, labels: pd.DataFrame, grid: pd.DataFrame) -> list[tuple[str, str]]:
        """Return each column's own heading, after the one that it shares with its neighbours."""
        name, keys = self._results.display_name, self._plan.columns
        numeric = [name(key) for key in keys if key not in (METHOD, PLANT)]
        where = f" at {', '.join(numeric)}" if numeric else ""
        headings = [("", name(key)) for key in labels]
        for value, *setting in grid:
            own = ", ".join(filter(None, map(self._label, setting)))
            heading = name(value)
            headings.append((heading + where, own) if keys else ("", heading))
        return headings

    def _label(self, value: Any) -> str:
        return (self._results.display or {}).get(str(value), str(value))

    def _setting(self, item: tuple[str, Any]) -> str:
        key, label = item[0], self._label(item[1])
        return label if key == PLANT else f"{self._results.display_name(key)} = {label}"

    def _notes(self, mark: str) -> Iterator[str]:
        return notes_on(self._table, self._plan.parts, mark)


def _placed(cells: pd.DataFrame, keys: list[str]) -> _Places:
    """Nest the keys in the order given. Each keeps the order that the cases have."""
    tuples = pd.Series(list(map(tuple, cells[keys].to_numpy())))
    ranks = [cells[key].map(_order(cells[key]).index) for key in keys]
    ordered = sorted(cells.index, key=lambda i: [rank[i] for rank in ranks])
    distinct = list(dict.fromkeys(tuples[ordered]))
    return distinct, tuples.map(distinct.index)


def _order(values: pd.Series) -> list[Any]:
    """Return the distinct values: numbers by size, and words as they come."""
    distinct = list(dict.fromkeys(values))
    return sorted(distinct, key=lambda each: (1, 0) if isinstance(each, str) else (0, each))


def _number(cell: dict[str, Any]) -> tuple[str, str]:
    """Return a cell's value and its marks. A case without a value says why, and is never a 0."""
    if pd.isna(cell["value"]):
        return "–" if cell["status"] == "finished" else STATUSES.get(cell["status"], "failed"), ""
    marks = {UNSAFE: not cell["guaranteed"], UNDECIDED: cell["status"] != "finished"}
    return COLUMNS[cell["quantity"]].shown(cell["value"]), "".join(filter(marks.get, marks))


def _interval(cell: dict[str, Any]) -> str:
    shown, parts = COLUMNS[cell["quantity"]].shown, []
    if pd.notna(cell["low"]) and pd.notna(cell["value"]):
        parts.append(f"{shown(cell['low'])}–{shown(cell['high'])}")
    if cell["lacks_seeds"]:
        parts.append(counted(cell["seeds"], "seed"))
    return ", ".join(parts)


def _plain_cell(cell: dict[str, Any]) -> str:
    text = "".join(_number(cell)) + (f" ({ends})" if (ends := _interval(cell)) else "")
    return f"{_BEST} {text}" if cell["best"] else text


def _latex_number(cell: dict[str, Any]) -> str:
    text, marks = _number(cell)
    text = rf"\textbf{{{text}}}" if cell["best"] else text
    return text + (rf"\rlap{{\textsuperscript{{{latex_text(marks)}}}}}" if marks else "")


def _latex_interval(cell: dict[str, Any]) -> str:
    return rf"{{\scriptsize {ends}}}" if (ends := _interval(cell)) else ""
