"""From the leaderboard's cases to its tables."""

from collections.abc import Mapping
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from harness.experiments import audit
from harness.report.columns import COLUMNS, Column, milliseconds, whole
from harness.report.tables import Table, tabulate
from harness.storage.store import Record

_COLUMNS = COLUMNS | {
    "cost_ratio": Column("relative cost", shown="{:.2f}".format),
    "cost_runs": Column("runs compared", shown=whole),
    "offline_s": Column("offline and compiling (s)", shown="{:.2f}".format),
    "feasible_median_s": Column("median if feasible (ms)", shown=milliseconds),
    "plants": Column("plants answered", shown=whole),
}
_OF_COVERAGE = ("coverage", "undecided", "n_constraints", "solve_median_s", "solve_worst_s")
_FIGURES = ["coverage", "undecided", "cost_ratio", "cost_runs", "audit", "violations"]
_FIGURES += ["n_constraints", "offline_s", "solve_median_s", "feasible_median_s", "solve_worst_s"]
_FEWEST = 5
"""A median of fewer solves is left blank."""


class Entry(NamedTuple):
    plant: str
    entrant: str


def score(records: Mapping[Entry, Mapping[str, Record]], reference: str) -> pd.DataFrame:
    """Return a row for each plant and entrant, from its records by experiment."""
    rows = []
    for entry, own in records.items():
        failures = dict.fromkeys(record.status for record in own.values() if not record.is_finished)
        first = next(iter(own.values()))
        row: dict[str, Any] = {**entry._asdict(), "status": ", ".join(failures)}
        row |= {"method": first.case.names["method"], "solver": first.case.names["solver"]}
        row |= {"certified": first.summary.get("certified")}
        if "coverage" in own:
            row |= _of_coverage(own["coverage"])
        if "cost" in own:
            row |= _relative_cost(own["cost"], records[Entry(entry.plant, reference)]["cost"])
        if "audit" in own:
            row |= _of_audit([own["audit"], own["cost"]])
        rows.append(row)
    return pd.DataFrame(rows).reindex(columns=list(dict.fromkeys([*rows[0], *_FIGURES])))


def overall(scores: pd.DataFrame) -> pd.DataFrame:
    """Pool each entrant's rows. A plant on which it gave no answer counts as no coverage."""
    numeric = scores.astype({"n_constraints": float})  # A count kept as text may become inf.
    rows = []
    for entrant, own in numeric.groupby("entrant", sort=False):
        ratios, answered = own["cost_ratio"].dropna(), own[own["coverage"].notna()]
        row = {"entrant": entrant, **own.iloc[0][["method", "solver"]]}
        row["plants"] = int((own["coverage"].notna() | own["cost_runs"].notna()).sum())
        row["audit"] = audit.overall(own["audit"].tolist())
        row["cost_ratio"] = geometric_mean(ratios) if len(ratios) else np.nan
        row |= own[["cost_runs", "violations"]].sum(min_count=1).to_dict()
        if len(answered):
            row["coverage"] = own["coverage"].fillna(0).mean()
            row["undecided"] = answered["undecided"].sum()
            row["solve_worst_s"] = answered["solve_worst_s"].max()
            medians = ["n_constraints", "offline_s", "solve_median_s", "feasible_median_s"]
            row |= answered[medians].median().to_dict()
        rows.append(row)
    return pd.DataFrame(rows)


def table(name: str, scores: pd.DataFrame, labels: list[str]) -> Table:
    figures = [key for key in ("plants", "certified", *_FIGURES) if key in scores]
    return tabulate(name, name, scores[labels + figures], len(labels), _COLUMNS)


def _of_coverage(record: Record) -> dict[str, Any]:
    row = {key: record.summary.get(key) for key in _OF_COVERAGE}
    if row["coverage"] is not None:
        rows = pd.DataFrame(record.rows)
        row["offline_s"] = record.summary["offline_s"] + record.summary["compile_s"]
        seconds = rows.loc[rows["status"] == "solved", "solve_s"]
        row["feasible_median_s"] = seconds.median() if len(seconds) >= _FEWEST else None
    return row


def _relative_cost(record: Record, reference: Record) -> dict[str, Any]:
    """Compare only runs that both completed: each has one start and one true plant for all."""
    own, other = (each.shapes.get("run_costs", {}) for each in (record, reference))
    ratios = [own[run] / other[run] for run in own.keys() & other.keys()]
    if not record.summary.get("started") and not record.is_finished:
        return {}
    return {"cost_ratio": geometric_mean(ratios) if ratios else None, "cost_runs": len(ratios)}


def _of_audit(records: list[Record]) -> dict[str, Any]:
    started = [record.summary for record in records if record.summary.get("started")]
    if not started:
        return {}
    verdict = audit.overall([summary["audit"] for summary in started])
    return {"audit": verdict, "violations": sum(summary["violations"] for summary in started)}
