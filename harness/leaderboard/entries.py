"""From the cases of one setup to its entry on the board."""

import re
import shlex
from collections import Counter
from collections.abc import Mapping
from statistics import median
from typing import Any

from harness.experiments import audit
from harness.leaderboard.board import Entry
from harness.leaderboard.marks import FEWEST_STATES, answers, decided
from harness.leaderboard.setups import FIXED, Setup
from harness.storage.store import Record

_REFUSALS = ("not_applicable", "too_large", "design_failed")
_FEWEST_TIMES = 5
"""The median of fewer feasible solves is left blank."""


def entry(setup: Setup, records: Mapping[str, Record]) -> Entry:
    """Sum up a setup's records, which are by stage."""
    main = records.get("coverage", records["trial"])
    status, detail = _failure(main)
    costs = records["cost"].shapes.get("run_costs", {}) if "cost" in records else {}
    causes = {stage: _causes(record) for stage, record in records.items()}
    if records.get("common time") is records.get("time"):
        causes.pop("common time", None)
    return Entry(
        plant=setup.venue.name,
        entrant=setup.entrant.name,
        design=setup.design,
        smaller=setup.smaller,
        arguments=shlex.join(word for word in main.case.arguments if not word.startswith(FIXED)),
        status=status,
        detail=detail,
        certified=main.summary.get("certified"),
        guaranteed=bool(main.summary.get("guaranteed")),
        answers="" if status else answers(main),
        undecided={stage: counts for stage, counts in causes.items() if counts},
        costs={run: float(f"{cost:.7g}") for run, cost in costs.items()},
        figures={"n_constraints": main.summary.get("n_constraints")}
        | ({"own_design": True} if main.summary.get("own_design") else {})
        | _audited([records[stage] for stage in ("audit", "cost") if stage in records])
        | _timed(records.get("time"), records.get("common time")),
        machine="{processor}, {cores} cores, {system}".format(
            **records.get("time", main).provenance["machine"]
        ),
    )


def _failure(record: Record) -> tuple[str, str]:
    """Return the status and the cause of a case that gives no coverage, or two empty texts."""
    if not decided(record):
        is_known = record.status in (*_REFUSALS, "timeout")
        cause = re.sub(r"^\d+ of \d+ undecided: ", "", record.detail)
        return (record.status if is_known else "undecided"), cause
    if (tried := len(answers(record))) < FEWEST_STATES:
        return "timeout", f"it tried only {tried} state(s) within its budget"
    return "", ""


def _causes(record: Record) -> dict[str, int]:
    """Count what was left undecided. Causes that differ only in a measured number are one."""
    if record.status in _REFUSALS and not decided(record):
        return {}
    if not record.rows:
        return (
            {} if record.is_finished else {f"the whole case, {record.status}: {record.detail}": 1}
        )
    found = zip(record.rows["status"], record.rows["detail"], strict=True)
    causes = Counter(
        f"{status}: " + re.sub(r"(?<= )-?\d[\d.e+-]*", "…", detail.partition("; outside")[0])
        for status, detail in found
        if status not in ("solved", "infeasible")
    )
    return dict(causes)


def _audited(records: list[Record]) -> dict[str, Any]:
    started = [record for record in records if record.summary.get("started")]
    if not started:
        return {}
    return {
        "audit": audit.overall([record.summary["audit"] for record in started]),
        "audited_runs": sum(record.summary["started"] for record in started),
        "violations": sum(record.summary["violations"] for record in started),
    }


def _timed(fastest: Record | None, common: Record | None) -> dict[str, Any]:
    if fastest is None or "solve_median_s" not in fastest.summary:
        return {}
    summary, rows = fastest.summary, fastest.rows
    solves = zip(rows["status"], rows["solve_s"], strict=True)
    feasible = [seconds for status, seconds in solves if status == "solved"]
    times = {
        "offline_s": summary["offline_s"] + summary["compile_s"],
        "solve_median_s": summary["solve_median_s"],
        "feasible_median_s": median(feasible) if len(feasible) >= _FEWEST_TIMES else None,
        "solve_worst_s": summary["solve_worst_s"],
        "common_median_s": common.summary.get("solve_median_s") if common else None,
    }
    rounded = {key: seconds and float(f"{seconds:.4g}") for key, seconds in times.items()}
    return rounded | {"timed_states": summary["points"], "timed_alone": summary["timed_alone"]}
