"""Figures that compare the cases of one experiment."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from harness.report.results import Results
from harness.report.style import Plot, legend, looks, panels, plain, themed
from harness.report.tables import file_stem

_MAX_PANELS = 12
_MAX_SERIES = 16
_METRICS = {
    "coverage": ("coverage (%)", 100, "linear"),
    "closed_loop_cost": ("closed-loop cost", 1, "linear"),
    "solve_median_s": ("median cold solve (ms)", 1000, "log"),
    "n_constraints": ("constraints (rows)", 1, "log"),
}
_UNFINISHED: dict[str, Any] = {"color": "black", "marker": "x", "linestyle": "", "markersize": 9}


def sweep_figures(results: Results) -> Iterator[Plot]:
    for (experiment,), part in results.by("experiment"):
        plots = [*(_metric(part, metric) for metric in _METRICS), performance_profile(part)]
        for plot in filter(None, plots):
            name = file_stem(f"{experiment}_{plot.name}")
            yield Plot(name, f"{experiment}: {plot.caption}", plot.figure)


@themed()
def _metric(results: Results, metric: str) -> Plot | None:
    """Plot against the numeric key with the most values, or by method if none was swept."""
    heading, factor, scale = _METRICS[metric]
    numeric = [key for key in results.swept if results.numbers(key).notna().all()]
    along = max(numeric, key=lambda key: results.cases[key].nunique(), default="")
    data = pd.DataFrame(
        {
            "x": results.numbers(along),
            "y": factor * results.numbers(metric),
            "series": _few(results, "method", along, _MAX_SERIES),
            "panel": _few(results, "problem", along, _MAX_PANELS),
            "unfinished": results.cases["status"] != "finished",
        }
    )
    styles = looks(data["series"], results.cases["method"])
    data = data[np.isfinite(data["y"])]
    if data.empty:
        return None
    figure, axes = panels(data["panel"].nunique(), size=(3.6 if along else 4.4, 3.0))
    for ax, (title, panel) in zip(axes, data.groupby("panel", sort=False), strict=True):
        (_lines if along else _dots)(ax, panel, styles)
        ax.set_title(plain(title))
        if along:
            ax.set(xlabel=plain(along), ylabel=heading, yscale=scale)
        else:
            ax.set(xlabel=heading, ylabel="", xscale=scale)
    entries = {label: Line2D([], [], **styles[label]) for label in data["series"]} if along else {}
    if data["unfinished"].any():
        entries["some states undecided"] = Line2D([], [], **_UNFINISHED)
    if entries:
        legend(figure, entries)
    is_pooled = data.duplicated(["x", "series", "panel"]).any() and along
    caption = heading + (f" against {along}" if along else "")
    return Plot(
        metric, caption + (", as the median and quartiles of cases." if is_pooled else "."), figure
    )


def _lines(ax: Axes, panel: pd.DataFrame, styles: dict[str, dict]) -> None:
    for label, series in panel.groupby("series", sort=False):
        pooling = {"estimator": "median", "errorbar": ("pi", 50)}
        sns.lineplot(series, x="x", y="y", ax=ax, **pooling, **styles[label])
    ax.plot(*panel.loc[panel["unfinished"], ["x", "y"]].to_numpy().T, **_UNFINISHED)
    ax.xaxis.set_major_locator(
        MaxNLocator("auto", integer=(panel["x"] % 1 == 0).all(), steps=[1, 2, 5, 10])
    )


def _dots(ax: Axes, panel: pd.DataFrame, styles: dict[str, dict]) -> None:
    for label, series in panel.groupby("series", sort=False):
        style = {key: styles[label][key] for key in ("color", "marker")}
        sns.scatterplot(x=series["y"], y=[plain(label, 25)] * len(series), ax=ax, s=50, **style)
    unfinished = panel[panel["unfinished"]]
    if len(unfinished):
        ax.plot(
            unfinished["y"], [plain(label, 25) for label in unfinished["series"]], **_UNFINISHED
        )
    ax.set_ylim(panel["series"].nunique() - 0.5, -0.5)


@themed()
def performance_profile(results: Results) -> Plot | None:
    """Draw, for each τ, the share of instances that a method solves within τ times the fastest."""
    ratios = time_ratios(results)
    if ratios.empty:
        return None
    styles = looks(_few(results, "method", "", _MAX_SERIES), results.cases["method"])
    widest = 2 * max(ratios[np.isfinite(ratios)].max().max(), 5)
    figure, (ax,) = panels(1, size=(6.0, 3.4))
    for label in ratios:
        tau = np.sort(ratios[label].dropna().to_numpy())
        steps = np.r_[1, tau[np.isfinite(tau)], widest]
        share = np.searchsorted(tau, steps, side="right") / len(tau)
        ax.plot(steps, 100 * share, drawstyle="steps-post", markevery=0.15, **styles[label])
    ax.set(
        xscale="log", xlim=(1, widest), ylim=(-2, 102), xlabel="τ: time over the fastest method's"
    )
    ax.set_ylabel("instances solved within τ (%)")
    legend(figure, dict(zip(ratios, ax.lines, strict=True)))
    caption = (
        f"performance profile (Dolan and Moré) over {len(ratios)} states that some method solved."
    )
    return Plot("performance_profile", caption, figure)


def time_ratios(results: Results) -> pd.DataFrame:
    """Return cold solve times over the fastest, with a row for each problem and state.

    A method has inf where it found no plan, and NaN on a problem that it was not given.
    """
    series, problems = _few(results, "method", "", _MAX_SERIES), results.labels("problem")
    solves = []
    for record, label, problem in zip(results.records(), series, problems, strict=True):
        if "solve_s" in record.rows:
            rows = pd.DataFrame(record.rows)
            rows = rows[(rows["status"] == "solved") & (rows.get("step", 0) == 0)]
            state = pd.util.hash_pandas_object(rows.filter(regex=r"^x_\d+$"), index=False)
            solves.append(rows[["solve_s"]].assign(problem=problem, state=state, series=label))
    if not solves or (solved := pd.concat(solves)).empty:
        return pd.DataFrame()
    times = solved.pivot_table("solve_s", ["problem", "state"], "series", "median")
    times = times.reindex(columns=series.unique()).fillna(np.inf)
    was_given = (
        pd.crosstab(problems, series).loc[times.index.get_level_values(0), times.columns] > 0
    )
    ratios = times.div(times.min(axis=1), axis=0).where(was_given.to_numpy())
    return ratios.dropna(axis=1, how="all")


def _few(results: Results, side: str, along: str, most: int) -> pd.Series:
    """Return full labels if they are few enough to tell apart, and otherwise the plain names."""
    labels = results.labels(side, without=[along])
    return labels if labels.nunique() <= most else results.cases[side]
