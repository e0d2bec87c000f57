"""Stored cases as one tidy table, with the keys that were swept."""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from harness.report.versions import Origin, version_marks
from harness.storage.case import GROUPS, flattened
from harness.storage.store import Record, Store

# The spaces keep these columns apart from any setting or figure.
_VERSION, _MARKS, _ORIGIN = "problem.plant version", "version marks", "origin of the plant"
_WORKING_FOLDER = "working folder"


@dataclass(frozen=True)
class Results:
    """A table with a row for each case: its group choices, settings, status and summary.

    Attributes:
        marked: The columns that tell the versions of an edited plant or file apart. They count as
            swept in every part of the table, since a reader compares the parts too.
    """

    cases: pd.DataFrame
    marked: tuple[str, ...] = ()

    @classmethod
    def of(cls, found: Iterable[tuple[Store, Record]]) -> "Results":
        cases = pd.DataFrame([_row(store, record) for store, record in found], dtype=object)
        cases[_MARKS] = ""
        marked = (*_mark_files(cases), *_mark_plants(cases))
        swept = cls(cases, marked).swept
        of_problem = [key for key in swept if key.startswith("problem.")]
        order = dict.fromkeys(["experiment", "problem", *of_problem, "method", "solver", *swept])
        ranks = list(cases[list(order)].map(_rank).itertuples(index=False))
        ordered = cases.loc[sorted(cases.index, key=ranks.__getitem__)]
        return cls(ordered.reset_index(drop=True), marked)

    @cached_property
    def swept(self) -> list[str]:
        """The keys that differ between cases with the same choice in that key's group.

        So the different defaults of two methods are not a sweep.
        """

        def varies(key: str) -> bool:
            group = key.partition(".")[0]
            if key in self.marked:
                return self.cases[key].notna().any()
            if group in GROUPS:
                return self.cases.groupby(group)[key].nunique().max() > 1
            return self.cases[key].nunique() > 1

        keys = [
            key for key in self.cases if ("." in key or key == "seed") and key != "problem.save"
        ]
        return [*filter(varies, keys), *["folder"] * bool(self.cases.duplicated("case").any())]

    @classmethod
    def stored(cls, store: Store, ids: Iterable[str]) -> "Results":
        return cls.of((store, record) for record in filter(None, map(store.latest, ids)))

    def by(self, *keys: str) -> Iterator[tuple[tuple[str, ...], "Results"]]:
        """Split the cases by these columns."""
        for values, cases in self.cases.groupby(list(keys), sort=False):
            yield values, Results(cases, self.marked)

    def records(self) -> Iterator[Record]:
        """Yield the full record of each case, in the table's order."""
        for folder, case in zip(self.cases["folder"], self.cases["case"], strict=True):
            record = Store(Path(folder)).latest(case)
            assert record is not None
            yield record

    def origins(self) -> list[str]:
        """Describe each distinct machine and set of versions behind the cases."""
        origins = {
            "Computed on {processor} ({cores} cores, {system})".format(**origin["machine"])
            + f" by code {origin['code']['hash']}, with "
            + ", ".join(f"{name} {version}" for name, version in origin["packages"].items())
            + "."
            for origin in (record.provenance for record in self.records())
        }
        return sorted(origins)

    def warnings(self) -> list[str]:
        """Say which plants come in several versions, and which closed loops were too easy."""
        notes = []
        if len(edited := self.cases.loc[self.cases[_MARKS] != "", "problem"]):
            notes.append(
                f"The plant or an input file of {', '.join(edited.unique())} changed between runs, "
                "or may have. Compare only rows with the same # mark, or run the older cases again."
            )
        if idle := int((self.numbers("started_in_terminal") == self.numbers("started")).sum()):
            where = f" of {idle} case(s)" if len(self.cases) > 1 else ""
            notes.append(
                f"Every run{where} started in the terminal set, which puts a method under little "
                "strain. Try a start farther out, or experiment.start=edge."
            )
        return notes

    def names(self, side: str) -> pd.Series:
        """Name each case's "method" or "problem" with no setting, but with a plant's version."""
        return self.cases[side] + (self.cases[_MARKS] if side == "problem" else "")

    def numbers(self, column: str) -> pd.Series:
        """Return a column as floats, with NaN where a case has no such figure."""
        values = self.cases.get(column, pd.Series(index=self.cases.index, dtype=float))
        return pd.to_numeric(values, errors="coerce").astype(float)

    def labels(self, side: str, without: Sequence[str] = ()) -> pd.Series:
        """Name each case's "method" with its variant, or else its "problem" with its setting."""
        varies = [key for key in GROUPS if self.cases[key].nunique() > 1] + self.swept
        ours = [
            k for k in varies if k.startswith(("method", "solver", "folder")) == (side == "method")
        ]
        keys = [key for key in ours if key not in (side, *without)]

        def label(case: pd.Series) -> str:
            given = [f"{key.split('.')[-1]}={case[key]}" for key in keys if pd.notna(case[key])]
            return ", ".join([case[side], *given])

        return self.cases.apply(label, axis=1)


def _mark_files(cases: pd.DataFrame) -> list[str]:
    """Add its hash to the name of a file that was edited between runs. Return the columns."""
    marked = []
    for key in [k for k in cases if _hash_of(k) in cases and not k.endswith("_target_")]:
        # One file can be spelled in several ways, and one spelling can name several files.
        hashes, files = cases[_hash_of(key)], cases[_WORKING_FOLDER].combine(cases[key], _real_path)
        by_name, by_file = (hashes.groupby(by).transform("nunique") for by in (cases[key], files))
        is_edited = ((by_name > 1) | (by_file > 1)) & hashes.notna()
        if is_edited.any():
            marked.append(key)
            for column in (key, _MARKS):
                cases.loc[is_edited, column] += " #" + hashes[is_edited]
    return marked


def _real_path(folder: str, name: object) -> str:
    return os.path.realpath(Path(folder, os.path.expanduser(str(name))))  # noqa: PTH111


def _mark_plants(cases: pd.DataFrame) -> list[str]:
    """Add a column of versions, if a plant changed in any other way. Return it, if so."""
    keys = [key for key in cases if key.startswith("problem.") and key != "problem.save"]
    marks = pd.Series(None, index=cases.index, dtype=object)
    for _, own in cases.groupby("problem"):
        settings = [repr(row) for row in own[keys].to_numpy().tolist()]
        marks.loc[own.index] = version_marks(own[_ORIGIN].tolist(), settings)
    if marks.isna().all():
        return []
    cases[_VERSION] = marks
    cases[_MARKS] += marks.map(lambda mark: f" {mark}" if pd.notna(mark) else "")
    return [_VERSION]


def _row(store: Store, record: Record) -> dict[str, Any]:
    settings = {key: _cell(value) for key, value in flattened(record.case.settings)}
    ending = {"status": record.status, "detail": record.detail}
    place = {"case": record.case.id, "folder": str(store.out), _ORIGIN: Origin.of(record)}
    place[_WORKING_FOLDER] = record.provenance.get("working_folder", "")
    files = {_hash_of(key): v[:6] for key, v in record.fingerprint.items() if key in settings}
    return record.summary | record.case.names | settings | ending | place | files


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return value if isinstance(value, Real) else str(value)


def _rank(value: Any) -> tuple[int, float, str]:
    """Order numbers by size, and before words."""
    return (
        (0, float(value), "") if isinstance(value, Real) and pd.notna(value) else (1, 0, str(value))
    )


def _hash_of(key: str) -> str:
    """Name the column with the hash of the file behind a key. Only settings have a dot."""
    return f"hash of {key.replace('.', ' ')}"
