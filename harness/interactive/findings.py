"""What the Python interface returns: a table of every solve, a summary, and figures."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from harness.report.columns import COLUMNS
from harness.report.figures.choice import drawing_of, drawing_of_case
from harness.report.figures.drawing import SomeAxes
from harness.report.journal.table import JournalTable
from harness.report.names import Names, read_names
from harness.report.results import Results
from harness.report.text import results_text
from harness.storage.export import columns_of, header
from harness.storage.store import Record
from problems.files.access import PathLike

Keys: TypeAlias = str | Sequence[str] | None

_WORDS = {"parameter", "detail"}


class Findings:
    """What one experiment found out about one controller. It prints as a short report."""

    def __init__(self, record: Record) -> None:
        self._record = record

    @cached_property
    def records(self) -> pd.DataFrame:
        """A DataFrame with a row for each solve, as in records.csv; or for each parameter."""
        if "parameter" in (rows := self._record.rows):
            return pd.DataFrame(rows).astype(dict.fromkeys(rows.keys() - _WORDS, float))
        return _solves([self._record])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """A dict of the figures of the whole experiment."""
        return _summary(self._record)

    def plot(
        self,
        ax: SomeAxes | None = None,
        *,
        signals: Sequence[str] = (),
        width: float | None = None,
        save: PathLike | None = None,
    ) -> SomeAxes:
        """Draw the closed loops, the feasible states or the margins.

        Args:
            ax: One `Axes`, or several, which get a signal each. By default a new figure's.
            signals: States and inputs, by their names or as "x_0", "u_0". Feasible states are
                drawn in the plane of two of them.
            width: Of a new figure, in inches. A journal's column has about 3.5.
            save: A file to write the figure to, with its fonts embedded as publishers ask.

        Returns:
            The Matplotlib axes: one, or an array of them.

        Raises:
            InputError: If a signal is unknown, or both `ax` and `width` are given.
        """
        return drawing_of_case(self._record, signals).show(ax, width, save)

    def __repr__(self) -> str:
        return results_text(Results.held([self._record]))


class Comparison:
    """What experiments found out about several controllers or plants. It prints as tables."""

    def __init__(self, results: Results) -> None:
        self._results = results

    @cached_property
    def records(self) -> pd.DataFrame:
        """A DataFrame with a row for each solve, and the columns of records.csv."""
        return _solves(self._results.records())

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A DataFrame with a row for each case: its names, the swept keys, and its figures."""
        results = self._results
        table = pd.DataFrame(map(_summary, results.records())).assign(
            **{key: results.cases[key].tolist() for key in results.swept}
        )
        first = ["method", "problem", "experiment", "solver", *results.swept, "status", *COLUMNS]
        return table[[key for key in dict.fromkeys([*first, *table]) if key in table]]

    def table(
        self,
        rows: Keys = None,
        columns: Keys = None,
        value: Keys = None,
        *,
        names: Names = None,
    ) -> JournalTable:
        """Arrange a table for a paper.

        Args:
            rows, columns: "method", "plant" or a swept key, or a list of them. By default the
                methods, by the key with the most values. Any other key that varies joins the rows.
            value: A figure of the summary, such as "coverage", "cost" or "time", or a list.
            names: Display names by their keys, or a YAML file of them.

        Returns:
            A `JournalTable`.

        Raises:
            InputError: If the cases have no such key or value.

        Example:
            >>> import harness
            >>> from methods import NominalMPC
            >>> from problems import double_integrator
            >>> found = harness.compare([NominalMPC(double_integrator())], samples=20)
            >>> "Nominal MPC" in found.table(value="coverage").latex()
            True
        """
        return JournalTable(self._results.in_print(read_names(names)), rows, columns, value)

    def plot(
        self,
        ax: SomeAxes | None = None,
        *,
        kind: str | None = None,
        signals: Sequence[str] = (),
        names: Names = None,
        width: float | None = None,
        save: PathLike | None = None,
    ) -> SomeAxes:
        """Draw the cases together.

        Args:
            ax, signals, width, save: As for `Findings.plot`.
            kind: "trajectories", "domains", "coverage", "cost", "time", "constraints", "margin" or
                "profile". By default the first of these that the cases have.
            names: As for `table`.

        Returns:
            The Matplotlib axes: one, or an array of them.

        Raises:
            InputError: If the cases have no figure of this kind.
        """
        results = self._results.in_print(read_names(names))
        return drawing_of(results, kind, signals).show(ax, width, save)

    def __repr__(self) -> str:
        return results_text(self._results)


def _summary(record: Record) -> dict[str, Any]:
    ending = {"status": record.status, "detail": record.detail, "case": record.case_id}
    return record.case.names | ending | record.summary


def _solves(records: Iterable[Record]) -> pd.DataFrame:
    columns = list(map(columns_of, records))
    keys = header(key for own in columns for key in own)
    table: dict[str, list[Any]] = {key: [] for key in keys}
    for own in columns:
        for key in keys:
            values = own.get(key) or [None] * len(own["case"])
            table[key] += (np.nan if value is None else value for value in values)
    return pd.DataFrame(table)
