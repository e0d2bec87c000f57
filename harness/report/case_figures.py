"""The figure of one case: its trajectories, or its feasible states in the plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from harness.report.style import Plot, legend, look, panels, plain, themed
from harness.storage.store import Record

_MAX_SIGNALS = 6
_MAX_RUNS = 200
LIMIT: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}
_SETPOINT: dict[str, Any] = {"color": "0.35", "linestyle": ":", "linewidth": 1.1}


@themed()
def case_figure(record: Record, title: str) -> Plot | None:
    """Return the figure that suits a case's rows, if there is one."""
    if "step" in record.rows:
        plot = trajectories(record)
    elif "region" in record.shapes:
        plot = _plane(record)
    else:
        return None
    plot.figure.suptitle(plain(title, 80))
    return plot


def trajectories(record: Record, signals: Sequence[str] = ()) -> Plot:
    """Draw every run of these columns, by default of the first states and inputs."""
    rows, colour = pd.DataFrame(record.rows), look(record.case.names["method"])["color"]
    runs = [run for _, run in rows.groupby("run")][:_MAX_RUNS]
    signals = signals or [f"{letter}_{i}" for letter in "xu" for i in range(_MAX_SIGNALS)]
    signals = [signal for signal in signals if signal in rows]
    figure, axes = panels(len(signals), size=(3.3, 2.0))
    steps = f"step (dt = {record.summary['dt']:g})" if "dt" in record.summary else "step"
    for signal, ax in zip(signals, axes, strict=True):
        lines = [run[["step", signal]].to_numpy(dtype=float) for run in runs]
        if signal.startswith("u"):  # An input is held until the next step.
            lines = [
                np.repeat(line, 2, axis=0) + np.resize([[0, 0], [1, 0]], (2 * len(line), 2))
                for line in lines
            ]
        opacity = max(0.15, len(runs) ** -0.5)
        ax.add_collection(LineCollection(lines, color=colour, linewidth=0.9, alpha=opacity))
        ax.plot(*np.transpose([line[0] for line in lines]), ".", color=colour, markersize=3)
        kind, index = {"x": "state", "u": "input"}[signal[0]], int(signal[2:])
        for bound in (side[index] for side in record.shapes[f"{kind}_bounds"]):
            if bound is not None:
                ax.axhline(bound, **LIMIT)
        if setpoint := record.summary.get(f"{signal[0]}_ref"):
            ax.axhline(setpoint[index], **_SETPOINT)
        ax.set(xlabel=steps, ylabel=_label(record, kind, index))
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        ax.autoscale()
    entries = {f"{len(runs)} closed loop(s)": Line2D([], [], color=colour)}
    entries["constraint"] = Line2D([], [], **LIMIT)
    if "x_ref" in record.summary:
        entries["setpoint"] = Line2D([], [], **_SETPOINT)
    legend(figure, entries)
    return Plot("trajectories", "States and inputs in closed loop.", figure)


def outline(ax: Axes, points: Any, **style: Any) -> Line2D:
    """Draw the edge of the convex hull of points in the plane."""
    hull = shapely.multipoints(np.reshape(points, (-1, 2))).convex_hull if len(points) else None
    return ax.plot(*shapely.get_coordinates(hull).T, **style)[0]


def _label(record: Record, kind: str, index: int) -> str:
    if names := record.summary.get(f"{kind}_names"):
        return plain(names[index], 24)
    return f"{kind} {'x' if kind == 'state' else 'u'}_{index}"


def _plane(record: Record) -> Plot:
    figure, (ax,) = panels(1, size=(6.0, 4.0))
    style, entries = look(record.case.names["method"]), dict[str, Any]()
    for ring in record.shapes.get("domain", []):
        entries["feasible domain"] = ax.fill(*np.transpose(ring), color=style["color"], alpha=0.4)[
            0
        ]
    if "domain" not in record.shapes:
        rows = pd.DataFrame(record.rows)
        kinds = rows["status"].map({"solved": "feasible", "infeasible": "infeasible"})
        marks = {"feasible": style, "infeasible": {"color": "0.55", "marker": "_"}}
        for kind, points in rows.groupby(kinds.fillna("undecided")):
            mark = marks.get(kind, {"color": "black", "marker": "x"})
            entries[f"{kind} ({len(points)})"] = ax.scatter(
                points["x_0"], points["x_1"], 12, **mark
            )
    entries["measured set"] = outline(ax, record.shapes["region"], **LIMIT)
    if len(terminal := record.shapes["terminal"]):
        entries["terminal set"] = outline(ax, terminal, color="black", linewidth=0.9)
    if "x_ref" in record.summary:
        entries["setpoint"] = ax.plot(*record.summary["x_ref"], "+", color="black")[0]
    ax.set(xlabel=_label(record, "state", 0), ylabel=_label(record, "state", 1))
    legend(figure, entries)
    return Plot("feasible_states", "The states at which the method is feasible.", figure)
