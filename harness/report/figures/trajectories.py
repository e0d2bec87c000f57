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
from matplotlib.patches import Patch

from harness.report.figures.drawing import Drawing
from harness.report.figures.signals import Signal, frame_legend, signals_of
from harness.report.figures.style import looks
from harness.storage.store import Record
from problems.summary import counted

_MAX_RUNS = 200
_BAND: dict[str, Any] = {"facecolor": "#44AA9955", "edgecolor": "#117733", "linewidth": 0.5}
_TARGET: dict[str, Any] = {"color": "0.15", "linestyle": ":", "linewidth": 1.3}
_VIOLATION: dict[str, Any] = {"color": "#B00020", "marker": "x", "markersize": 4, "linestyle": ""}


def trajectories(cases: Mapping[str, Record], wanted: Sequence[str] = ()) -> Drawing:
    """Draw every run of each labelled case, with a panel for each signal."""
    first = next(iter(cases.values()))
    signals = signals_of(facts := first.summary | first.shapes, wanted)
    styles = looks(cases, (record.case.names["method"] for record in cases.values()))
    rows = {label: _drawn_rows(record, signals) for label, record in cases.items()}
    entries: dict[str, Any] = {
        f"{label}: {counted(rows[label]['run'].nunique(), 'run')}": Line2D([], [], **_pen(style))
        for label, style in styles.items()
    }
    if any(s.is_outside(own[s.column].to_numpy()).any() for own in rows.values() for s in signals):
        entries["limit broken"] = Line2D([], [], **_VIOLATION)
    panels = [partial(_panel, signal, rows, styles, facts) for signal in signals]
    if "targets" in facts:
        entries["target"] = Line2D([], [], **_TARGET)
    if any(_has_band(signal, own, facts) for signal in signals for own in rows.values()):
        entries["bounds on an unmeasured state, first run"] = Patch(**_BAND)
    caption = "States and inputs in closed loop."
    return Drawing("trajectories", caption, panels, entries | frame_legend(signals), (3.3, 2.2))


def _drawn_rows(record: Record, signals: Sequence[Signal]) -> pd.DataFrame:
    columns = list(dict.fromkeys(["run", "step", *(signal.column for signal in signals)]))
    columns += [key for key in record.rows if key.startswith(("target_", "lower_", "upper_"))]
    rows = pd.DataFrame(record.rows).reindex(columns=columns).astype(float)
    return rows[rows["run"].rank(method="dense") <= _MAX_RUNS]


def _panel(
    signal: Signal,
    rows: Mapping[str, pd.DataFrame],
    styles: Mapping[str, dict[str, Any]],
    facts: Mapping[str, Any],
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
    in_turns = sorted(lines, key=itemgetter(0))
    # Lists, since Matplotlib reads a tuple of two as one colour with its opacity.
    numbers, curves, colours, dashes = map(list, zip(*in_turns, strict=True))
    opacity = max(0.15, (1 + max(numbers)) ** -0.35)
    ax.add_collection(
        LineCollection(curves, colors=colours, linestyles=dashes, linewidth=1, alpha=opacity)
    )
    _add_tracking(signal, rows, facts, ax)
    signal.frame(ax, facts.get("dt"))


def _add_tracking(
    signal: Signal,
    rows: Mapping[str, pd.DataFrame],
    facts: Mapping[str, Any],
    ax: Axes,
) -> None:
    """Draw the signal's target if it has one, and the bounds on it if it has no sensor."""
    runs = {label: own[own["run"] == own["run"].min()] for label, own in rows.items()}
    if signal.symbol in facts.get("tracked", ()):
        run, column = max(runs.values(), key=len), f"target_{facts['tracked'].index(signal.symbol)}"
        ax.step(run["step"], run[column], where="post", **_TARGET)
    for run in runs.values():
        if _has_band(signal, run, facts):
            lower, upper = (run[f"{end}_{signal.index}"] for end in ("lower", "upper"))
            ax.fill_between(run["step"], lower, upper, **_BAND)


def _has_band(signal: Signal, rows: pd.DataFrame, facts: Mapping[str, Any]) -> bool:
    is_unseen = signal.letter == "x" and signal.symbol not in facts.get("measured", ())
    return is_unseen and f"lower_{signal.index}" in rows


def _pen(style: Mapping[str, Any]) -> dict[str, Any]:
    return {"color": style["color"], "linestyle": (0, style["dashes"]) if style["dashes"] else "-"}
