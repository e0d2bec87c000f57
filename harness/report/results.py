"""Stored cases as one tidy table, with the keys that were swept."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from harness.case import GROUPS, flattened
from harness.store import Record, Store


@dataclass(frozen=True)
class Results:
    """A set of cases.

    Attributes:
        cases: A row for each, with its group choices, swept keys, status and summary.
        swept: The keys that differ between cases with the same choice in that key's group. So the
            different defaults of two methods are not a sweep.
    """

    cases: pd.DataFrame
    swept: list[str]

    @classmethod
    def of(cls, found: Iterable[tuple[Store, Record]]) -> "Results":
        rows, settings = [], []
        seen: dict[tuple[str, str], set[Any]] = defaultdict(set)
        for store, record in found:
            names = record.case.names
            own = {key: _cell(value) for key, value in flattened(record.case.settings)}
            settings.append({(key, names.get(key.split(".")[0], "")): v for key, v in own.items()})
            for scope, value in settings[-1].items():
                seen[scope].add(value)
            ending = {"status": record.status, "detail": record.detail}
            rows.append(record.summary | names | ending | {"case": record.case.id})
            rows[-1]["folder"] = str(store.out)
        for row, scoped in zip(rows, settings, strict=True):
            row |= {key: value for (key, name), value in scoped.items() if len(seen[key, name]) > 1}
        cases = pd.DataFrame(rows, dtype=object)
        swept = list(dict.fromkeys(key for (key, _), values in seen.items() if len(values) > 1))
        swept = [key for key in swept if key != "problem.save"]
        swept += ["folder"] if cases.duplicated("case").any() else []
        order = ["experiment", "problem", *_of("problem", swept), "method", "solver", *swept]
        ranks = cases[list(dict.fromkeys(order))].map(_rank)
        position = sorted(cases.index, key=lambda i: tuple(ranks.loc[i]))
        return cls(cases.loc[position].reset_index(drop=True), swept)

    @classmethod
    def stored(cls, store: Store, ids: Iterable[str]) -> "Results":
        return cls.of((store, record) for record in filter(None, map(store.latest, ids)))

    def by(self, *keys: str) -> Iterator[tuple[tuple[str, ...], "Results"]]:
        """Split the cases by these columns. A part keeps the swept keys that apply to it."""
        for values, cases in self.cases.groupby(list(keys), sort=False):
            yield values, Results(cases, [key for key in self.swept if cases[key].notna().any()])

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


def _of(group: str, keys: list[str]) -> list[str]:
    return [key for key in keys if key.startswith(f"{group}.")]


def _cell(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    return value if isinstance(value, Real) else str(value)


def _rank(value: Any) -> tuple[int, float, str]:
    """Order numbers by size, and before words."""
    return (
        (0, float(value), "") if isinstance(value, Real) and pd.notna(value) else (1, 0, str(value))
    )
