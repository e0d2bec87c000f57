"""The leaderboard's plot of coverage against time."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.lines import Line2D

from harness.report.figures.style import Plot, legend, look, panels, themed


@themed()
def coverage_against_time(groups: Mapping[str, pd.DataFrame]) -> Plot:
    """Draw a panel for each group of scores. An entrant on a named solver has an open marker."""
    figure, axes = panels(len(groups), columns=4, size=(2.6, 2.5), sharex=True, sharey=True)
    entries: dict[str, Any] = {}
    for ax, (title, scores) in zip(axes, groups.items(), strict=True):
        for row in scores.dropna(subset=["coverage"]).itertuples():
            style: dict[str, Any] = look(row.method) | {
                "linestyle": "",
                "markersize": 7,
                "alpha": 0.85,
            }
            style |= {} if row.solver == "auto" else {"markerfacecolor": "none"}
            ax.plot(1000 * row.solve_median_s, 100 * row.coverage, **style)
            entries[row.entrant] = Line2D([], [], **style)
        ax.set(title=title, xscale="log", ylim=(-5, 105), xlabel="median solve (ms)")
        ax.tick_params(labelbottom=True)
    for ax in axes[::4]:
        ax.set_ylabel("coverage (%)")
    legend(figure, entries)
    return Plot("coverage_against_time", "", figure)
