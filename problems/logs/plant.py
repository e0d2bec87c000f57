"""From a log of states and inputs to a plant."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from problems import limits
from problems.arrays import Matrix, Vector, as_positive, as_vector
from problems.errors import InputError
from problems.files.access import PathLike, named_file
from problems.files.tables.names import numbered
from problems.logs.columns import Columns
from problems.logs.identification import Contradiction, Steps, TooPoor
from problems.logs.misfit import misfit
from problems.logs.reading import Log, read_log
from problems.models.setpoint import nearest_equilibrium, no_equilibrium
from problems.plant import Plant, model_fields
from problems.spec.keys import MODEL_KEYS, make_plant, parse_keys

_ESTIMATED = "that w_max, an estimate at {} times the least that fits the log, holds"
_PERIOD_TOLERANCE = 0.01
_STRIDES = (2, 3, 5, 10, 15, 20, 30, 50, 100, 200, 500, 1000)


def plant_from_log(
    path: PathLike,
    w_max: ArrayLike | None = None,
    states: Columns = None,
    inputs: Columns = None,
    **keys: Any,
) -> Plant:
    """Identify a plant from a table with x(k) and u(k) in each row.

    Args:
        w_max: The bound on each state's disturbance, or one bound for all. Without it the bound is
            estimated, and the certificate says so.
        states, inputs: The names of the columns or their positions from 1, by default the names
            that begin with x and u. Or two counts, for the states and then the inputs.
        keys: Further plant keys, such as `x_max`. The file's stem is the default name. `dt`
            resamples the log. `table` names the sheet or variable, if the file holds several logs.
            `period` is the time from one row to the next, if the file does not say it.

    Raises:
        InputError: Also if the data is too poor, plainly lacks a state, or contradicts `w_max`.
    """
    table, period = keys.pop("table", None), keys.pop("period", None)
    given = parse_keys([*keys.items(), ("w_max", w_max)])
    if "time" in given and "time" not in keys:  # As MATLAB's Ts of 0 or -1 has it.
        raise InputError("dt: expected a positive number")
    for key in MODEL_KEYS:
        if key in given:
            raise InputError(f"{key}: cannot be given, since the model comes from the log")
    log = read_log(path, states, inputs, table)
    with named_file(path) as file:
        given = {"name": file.stem[: limits.MAX_NAME_LENGTH]} | _names(log) | given
        log = replace(log, period=_period(log, period, given.get("dt")))
        try:
            plant = _checked_plant(log, given)
        except TooPoor as error:
            raise InputError(f"{error}{_left_out(log)}") from None
        return replace(plant, resampled=partial(_resampled, log, given))


def _period(log: Log, period: Any, dt: float | None) -> float | None:
    """Return the time from one row to the next: as given, as found, or None."""
    if period is not None:
        return as_positive("period", period)
    if log.period is None and dt is not None and dt > 1 and dt.is_integer():
        raise InputError(
            f"dt: the log does not say how far apart its rows are; add period={dt:g} if that is "
            f"{dt:g}, or period=1 if dt counts rows"
        )
    return log.period or dt


def _left_out(log: Log) -> str:
    if log.follows.all():
        return ""
    return (
        f"; {(~log.follows).sum()} step(s) are left out for a repeated time, a gap, a new run or a "
        f"missing value, the first from line {log.lines[int(log.follows.argmin())]}"
    )


def _checked_plant(log: Log, given: dict[str, Any]) -> Plant:
    """Refuse a log that plainly lacks a state, and note one that is plainly curved."""
    stride = _stride(log, given.get("dt"))
    # The last input of a run may be blank. Steps that overlap would let a richer model overfit.
    first = _first_rows(log, 2 * stride + 1)[::stride]
    before, now = (_pairs(log, first + lag, stride) for lag in (0, stride))
    within = np.unique(np.linspace(stride, 2 * stride, 6).round().astype(int))
    inputs = np.hstack([log.inputs[first + k] for k in within])
    if (found := misfit(before, now, log.states[first + 2 * stride], inputs)) is None:
        return _plant(log, given, stride)
    times = f"{found.ratio:.0f}" if found.ratio < 1000 else "over 1,000"
    gain = f"the error in {log.state_names[found.state][:40]} {times} times"
    if found.cause == "state":
        raise InputError(
            f"a state seems to be missing from the log, or an input acts late: one more past row "
            f"cuts {gain}; log that state too, or choose a dt within which it settles"
        )
    curvature = (
        f"the log shows curvature, which a linear model takes for a disturbance: a cubic fit cuts "
        f"{gain}; log smaller changes, near the setpoint"
    )
    try:
        return replace(_plant(log, given, stride), curvature=curvature)
    except Contradiction as error:
        raise Contradiction(f"{error}; {curvature}") from None


def _plant(log: Log, given: dict[str, Any], stride: int) -> Plant:
    n, m = log.states.shape[1], log.inputs.shape[1]
    steps = _steps(log, stride)
    period = {"dt": log.period, "time": "discrete"}
    if "w_max" in given and not given.keys() & {"dt", "x_ref", "u_ref"}:
        # A log around the origin needs no constant term, and its intervals are narrower without.
        with suppress(Contradiction):
            model = steps.models(given["w_max"])
            plant = make_plant(**model_fields(model.centre, model.radius, m), **period | given)
            if (plant.terminal is not None or plant.has_room) and not steps.needs_constant:
                return plant

    mean = steps.regressors.sum(axis=0) / max(len(steps.regressors), 1)
    centred = steps.around(mean)
    if "w_max" not in given:
        least, factor = centred.least_bound(), _widening(centred)
        assumes = ", and ".join(filter(None, (given.get("assumes"), _ESTIMATED.format(factor))))
        given = given | {"w_max": factor * least, "assumes": assumes}
    wanted, nearest = _setpoint(centred, mean, given)
    try:
        model = steps.around(wanted).models(given["w_max"])
    except Contradiction as error:
        cause = "; at this dt it must also cover the inputs' changes within a period" * (stride > 1)
        raise Contradiction(f"{error}{cause}") from None
    # The constant term is the drift at the setpoint. It is known only within an interval, and so
    # joins the disturbance.
    drift, doubt = abs(model.centre[:, -1]), model.radius[:, -1]
    w_max = as_vector("w_max", given["w_max"], n, broadcast=True)
    if (drift > doubt + w_max).any() and not np.allclose(wanted, nearest, rtol=1e-4, atol=0):
        raise no_equilibrium("x_ref" if "x_ref" in given else "u_ref", nearest, n)
    keys = period | given | model_fields(model.centre, model.radius, m)
    keys |= {"x_op": wanted[:n], "u_op": wanted[n:], "x_ref": wanted[:n], "u_ref": wanted[n:]}
    return make_plant(**keys | {"w_max": w_max + drift + doubt})


def _widening(steps: Steps) -> float:
    """Return how many times the least bound that fits the log an estimated w_max is.

    A short log has seen few of the large disturbances, and the fit absorbs much of those. The
    numbers are fitted, to give 1.6 for one state and one input at 30 rows.
    """
    rows, unknowns = steps.regressors.shape
    if rows <= unknowns:
        raise TooPoor(f"the data is too poor: {rows} transition(s) leave none to estimate w_max by")
    return round(1.1 + (unknowns + 10) / (rows - unknowns), 2)


def _setpoint(centred: Steps, mean: Vector, given: dict[str, Any]) -> tuple[Vector, Vector]:
    """Return [x_ref; u_ref], and the equilibrium of the least-squares fit that is nearest to it."""
    n, fit = centred.successors.shape[1], centred.fit
    wanted, is_given = mean.copy(), np.zeros(len(mean), dtype=bool)
    for key, part in (("x_ref", slice(n)), ("u_ref", slice(n, None))):
        if key in given:
            wanted[part] = as_vector(key, given[key], len(mean[part]), broadcast=True)
            is_given[part] = True
    change = fit[:, :-1] - np.eye(n, len(mean))
    drift = change @ (wanted - mean) + fit[:, -1]
    sizes = np.ptp(centred.regressors[:, :-1], axis=0)
    nearest = wanted + nearest_equilibrium(change, drift, sizes, ~is_given & is_given.any())
    return np.where(is_given, wanted, nearest), nearest


def _stride(log: Log, dt: float | None) -> int:
    """Return the rows that one period spans."""
    if dt is None or log.period is None:
        return 1
    rows = as_positive("dt", dt) / (period := log.period)
    if abs(rows - (stride := max(round(rows), 1))) > _PERIOD_TOLERANCE * rows:
        raise InputError(
            f"dt: {dt:g} is no multiple of the log's step of {period:.4g}; "
            f"the nearest is {stride * period:.4g}"
        )
    return stride


def _steps(log: Log, stride: int) -> Steps:
    """Pair every row with the one `stride` later in its run, under the mean input between them."""
    if stride > len(log.follows) > 0:
        raise InputError(f"dt: spans {stride:,} steps, but the log has only {len(log.follows):,}")
    first = _first_rows(log, stride)
    names = [name[:40] for name in log.state_names + log.input_names]
    return Steps(_pairs(log, first, stride), log.states[first + stride], names)


def _first_rows(log: Log, steps: int) -> Vector:
    """Return the rows after which their run has this many more."""
    breaks = np.append(0, np.cumsum(~log.follows))
    return np.flatnonzero(breaks[steps:] == breaks[:-steps])


def _pairs(log: Log, rows: Vector, stride: int) -> Matrix:
    """Return [x; u] at these rows, with the mean input of the next `stride`."""
    if not len(rows):
        return np.hstack([log.states[:0], log.inputs[:0]])
    held = sliding_window_view(log.inputs, stride, axis=0).mean(axis=-1)
    return np.hstack([log.states[rows], held[rows]])


def _resampled(log: Log, given: dict[str, Any]) -> Iterator[tuple[str, Plant]]:
    """Yield the plant at ever longer periods, each with the keys that ask for it.

    A bound on one step does not carry over to them.
    """
    kept = {key: value for key, value in given.items() if key != "w_max"}
    step = log.period or 1.0
    for stride in _STRIDES:
        if _stride(log, given.get("dt")) < stride < len(log.follows) / 3:
            rounded = (float(f"{stride * step:.{digits}g}") for digits in (1, 2, 3))
            dt = next(dt for dt in rounded if abs(dt - stride * step) < _PERIOD_TOLERANCE * dt)
            keys = f"dt={dt:g}" if log.is_timed else f"dt={dt:g} period={step:g}"
            with suppress(InputError):
                yield keys, _checked_plant(replace(log, period=step), kept | {"dt": dt})


def _names(log: Log) -> dict[str, Any]:
    """Return the names of the columns, unless they only number them."""
    groups = (("states", log.state_names, "x"), ("inputs", log.input_names, "u"))
    return {
        key: [" ".join(name.split())[: limits.MAX_NAME_LENGTH] for name in names]
        for key, names, letter in groups
        if len(numbered(list(names), letter)) < len(names) == len(set(names))
    }
