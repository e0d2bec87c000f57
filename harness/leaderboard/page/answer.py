"""The board's first screen: what it shows in three sentences, and both rankings in one table."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from harness.leaderboard.board import SHARED, TUNED, Board
from harness.leaderboard.page.tables import (
    GUEST,
    OWN_DESIGN,
    estimate_in,
    factor,
    is_tie,
    place,
    points,
    signed_points,
)
from harness.report.columns import milliseconds
from harness.report.leaders import listed
from harness.report.names import METHODS
from problems.summary import counted

_MOST_NAMED = 3


def sentences(board: Board, scored: pd.DataFrame, ranked: Mapping[str, pd.DataFrame]) -> list[str]:
    """Say who covers the most on the tuned track, whose `scored` these are; who leads with the
    shared design; and whether the guarantees held."""
    return [
        _best_everywhere(board, scored, ranked[TUNED]),
        _leads(board, ranked[SHARED]),
        _audit(board),
    ]


def overview(board: Board, ranked: Mapping[str, pd.DataFrame]) -> list[dict[str, Any]]:
    """Return a row of texts for each entrant, in the order of the tuned track."""
    shared = {row["entrant"]: row for row in ranked[SHARED].to_dict("records")}
    return [
        {
            "name": display_name(key := row["entrant"]) + (OWN_DESIGN if row["own_design"] else ""),
            "key": key,
            "tracks": [_standing(own, board.reference) for own in (row, shared[key])],
            "time": _time(row),
        }
        for row in ranked[TUNED].to_dict("records")
    ]


def display_name(entrant: str) -> str:
    return METHODS.get(entrant, entrant)


def _best_everywhere(board: Board, scored: pd.DataFrame, ranked: pd.DataFrame) -> str:
    """Only on the same plants do plain means compare."""
    in_full = scored[scored["rank"].notna() & (scored["smaller"] == "")]
    counts, plants = in_full["entrant"].value_counts(), counted(len(board.grounds), "plant")
    field = ranked[ranked["entrant"].isin(counts.index[counts == len(board.grounds)])]
    if field.empty:
        return f"No method has a guarantee on each of the {plants} within the budget."
    best = field.loc[field["own_share"].idxmax()]
    equals = field["entrant"][field["own_share"].round(2) == round(best["own_share"], 2)]
    names = listed([display_name(key) for key in equals])
    return (
        f"Of the methods with a guarantee on each of the {plants}, the most is covered by {names}: "
        f"{best['own_share']:.0%} of the ceiling, if each may choose its design."
    )


def _leads(board: Board, ranked: pd.DataFrame) -> str:
    field = ranked[ranked["is_ranked"] & ~ranked["own_design"]].set_index("entrant")
    if board.reference not in field.index:
        return f"With one design for all, {display_name(board.reference)} has no coverage."
    ahead = [
        f"{display_name(key)} (+{100 * row['lead']:.0f} points on {row['lead_plants']:.0f} plants)"
        for key, row in field[field["lead_low"] > 0].iterrows()
    ]
    if others := ahead[_MOST_NAMED:]:
        ahead = [*ahead[:_MOST_NAMED], f"{len(others)} more"]
    return (
        f"With one design for all, {display_name(board.reference)} covers "
        f"{field['own_share'][board.reference]:.0%}, and is clearly passed by "
        f"{listed(ahead or ['none of the methods that take this design'])}."
    )


def _audit(board: Board) -> str:
    claiming = [entry for entry in board.entries if entry.guaranteed]
    broken = {e.entrant: None for e in claiming if e.figures.get("audit") == "broken"}
    if broken:
        return f"The audit broke a claim of {listed([display_name(key) for key in broken])}."
    runs = sum(int(entry.figures.get("audited_runs") or 0) for entry in claiming)
    return f"No guarantee was broken in {runs:,} audited runs."


def _standing(row: Mapping[str, Any], reference: str) -> dict[str, Any]:
    standing = {"rank": place(row), "plants": row["plants"], "share": "", "lead": "", "verdict": ""}
    if pd.notna(row["own_share"]):
        standing["share"] = points(row["own_share"])
    lead = estimate_in(row, "lead")
    if row["entrant"] != reference and pd.notna(lead.value):
        standing["lead"] = signed_points(lead.value)
        if not lead.sign:
            standing["verdict"] = "a tie" if is_tie(lead, row["lead_plants"]) else "unclear"
    return standing


def _time(row: Mapping[str, Any]) -> list[str]:
    """Return the time of a solve, and its ratio to the reference's on the same plants."""
    if pd.isna(seconds := row["solve_median_s"]):
        return ["", ""]
    mark, ratio = GUEST if row["timed_elsewhere"] else "", row["solve_median_s_ratio"]
    return [milliseconds(seconds) + mark, "" if pd.isna(ratio) else factor(ratio)]
