"""Figures that compare the cases of one experiment."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from harness.report.results import Results
from harness.report.style import Plot, legend, looks, panels, plain, themed
from harness.report.tables import file_stem
from harness.storage.store import Record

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
    """Plot against the numeric key with the most values, or by method. Seeds are pooled."""
    heading, factor, scale = _METRICS[metric]
    seeds = [key for key in results.swept if key.endswith("seed")]
    numeric = [k for k in results.swept if k not in seeds and results.numbers(k).notna().all()]
    along = max(numeric, key=lambda key: results.cases[key].nunique(), default="")
    data = pd.DataFrame(
        {end: factor * results.numbers(f"{metric}_{end}") for end in ("low", "high")}
        | {
            "x": results.numbers(along),
            "y": factor * results.numbers(metric),
            "series": _few(results, "method", [along], _MAX_SERIES),
            "panel": _few(results, "problem", [along, *seeds], _MAX_PANELS),
            "status": results.cases["status"],
        }
    )
    styles, is_drawn = looks(data["series"], results.cases["method"]), np.isfinite(data["y"])
    absent, data = data[~is_drawn], data[is_drawn]
    if data.empty:
        return None
    figure, axes = panels(data["panel"].nunique(), size=(3.6 if along else 4.4, 3.0))
    for ax, (title, panel) in zip(axes, data.groupby("panel", sort=False), strict=True):
        (_lines if along else _dots)(ax, panel, styles)
        axis, limits = "y" if along else "x", _limits(data["y"], metric, scale)
        ax.set(title=plain(title), xlabel=plain(along), ylabel="")
        ax.set(**{f"{axis}label": heading, f"{axis}scale": scale, f"{axis}lim": limits})
        getattr(ax, f"{axis}axis").set_minor_formatter(NullFormatter())
    entries = {label: Line2D([], [], **styles[label]) for label in data["series"]} if along else {}
    if (data["status"] != "finished").any():
        entries["some states undecided"] = Line2D([], [], **_UNFINISHED)
    for status, cases in absent[absent["status"] != "finished"].groupby("status"):
        entries[f"not drawn: {len(cases)} case(s) with {status}"] = Line2D([], [], linestyle="")
    if entries:
        legend(figure, entries)
    caption = heading + (f" against {along}." if along else ".")
    if along and data.duplicated(["x", "series", "panel"]).any():
        caption += " Lines and bands are the median and quartiles of cases."
    if data["low"].notna().any():
        caption += " Bars are 95% intervals."
    return Plot(metric, caption, figure)


def _limits(values: pd.Series, metric: str, scale: str) -> tuple[float, float]:
    """Return an axis that does not magnify small differences: from zero, or of whole decades."""
    if scale == "log":
        low, high = np.log10(values[values > 0].agg(["min", "max"]).fillna(1))
        return 0.8 * 10 ** np.floor(low), 1.25 * 10 ** np.ceil(high)
    top = 100 if metric == "coverage" else values.max() or 1
    return -0.03 * top, 1.05 * top


def _lines(ax: Axes, panel: pd.DataFrame, styles: dict[str, dict]) -> None:
    for label, series in panel.groupby("series", sort=False):
        pooling = {"estimator": "median", "errorbar": ("pi", 50)}
        sns.lineplot(series, x="x", y="y", ax=ax, **pooling, **styles[label])
        ax.vlines(series["x"], series["low"], series["high"], styles[label]["color"], alpha=0.35)
    failed = panel[panel["status"] != "finished"]
    ax.plot(failed["x"], failed["y"], **_UNFINISHED)
    is_whole = (panel["x"] % 1 == 0).all()
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=is_whole, steps=[1, 2, 5, 10]))


def _dots(ax: Axes, panel: pd.DataFrame, styles: dict[str, dict]) -> None:
    places, labels = pd.factorize(panel["series"])
    panel = panel.assign(place=places)
    for label, series in panel.groupby("series", sort=False):
        style = {key: styles[label][key] for key in ("color", "marker")}
        sns.scatterplot(series, x="y", y="place", ax=ax, s=50, **style)
        ax.hlines(series["place"], series["low"], series["high"], style["color"], alpha=0.35)
    failed = panel[panel["status"] != "finished"]
    ax.plot(failed["y"], failed["place"], **_UNFINISHED)
    ax.set_yticks(range(len(labels)), [plain(label, 25) for label in labels])
    ax.set_ylim(len(labels) - 0.5, -0.5)


@themed()
def performance_profile(results: Results) -> Plot | None:
    """Draw, for each τ, the share of instances that a method solves within τ times the fastest."""
    ratios = time_ratios(results)
    if ratios.empty:
        return None
    styles = looks(_few(results, "method", [], _MAX_SERIES), results.cases["method"])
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
    caption = f"performance profile (Dolan and Moré) over {len(ratios)} shared states."
    return Plot("performance_profile", caption, figure)


def time_ratios(results: Results) -> pd.DataFrame:
    """Return cold solve times over the fastest, for the states that all methods were given.

    A method has inf where it found no plan, and NaN on a problem that it was not run on.
    """
    series, problems = _few(results, "method", [], _MAX_SERIES), results.labels("problem")
    tried: dict[str, dict[str, dict[tuple, float]]] = defaultdict(lambda: defaultdict(dict))
    for record, label, problem in zip(results.records(), series, problems, strict=True):
        if "solve_s" in record.rows or not record.is_finished:
            tried[problem][label] |= _cold_seconds(record)
    rows = []
    for by_series in tried.values():
        given = [set(seconds) for seconds in by_series.values() if seconds]
        for state in set.intersection(*given) if given else ():
            rows.append({label: own.get(state, np.inf) for label, own in by_series.items()})
    times = pd.DataFrame(rows, dtype=float)
    times = times[np.isfinite(times).any(axis=1)]
    return times.div(times.min(axis=1), axis=0).dropna(axis=1, how="all")


def _cold_seconds(record: Record) -> dict[tuple, float]:
    if "solve_s" not in record.rows:
        return {}
    rows = pd.DataFrame(record.rows)
    rows = rows[rows["step"] == 0] if "step" in rows else rows
    seconds = rows["solve_s"].astype(float).where(rows["status"] == "solved", np.inf)
    states = pd.Series(map(tuple, rows.filter(regex=r"^x_\d+$").to_numpy()), index=rows.index)
    return seconds.groupby(states).median().to_dict()


def _few(results: Results, side: str, without: list[str], most: int) -> pd.Series:
    """Return full labels if they are few enough to tell apart, and otherwise the plain names."""
    labels = results.labels(side, without)
    return labels if labels.nunique() <= most else results.names(side)
