"""The entrants over all plants. Two are compared only on the plants on which both have a figure."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from harness.experiments import audit
from harness.leaderboard.board import Board
from harness.leaderboard.scores import contenders
from harness.leaderboard.statistics import Estimate, mean, paired_difference

TIMES = ("solve_median_s", "common_median_s")
FAILURES = ("not_applicable", "too_large", "timeout", "design_failed", "undecided")


def ranking(scores: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return a row for each entrant, the best first.

    Its place is from `rank`, behind all that are clearly ahead of it, to `last_rank`, before all
    that it is clearly ahead of. Entrants answer different plants, so their plain means do not
    compare. `share` and the times are the reference's means over all plants, moved by the mean
    difference on the plants that both answer.
    """
    shares, times = _by_plant(scores, "share_of_ceiling"), {}
    safe = _by_plant(scores[scores["guaranteed"]], "share_of_ceiling").dropna(axis=1, how="all")
    for key in TIMES:
        times[key] = np.log(_by_plant(scores, key))
    rows = []
    for name, own in scores.groupby("entrant", sort=False):
        row: dict[str, Any] = {"entrant": name, "timed_elsewhere": own["timed_elsewhere"].any()}
        row |= _counts(own) | _cost(own)
        if name in safe:
            row["rank"] = 1 + sum(_is_ahead(safe[other], safe[name]) for other in safe)
            ahead_of = sum(_is_ahead(safe[name], safe[other]) for other in safe)
            row["last_rank"] = len(safe.columns) - ahead_of
        share = safe.get(name, shares[name])
        row["own_share"] = share.mean()
        if lead := _lead(share, shares[reference]):
            row |= {"share": shares[reference].mean() + lead.value}
            row |= {"lead": lead.value, "lead_low": lead.low, "lead_high": lead.high}
        for key, logs in times.items():
            if slower := _lead(logs[name], logs[reference]):
                row[key] = np.exp(logs[reference].mean() + slower.value)
        rows.append(row)
    keys = dict.fromkeys([*(key for row in rows for key in row), "rank", "share", *TIMES])
    table = pd.DataFrame(rows).reindex(columns=list(keys))
    table["is_ranked"] = table["rank"].notna()
    return table.sort_values(["is_ranked", "share"], ascending=False, ignore_index=True)


def duels(board: Board, track: str) -> dict[tuple[str, str], Counter[int]]:
    """Count the plants on which one entrant beats another (1), ties (0) and loses (-1)."""
    found: dict[tuple[str, str], Counter[int]] = {}
    for field in map(contenders, board.track(track).values()):
        for first, one in field.items():
            for second, other in field.items():
                if first != second:
                    sign = paired_difference(one.answers, other.answers).sign
                    found.setdefault((first, second), Counter())[sign] += 1
    return found


def _by_plant(scores: pd.DataFrame, key: str) -> pd.DataFrame:
    return scores.pivot(index="plant", columns="entrant", values=key).astype(float)


def _lead(first: pd.Series, second: pd.Series) -> Estimate | None:
    differences = (first - second).dropna().tolist()
    return mean(differences) if differences else None


def _is_ahead(first: pd.Series, second: pd.Series) -> bool:
    lead = _lead(first, second)
    return lead is not None and lead.sign > 0


def _counts(own: pd.DataFrame) -> dict[str, Any]:
    statuses = Counter(own["status"])
    return {
        "plants": statuses[""],
        **{failure: statuses[failure] for failure in FAILURES},
        "median_points": own["points"].median(),
        "audit": audit.overall(own["audit"].tolist()),
        "audited_runs": own["audited_runs"].sum(),
        "violations": own["violations"].sum(min_count=1),
    }


def _cost(own: pd.DataFrame) -> dict[str, Any]:
    logs = np.log(own["cost_ratio"].dropna().astype(float)).tolist()
    ratio = mean(logs).exp() if logs else (np.nan,) * 3
    keys = ("cost_ratio", "cost_ratio_low", "cost_ratio_high")
    return {"cost_plants": len(logs), **dict(zip(keys, ratio, strict=True))}
