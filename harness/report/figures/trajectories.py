"""Closed loops over time, of one case or of several on one plant."""

from collections.abc import Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from harness.report.figures.drawing import Drawing
from harness.report.figures.signals import Signal, frame_legend, signals_of
from harness.report.figures.style import looks
from harness.storage.store import Record
from problems.summary import counted

_MAX_RUNS = 200
_VIOLATION: dict[str, Any] = {"color": "#B00020", "marker": "x", "markersize": 4, "linestyle": ""}


def trajectories(cases: Mapping[str, Record], wanted: Sequence[str] = ()) -> Drawing:
    """Draw every run of each labelled case, with a panel for each signal."""
    first = next(iter(cases.values()))
    signals = signals_of(first.summary | first.shapes, wanted)
    styles = looks(cases, (record.case.names["method"] for record in cases.values()))
    rows = {label: _drawn_rows(record, signals) for label, record in cases.items()}
    entries = {
        f"{label}: {counted(rows[label]['run'].nunique(), 'run')}": Line2D([], [], **_pen(style))
        for label, style in styles.items()
    }
    if any(s.is_outside(own[s.column].to_numpy()).any() for own in rows.values() for s in signals):
        entries["limit broken"] = Line2D([], [], **_VIOLATION)
    panels = [partial(_panel, signal, rows, styles, first.summary.get("dt")) for signal in signals]
    caption = "States and inputs in closed loop."
    return Drawing("trajectories", caption, panels, entries | frame_legend(signals), (3.3, 2.2))


def _drawn_rows(record: Record, signals: Sequence[Signal]) -> pd.DataFrame:
    columns = list(dict.fromkeys(["run", "step", *(signal.column for signal in signals)]))
    rows = pd.DataFrame(record.rows).reindex(columns=columns).astype(float)
    return rows[rows["run"].rank(method="dense") <= _MAX_RUNS]


def _panel(
    signal: Signal,
    rows: Mapping[str, pd.DataFrame],
    styles: Mapping[str, dict[str, Any]],
    dt: float | None,
    ax: Axes,
) -> None:
    lines = []
    for label, own in rows.items():
        runs = [run[["step", signal.column]].to_numpy() for _, run in own.groupby("run")]
        pen, points = _pen(styles[label]), np.vstack(runs)
        lines += [(number, signal.line(run), *pen.values()) for number, run in enumerate(runs)]
        ax.plot(*np.transpose([run[0] for run in runs]), ".", color=pen["color"], markersize=3)
        ax.plot(*points.T, linestyle="")  # Unseen: a legend avoids lines, but not collections.
        ax.plot(*points[signal.is_outside(points[:, 1])].T, **_VIOLATION, zorder=3)
    # The cases take turns, so that the last does not paint over the others.
    numbers, curves, colours, dashes = zip(*sorted(lines, key=itemgetter(0)), strict=True)
    opacity = max(0.15, (1 + max(numbers)) ** -0.35)
    ax.add_collection(
        LineCollection(curves, colors=colours, linestyles=list(dashes), linewidth=1, alpha=opacity)
    )
    signal.frame(ax, dt)


def _pen(style: Mapping[str, Any]) -> dict[str, Any]:
    return {"color": style["color"], "linestyle": (0, style["dashes"]) if style["dashes"] else "-"}
