"""The leaderboard's tables, as they are shown."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from harness.intervals import Estimate
from harness.leaderboard.board import SHARED, Board
from harness.leaderboard.page import findings
from harness.leaderboard.ranking import FEWEST_FOR_A_TIE, SMALLER, TIMES, duels
from harness.leaderboard.scores import FEWEST_RUNS
from harness.leaderboard.statistics import ceiling
from harness.report.columns import COLUMNS, Column, milliseconds, whole
from harness.report.leaders import listed
from harness.report.names import STATUSES
from harness.report.tables import Table, tabulate

_MISSING = {
    SMALLER: "in a smaller form",
    **{key: STATUSES[key] for key in ("not_applicable", "too_large", "timeout", "design_failed")},
    "undecided": "undecided",
    "outdated": "outdated",
}
RANKING_KEY = (
    "Two methods are compared by their mean share of the ceiling, on the plants that both answer "
    "in full, with no smaller form or shorter horizon. So a rank says nothing of the other plants. "
    "A range of ranks holds every place that the data leave open. Leads and costs have 95% "
    f"intervals. A tie takes {FEWEST_FOR_A_TIE} plants or more. "
    "A time is the geometric mean of a method's medians on its own plants. Compare methods by the "
    "factor after it, which is over {reference}'s time on those same plants. A plant has a cost if "
    f"both methods completed {FEWEST_RUNS} of the same runs."
)
GRID_KEY = (
    "Each cell is a coverage in percent. Its 95% interval follows if wider than 10 points. "
    "● marks the best methods with a guarantee: no other clearly covers more of the same states. "
    "○ marks such a tie with a wide interval, which says little. "
    "ˢ marks a smaller form or a shorter horizon, ᵗ a design other than the shared one, and ? "
    "some undecided states. A figure in brackets has no guarantee. ≈ marks a ceiling that is not "
    "exact, with the 95% interval of its sample. The best controller may cover less still."
)
_WIDE = 0.1 + 1e-9
GUEST, OWN_DESIGN = "†", "ᵈ"


def points(share: float) -> str:
    return f"{100 * share:.0f}"


def signed_points(share: float) -> str:
    return f"{round(100 * share, 1) + 0.0:+.1f}"


def _lead(lead: Estimate, plants: int = FEWEST_FOR_A_TIE) -> str:
    value, low, high = map(signed_points, lead)
    return _judged(value, f"{low} to {high}", lead, plants)


def _ratio(ratio: Estimate, plants: int) -> str:
    value, low, high = (f"{each:.3f}" for each in ratio)
    return _judged(value, f"{low} to {high}", Estimate(*(each - 1 for each in ratio)), plants)


def estimate_in(row: Mapping[str, Any], key: str) -> Estimate:
    return Estimate(*(row.get(key + end, float("nan")) for end in ("", "_low", "_high")))


def is_tie(difference: Estimate, plants: int) -> bool:
    return not difference.sign and plants >= FEWEST_FOR_A_TIE and pd.notna(difference.low)


def _judged(value: str, ends: str, difference: Estimate, plants: int) -> str:
    if difference.sign:
        return f"{value} ({ends})"
    if is_tie(difference, plants):
        return f"{value} ({ends}), a tie"
    return f"{value}, too few plants" if plants < FEWEST_FOR_A_TIE else value


def _time(row: Mapping[str, Any], key: str, is_paired: bool) -> str | None:
    if pd.isna(row[key]):
        return None
    text = milliseconds(row[key]) + (GUEST if row["timed_elsewhere"] else "")
    ratio = row[f"{key}_ratio"]
    return f"{text} ({factor(ratio)})" if is_paired and pd.notna(ratio) else text


def _span(low: float, high: float) -> str:
    return f" ({points(low)}–{points(high)})"


_COLUMNS = COLUMNS | {
    "entrant": Column("method"),
    "plants": Column("plants in full", shown=whole),
    "missing": Column("the other plants"),
    "median_points": Column("median states tried", shown=whole),
    "own_share": Column("share of the ceiling on its plants (%)", shown=points),
    "solve_median_s": Column("fastest path (ms)"),
    "cost_plants": Column("plants with a cost", shown=whole),
    "audited_runs": Column("runs audited", shown=whole),
    "coverage": Column("coverage (%)", shown=points),
    "ceiling": Column("ceiling (%)", shown=points),
    "size": Column("plants", shown=whole),
    "complete": Column("methods that answer all", shown=whole),
    "best": Column("covers the most"),
    "quick": Column(f"fastest within {points(findings.NEAR)} points"),
    **dict.fromkeys(("best_share", "quick_share"), Column("its share (%)", shown=points)),
    **dict.fromkeys(("best_s", "quick_s"), Column("its time (ms)", shown=milliseconds)),
    "leader": Column("leader"),
    "winners": Column("beaten by"),
    "lead": Column("lead of the first (points)", shown=_lead),
    "tuned": Column("best on the tuned track (%)", shown=points),
    "reason": Column("likely reason"),
    "where": Column("plants"),
}


def own_design_note(board: Board) -> str:
    """Explain the mark of the entrants that no shared design holds back, if there are any."""
    if not board.own_designers:
        return ""
    return (
        f" {OWN_DESIGN} marks a method that searches for designs of its own, on both tracks: "
        f"{listed(board.own_designers)}. Its fair rivals are those with a tuned design."
    )


def place(row: Mapping[str, Any]) -> str:
    """Write the ranks that the data leave open for a row of a ranking."""
    ends = (f"{row[end]:.0f}" for end in ("rank", "last_rank"))
    return "–".join(dict.fromkeys(ends)) if row["is_ranked"] else "none"


def factor(ratio: float) -> str:
    return f"×{float(f'{ratio:.2g}'):g}"


def ranking_table(board: Board, track: str, ranking: pd.DataFrame) -> Table:
    rows = []
    for own in ranking.to_dict("records"):
        is_other = own["entrant"] != board.reference
        row: dict[str, Any] = {"rank": place(own)}
        row["entrant"] = own["entrant"] + (OWN_DESIGN if own["own_design"] else "")
        row["plants"] = own["plants"]
        row["missing"] = ", ".join(
            f"{count} {word}" for key, word in _MISSING.items() if (count := own["missing"][key])
        )
        row |= {key: own[key] for key in ("median_points", "own_share")}
        row["lead"] = _against(own, "lead", "lead_plants", _lead) if is_other else None
        row |= {key: _time(own, key, is_other) for key in TIMES}
        if track == SHARED:
            row["cost_ratio"] = (
                _against(own, "cost_ratio", "cost_plants", _ratio) if is_other else None
            )
            row["cost_plants"] = own["cost_plants"]
        rows.append(row | {key: own[key] for key in ("audit", "audited_runs", "violations")})
    headings = {
        "lead": Column(f"lead over {board.reference} (points)"),
        "common_median_s": Column(f"on {board.common_solver} (ms)"),
        "cost_ratio": Column(f"cost, over {board.reference}'s"),
    }
    return _table(f"ranking_{track}", rows, 2, headings)


def grid_table(board: Board, name: str, scores: pd.DataFrame) -> Table:
    """Return the plants by the methods. Its `values` are the shares of the ceiling."""
    rows = []
    for plant, own in scores.groupby("plant", sort=False):
        ground = board.grounds[plant]
        most, *ends = ceiling(ground)
        shown = points(most) if ground.basis == "exact" else f"≈{points(most)}{_span(*ends)}"
        row = {"plant": plant, "n, m": f"{ground.states}, {ground.inputs}", "ceiling": shown}
        rows.append(row | {each["entrant"]: _cell(each) for each in own.to_dict("records")})
    words = {key: Column(key) for key in board.entrants}
    table = _table(name, rows, 2, words | {"ceiling": Column("ceiling")})
    shares = scores.pivot(index="plant", columns="entrant", values="share_of_ceiling")
    return replace(table, values=shares.reindex([row["plant"] for row in rows]).reset_index())


def duel_table(board: Board, track: str, order: Iterable[str]) -> Table:
    """Return each row's wins, ties and losses against each column, in plants."""
    found = duels(board, track)
    names = [name for name in order if any(name in pair for pair in found)]
    rows = [
        {"entrant": first}
        | {
            second: "–".join(str(signs[sign]) for sign in (1, 0, -1))
            if (signs := found.get((first, second)))
            else None
            for second in names
        }
        for first in names
    ]
    return _table(f"duels_{track}", rows, 1, {name: Column(name) for name in names})


def listing(name: str, rows: Iterable[dict[str, Any]], labels: int = 1) -> Table:
    """Return one of the `findings`."""
    return _table(name, list(rows), labels, {})


def _table(name: str, rows: list[dict[str, Any]], labels: int, own: Mapping[str, Column]) -> Table:
    return tabulate(name, name, pd.DataFrame(rows), labels, {**_COLUMNS, **own})


def _against(
    row: Mapping[str, Any], key: str, count: str, shown: Callable[[Estimate, int], str]
) -> str | None:
    """Write a comparison with the reference, whose plants are counted in the column `count`."""
    found = estimate_in(row, key)
    return None if pd.isna(found.value) else shown(found, row[count])


def _cell(row: Mapping[str, Any]) -> str:
    if row["status"]:
        return _MISSING[row["status"]]
    text = points(row["coverage"]) if row["guaranteed"] else f"[{points(row['coverage'])}]"
    marks = {"ˢ": row["smaller"], "ᵗ": row["design"] != SHARED}
    marks |= {OWN_DESIGN: pd.notna(row["own_design"]), "?": row["undecided"]}
    text += "".join(mark for mark, applies in marks.items() if applies)
    if is_wide := row["coverage_high"] - row["coverage_low"] > _WIDE:
        text += _span(row["coverage_low"], row["coverage_high"])
    return f"{'○' if is_wide else '●'} {text}" if row["rank"] == 1 else text
