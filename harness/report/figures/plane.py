"""Feasible states in the plane of two of them: the states that were tried, or exact domains."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from harness.report.figures.drawing import Drawing
from harness.report.figures.signals import Signal, signals_of
from harness.report.figures.style import LIMIT, look, looks
from harness.storage.store import Record
from problems import InputError
from problems.arrays import Matrix

Layer: TypeAlias = tuple[str, Matrix, dict[str, Any]]
"""A legend's entry, with its points as whole states, and the style of their line."""

_DOTS: dict[str, Any] = {"linestyle": "", "markersize": 3.5}
_MARKS = {
    "infeasible": {"color": "0.55", "marker": "_"},
    "undecided": {"color": "k", "marker": "x"},
}


def feasible_states(cases: Mapping[str, Record], wanted: Sequence[str] = ()) -> Drawing:
    """Draw the exact domains of labelled cases, or the states that one case has tried."""
    first = next(iter(cases.values()))
    axes, is_exact = _axes(first, wanted), "domain" in first.shapes
    regions = list(_domains(cases)) if is_exact else []
    layers = [*(regions if is_exact else _tried(first)), *_landmarks(first)]

    def seen(points: Matrix) -> Matrix:
        shown = points[:, [signal.index for signal in axes]].T
        return shown if len(axes) == 2 else np.vstack([shown, 0 * shown])

    def panel(ax: Axes) -> None:
        for _, ring, style in regions:
            ax.fill(*seen(ring), color=style["color"], alpha=0.4 / len(cases), linewidth=0)
        for _, points, style in layers:
            ax.plot(*seen(points), **style)
        ax.set_xlabel(axes[0].label)
        if len(axes) == 2:
            ax.set_ylabel(axes[1].label)
        else:
            ax.set_yticks([])

    entries = {label: Line2D([], [], **style) for label, _, style in layers}
    caption = "The states from which a method has a plan."
    return Drawing("feasible_states", caption, [panel], entries, (6.0, 4.0))


def hull(points: Any) -> Matrix:
    """Return the closed edge of the convex hull of points in the plane."""
    convex = shapely.multipoints(np.reshape(points, (-1, 2))).convex_hull if len(points) else None
    return shapely.get_coordinates(convex)


def _axes(record: Record, wanted: Sequence[str]) -> list[Signal]:
    signals = signals_of(record.summary, wanted)
    states = [signal for signal in signals if signal.letter == "x"][:2]
    if len(wanted) and states != signals:
        raise InputError("signals: expected one or two states")
    return states


def _domains(cases: Mapping[str, Record]) -> Iterator[Layer]:
    styles = looks(cases, (record.case.names["method"] for record in cases.values()))
    for rank, (label, record) in enumerate(cases.items()):
        # Domains often share an edge. A thinner line on top leaves the one below it in view.
        pen = {key: styles[label][key] for key in ("color", "dashes")}
        pen["linewidth"] = 1.2 + 0.6 * (len(cases) - 1 - rank)
        for ring in record.shapes["domain"] or [[]]:
            entry = f"{label}: {record.summary['coverage']:.1%}"
            yield entry, np.reshape(ring, (-1, 2)), pen


def _tried(record: Record) -> Iterator[Layer]:
    columns = [f"x_{i}" for i in range(record.summary["states"])]
    rows = pd.DataFrame(record.rows).reindex(columns=["status", *columns])
    solved = "feasible" if "points" in record.summary else "on the edge of the domain"
    kinds = rows["status"].map({"solved": solved, "infeasible": "infeasible"}.get)
    for kind, own in rows.groupby(kinds.where(kinds.notna(), "undecided")):
        mark = _MARKS.get(kind, look(record.case.names["method"]))
        yield f"{kind} ({len(own)})", own[columns].to_numpy(dtype=float), mark | _DOTS


def _landmarks(record: Record) -> Iterator[Layer]:
    if "region" in record.shapes:
        yield "measured set", hull(record.shapes["region"]), LIMIT
    if len(terminal := record.shapes.get("terminal", [])):
        yield "terminal set", hull(terminal), {"color": "black", "linewidth": 0.9}
    if x_ref := record.summary.get("x_ref"):
        yield "setpoint", np.array([x_ref]), {"color": "black", "marker": "+", "linestyle": ""}
