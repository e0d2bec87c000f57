"""From a log of states and inputs to a plant."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from problems import limits
from problems.arrays import Matrix, as_integer, as_positive, as_vector
from problems.errors import InputError
from problems.files.access import PathLike, named_file
from problems.logs.columns import Columns
from problems.logs.identification import Contradiction, TooPoor
from problems.logs.misfit import Misfit, misfit
from problems.logs.model import assuming, plant_of
from problems.logs.reading import Log, read_log
from problems.logs.regression import Regression, Structure
from problems.logs.signals import RANGE_KEYS, column_names, disturbance_range
from problems.logs.structure import MAX_ORDER, find_structure, higher_order
from problems.plant import Plant
from problems.spec.keys import MODEL_KEYS, parse_keys

_PERIOD_TOLERANCE = 0.01
_STRIDES = (2, 3, 5, 10, 15, 20, 30, 50, 100, 200, 500, 1000)


class _Options(NamedTuple):
    """What a user says of the model, besides the keys of a plant.

    Attributes:
        delays: In rows of the log, or None to search.
        d_range: The least and the greatest value of each measured disturbance.
    """

    delays: tuple[int, ...] | None
    order: int
    d_range: Matrix


def plant_from_log(
    path: PathLike,
    w_max: ArrayLike | None = None,
    states: Columns = None,
    inputs: Columns = None,
    **keys: Any,
) -> Plant:
    """Identify a plant from a table with x(k) and u(k) in each row.

    It finds each input's dead time, and adds past values as states where the log lacks one.

    Args:
        path: A text table, a workbook, or arrays from MATLAB or NumPy, with the oldest row first.
        w_max: The bound on each logged state's error in one step, or one bound for all. Without it
            the bound is estimated, and the certificate says so.
        states, inputs: The names of the columns or their positions from 1, by default the names
            that begin with x and u. Or two counts, for the states and then the inputs.
        keys: Further plant keys, such as `x_max`, which speak of the logged states. The file's stem
            is the default name. `dt` resamples the log. `table` names the sheet or variable, if
            the file holds several logs. `period` is the time from one row to the next, if the file
            does not say it. `delay` gives the dead times in whole periods of the plant, in place of
            the search. `order` is the highest to try, and 1 adds no state. `disturbances` lists the
            columns of measured disturbances, which range from `disturbance_min` to
            `disturbance_max`, or else as in the log.

    Returns:
        A `Plant` whose ranges hold every model that fits the log. Its `assumes` lists what was only
        estimated.

    Raises:
        InputError: Also if the data is too poor, fits no such model, or contradicts `w_max`.

    Example:
        >>> import numpy as np
        >>> from problems import plant_from_log
        >>> u, x = np.random.default_rng(0).uniform(-1, 1, 200), [0.0]
        >>> for each in u[:-1]:
        ...     x.append(0.9 * x[-1] + 0.5 * each)
        >>> np.savetxt("log.csv", np.c_[x, u], delimiter=",", header="x1,u1", comments="")
        >>> plant = plant_from_log("log.csv", w_max=0.01, x_max=5, u_max=1)
        >>> plant.model.contains([[0.9, 0.5]])
        True
    """
    table, period, order = (keys.pop(key, None) for key in ("table", "period", "order"))
    disturbances, *ends = (keys.pop(key, None) for key in ("disturbances", *RANGE_KEYS))
    order = MAX_ORDER if order is None else as_integer("order", order, 1, MAX_ORDER)
    given = _parsed(keys, w_max)
    log = read_log(path, states, inputs, table, disturbances)
    with named_file(path) as file:
        given = {"name": file.stem[: limits.MAX_NAME_LENGTH]} | column_names(log) | given
        log = replace(log, period=_period(log, period, given.get("dt")))
        delays = _given_delays(given.pop("delay", None), log, _stride(log, given.get("dt")))
        options = _Options(delays, order, disturbance_range(log, ends))
        if log.disturbance_names and any(end is None for end in ends):
            given = assuming(
                given, "that the disturbances keep their range, an estimate from the log"
            )
        try:
            plant = _checked_plant(log, options, given)
        except TooPoor as error:
            raise InputError(f"{error}{_left_out(log)}") from None
        return replace(plant, resampled=partial(_resampled, log, options, given))


def _parsed(keys: dict[str, Any], w_max: ArrayLike | None) -> dict[str, Any]:
    given = parse_keys([*keys.items(), ("w_max", w_max)])
    if "time" in given and "time" not in keys:  # As MATLAB's Ts of 0 or -1 has it.
        raise InputError("dt: expected a positive number")
    for key in MODEL_KEYS:
        if key in given:
            raise InputError(f"{key}: cannot be given, since the model comes from the log")
    if "w_min" in given:
        raise InputError(
            "w_min: cannot be given, since w_max bounds a log's error either way; a measured "
            "disturbance has disturbance_min and disturbance_max"
        )
    return given


def _given_delays(delay: Any, log: Log, stride: int) -> tuple[int, ...] | None:
    """Return the user's delays in rows."""
    if delay is None:
        return None
    periods = as_vector("delay", delay.numbers, log.inputs.shape[1], broadcast=True)
    is_whole = np.isin(periods, np.arange(limits.MAX_DELAY + 1))
    if (delay.texts != "").any() or not is_whole.all():
        raise InputError(
            f"delay: expected whole numbers of the plant's periods, from 0 to {limits.MAX_DELAY}; "
            "leave it out to have it found"
        )
    return tuple(stride * int(each) for each in periods)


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


def _checked_plant(log: Log, options: _Options, given: dict[str, Any]) -> Plant:
    """Refuse a log that no structure fits, and note one that is plainly curved."""
    regression = Regression(log, stride := _stride(log, given.get("dt")))
    if stride > len(log.follows) > 0:
        raise InputError(f"dt: spans {stride:,} steps, but the log has only {len(log.follows):,}")
    structure = find_structure(regression, options.delays, options.order)
    if (longest := max(structure.delays) / stride) > limits.MAX_DELAY:
        name = log.input_names[np.argmax(structure.delays)][:40]
        raise InputError(
            f"delay: {name} seems to act {longest:.4g} periods late, past the limit of "
            f"{limits.MAX_DELAY}; choose a longer dt"
        )
    given = assuming(given, *_inferred(regression, structure, options))
    identified = partial(plant_of, regression, structure, options.d_range, given)
    found = _misfit(regression, structure)
    if found is None and options.delays is None:  # A long past would overrule a given delay.
        found = higher_order(regression, structure)
    if found is None:
        return identified()
    times = f"{found.ratio:.0f}" if found.ratio < 1000 else "over 1,000"
    gain = f"the error in {log.state_names[found.state][:40]} {times} times"
    if found.cause == "state":
        late = "" if options.delays is None else ", or delay is wrong"
        raise InputError(
            f"a state seems to be missing from the log{late}: no model up to order {options.order} "
            f"fits, and more past rows cut {gain}; log that state too, or choose a dt within which "
            "it settles"
        )
    curvature = (
        f"the log shows curvature, which a linear model takes for a disturbance: a cubic fit cuts "
        f"{gain}; log smaller changes, near the setpoint"
    )
    try:
        return replace(identified(), curvature=curvature)
    except Contradiction as error:
        raise Contradiction(f"{error}; {curvature}") from None


def _inferred(regression: Regression, structure: Structure, options: _Options) -> Iterator[str]:
    """Yield what the search found, as assumptions. Least squares prove nothing of it."""
    stride = regression.stride
    if options.delays is None and any(structure.delays):
        periods = ", ".join(f"{rows / stride:.4g}" for rows in structure.delays)
        yield f"that the delay in periods is {periods}, an estimate from the log"
    if any(structure.past) or any(rows % stride for rows in structure.delays):
        yield "that the added states, an estimate from the log, are enough and start at rest"


def _misfit(regression: Regression, structure: Structure) -> Misfit | None:
    stride, terms = regression.stride, regression.terms(structure, not structure.is_plain)
    # The last input of a run may be blank. Steps that overlap would let a richer model overfit.
    rows = (regression.rows(regression.history(terms) + stride + 1) - 1)[::stride]
    before, now = (regression.regressors(terms, rows - lag) for lag in (stride, 0))
    later = regression.later_inputs(structure, rows)
    return misfit(before, now, regression.successors(rows), later)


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


def _resampled(log: Log, options: _Options, given: dict[str, Any]) -> Iterator[tuple[str, Plant]]:
    """Yield the plant at ever longer periods, each with the keys that ask for it.

    A bound on one step does not carry over to them.
    """
    kept = {key: value for key, value in given.items() if key != "w_max"}
    step, delays = log.period or 1.0, np.array(options.delays or 0)
    for stride in _STRIDES:
        is_longer = _stride(log, given.get("dt")) < stride < len(log.follows) / 3
        if is_longer and not (delays % stride).any():
            rounded = (float(f"{stride * step:.{digits}g}") for digits in (1, 2, 3))
            dt = next(dt for dt in rounded if abs(dt - stride * step) < _PERIOD_TOLERANCE * dt)
            keys = f"dt={dt:g}" if log.is_timed else f"dt={dt:g} period={step:g}"
            if delays.any():
                keys += f" delay=[{','.join(map(str, delays // stride))}]"
            with suppress(InputError):
                yield keys, _checked_plant(replace(log, period=step), options, kept | {"dt": dt})
