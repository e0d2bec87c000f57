"""The paper's five plots. Each comes with a table of the computed and the published values."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from harness.report.figures.plane import hull
from harness.report.figures.style import LIMIT, legend, looks, panels, themed
from harness.report.figures.trajectories import trajectories
from harness.report.results import Results

Curves: TypeAlias = dict[str, Results]
Drawn: TypeAlias = tuple[Figure, pd.DataFrame]

_PARAMETERS = np.arange(1, 15)
_PARTIAL: dict[str, Any] = {"color": "black", "marker": ".", "markersize": 3, "linestyle": ""}
_NO_ANSWER: dict[str, Any] = {"marker": "x", "markersize": 5, "linestyle": ""}


@themed()
def domains(curves: Curves, published: dict[str, Any]) -> Drawn:
    """The hull of the feasible grid points of the double integrator."""
    figure, (ours, theirs), styles = _beside(curves, "state x_0", "state x_1")
    rows = []
    for label, results in curves.items():
        record = next(results.records())
        states = np.column_stack([record.rows.get("x_0", []), record.rows.get("x_1", [])])
        feasible = states[np.array(record.rows.get("status", [])) == "solved"]
        vertices = np.column_stack([published[label]["x_0"], published[label]["x_1"]])
        for ax, points in ((ours, feasible), (theirs, vertices)):
            ax.plot(*hull(points).T, **styles[label])
            ax.plot(*hull(record.shapes.get("region", [])).T, **LIMIT)
        found, printed = (shapely.multipoints(p).convex_hull for p in (feasible, vertices))
        inside = shapely.dwithin(printed, shapely.points(states), 1e-3).sum()
        rows.append((label, "feasible grid points", len(feasible), inside))
        rows.append((label, "area of their hull", found.area, printed.area))
    legend(figure, _entries(styles) | {"state constraints": Line2D([], [], **LIMIT)})
    return figure, _table(rows)


@themed()
def coverage(curves: Curves, published: dict[str, Any]) -> Drawn:
    """The feasible share of a grid on the control invariant set of Chen's plant."""
    figure, (ours, theirs), styles = _beside(curves, "uncertainty δ", "coverage (%)")
    rows = []
    for label, results in curves.items():
        deltas, printed = results.numbers("problem.delta"), published["feasible"][label]
        ours.plot(deltas, 100 * results.numbers("coverage"), **styles[label])
        shares = np.divide(printed, published["points"])
        theirs.plot(published["delta"], 100 * shares, **styles[label])
        for delta, feasible in zip(deltas, results.numbers("feasible"), strict=True):
            quantity = f"feasible grid points at δ = {delta:g}"
            rows.append((label, quantity, feasible, printed[published["delta"].index(delta)]))
    legend(figure, _entries(styles))
    return figure, _table(rows)


@themed()
def constraints(curves: Curves, published: dict[str, Any]) -> Drawn:
    """The rows of each program against the number of uncertain parameters of the Leslie model."""
    curves = {label: c for label, c in curves.items() if c.cases["solver"].iloc[0] != "daqp"}
    figure, _, styles, table = _scaling(curves, published, "n_constraints", "constraints (rows)")
    legend(figure, _entries(styles))
    return figure, table


@themed()
def solve_time(curves: Curves, published: dict[str, Any]) -> Drawn:
    """The mean time of a solve, on Clarabel unless it says fast path."""
    figure, ax, styles, table = _scaling(curves, published, "solve_mean_s", "mean solve time (s)")
    ax.set_title("computed (Clarabel, one thread)")
    figure.axes[1].set_title("published (MATLAB, another machine)")
    notes, lanes = [], 0
    for label, results in curves.items():
        counts, seconds = results.numbers("problem.uncertain"), results.numbers("solve_mean_s")
        is_partial = (results.cases["status"] != "finished") & seconds.notna()
        ax.plot(counts[is_partial], seconds[is_partial], **_PARTIAL)
        if len(missing := counts[seconds.isna()]):
            height, colour = np.full(len(missing), 0.98 - 0.035 * lanes), styles[label]["color"]
            ax.plot(missing, height, color=colour, transform=ax.get_xaxis_transform(), **_NO_ANSWER)
            lanes += 1
        notes += list(results.cases["detail"].where(results.cases["status"] != "finished", ""))
    ax.set_ylim(top=5 * ax.get_ylim()[1])
    marks = {
        "past its budget: mean of fewer states": Line2D([], [], **_PARTIAL),
        "past its budget or size limit: no answer": Line2D([], [], color="black", **_NO_ANSWER),
    }
    legend(figure, _entries(styles) | marks)
    return figure, table.assign(note=notes)


@themed()
def closed_loops(curves: Curves, published: dict[str, Any]) -> Drawn:
    """Closed loops of the Leslie model from x = -1, on random plants, with the 1-norm cost."""
    ((label, results),) = curves.items()
    record, envelopes = next(results.records()), published["envelopes"]
    band: dict[str, Any] = {"color": "0.55", "alpha": 0.35, "linewidth": 0, "zorder": 0.8}
    drawing = trajectories({label: record}, list(envelopes))
    entries = drawing.legend | {"published: range of 50 runs on other random plants": Patch(**band)}
    figure = replace(drawing, legend=entries).plot().figure
    for ax, (signal, (low, high)) in zip(figure.axes, envelopes.items(), strict=True):
        held: Any = "post" if signal.startswith("u") else None
        ax.fill_between(range(len(low)), low, high, step=held, **band)

    cost = record.summary["first_plan_cost"]
    rows = [(label, "cost of the first plan", cost, published["first_plan_cost"])]
    at_step = pd.DataFrame(record.rows).query("step == 4")
    for signal, (low, high) in envelopes.items():
        rows.append((label, f"least {signal} at step 4", at_step[signal].min(), low[4]))
        rows.append((label, f"greatest {signal} at step 4", at_step[signal].max(), high[4]))
    return figure, _table(rows)


FIGURES: dict[str, tuple[str, Callable[[Curves, dict[str, Any]], Drawn]]] = {
    "domains": ("domains", domains),
    "coverage": ("coverage", coverage),
    "solve_time": ("scaling", solve_time),
    "constraints": ("scaling", constraints),
    "trajectories": ("trajectories", closed_loops),
}
"""Each figure's entry in sweeps.yaml, and the function that draws it."""


def _scaling(
    curves: Curves, published: dict[str, Any], metric: str, heading: str
) -> tuple[Figure, Axes, dict[str, Any], pd.DataFrame]:
    figure, (ours, theirs), styles = _beside(curves, "uncertain parameters", heading)
    rows = []
    for label, results in curves.items():
        counts, values = results.numbers("problem.uncertain"), results.numbers(metric)
        printed = published.get(label, [np.nan] * len(_PARAMETERS))
        ours.plot(counts, values, **styles[label])
        theirs.plot(_PARAMETERS, printed, **styles[label])
        for count, value in zip(counts.astype(int), values, strict=True):
            rows.append((label, f"{heading} with {count} uncertain", value, printed[count - 1]))
    ours.set(yscale="log", xticks=_PARAMETERS[1::2])
    return figure, ours, styles, _table(rows)


def _beside(curves: Curves, xlabel: str, ylabel: str) -> tuple[Figure, list[Axes], dict[str, Any]]:
    figure, axes = panels(2, size=(4.2, 3.2), sharex=True, sharey=True)
    axes[0].set(title="computed", xlabel=xlabel, ylabel=ylabel)
    axes[1].set(title="published", xlabel=xlabel)
    return figure, axes, looks(curves, (c.cases["method"].iloc[0] for c in curves.values()))


def _entries(styles: dict[str, Any]) -> dict[str, Line2D]:
    return {label: Line2D([], [], **style) for label, style in styles.items()}


def _table(rows: list[Any]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=["curve", "quantity", "computed", "published"])
    return table.assign(difference=table["computed"] - table["published"])
