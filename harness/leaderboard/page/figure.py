"""The leaderboard's plot: the share of the ceiling against time, on both tracks."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from harness.leaderboard.board import SHARED, Board
from harness.leaderboard.page.answer import display_name
from harness.report.columns import milliseconds
from harness.report.figures.style import LIMIT, Plot, legend, look, panels, themed

_CAPTION = (
    "Higher and further left is better. Each method is paired with {reference} on the plants that "
    "both answer in full. A bar is the 95% interval of their difference. An open marker has no "
    "guarantee."
)


@themed()
def coverage_against_time(board: Board, rankings: Mapping[str, pd.DataFrame]) -> Plot:
    figure, axes = panels(4, columns=2, size=(4.6, 3.3), sharex=True, sharey=True)
    solvers = {"solve_median_s": "fastest path", "common_median_s": f"all on {board.common_solver}"}
    cells = [(track, key) for track in rankings for key in solvers]
    entries: dict[str, Any] = {}
    reference = display_name(board.reference)
    for ax, (track, key) in zip(axes, cells, strict=True):
        for row in rankings[track].dropna(subset=["share", f"{key}_ratio"]).to_dict("records"):
            style = _draw(ax, row, row[f"{key}_ratio"])
            if row["entrant"] == board.reference:
                ax.set_xlabel(f"time, over the {milliseconds(row[key])} ms of {reference}")
            guest = " († timed elsewhere)" if row["timed_elsewhere"] else ""
            own = ", with its own designs" if row["own_design"] else ""
            entries.setdefault(display_name(row["entrant"]) + own + guest, Line2D([], [], **style))
        ax.axhline(100, **LIMIT)
        design = "one shared design" if track == SHARED else "each with its tuned design"
        ax.set(title=f"{design}, {solvers[key]}", xscale="log")
        ax.tick_params(labelbottom=True)
    for ax in axes[::2]:
        ax.set_ylabel("share of the ceiling (%)")
    legend(figure, entries | {"the ceiling": Line2D([], [], **LIMIT)})
    return Plot("coverage_against_time", _CAPTION.format(reference=reference), figure)


def _draw(ax: Axes, row: dict[str, Any], slowness: float) -> dict[str, Any]:
    style: dict[str, Any] = look(row["entrant"]) | {"linestyle": "", "markersize": 8}
    style |= {"markerfacecolor": "none"} if pd.isna(row["rank"]) else {}
    point = slowness, 100 * row["share"]
    margins = [[100 * abs(row[f"lead_{end}"] - row["lead"])] for end in ("low", "high")]
    ax.errorbar(*point, yerr=margins, elinewidth=0.9, **style)
    if row["timed_elsewhere"]:
        ax.annotate("†", point, xytext=(6, 2), textcoords="offset points")
    return style
