"""A tracking design whose model holds the rounding of single precision.

A float is within a share u = 2⁻²⁴ of the number that it stands for. A sum of k products, with one
factor of each rounded, is within (k + 2)·u of the sum of their absolute values, in any order and
with or without fused operations (Higham, Accuracy and Stability of Numerical Algorithms, section
3.1). With the `Ranges` that bounds each error of the C code, and each becomes a part of the model:

    readings                       more noise
    inputs, to and from the user   a doubt about each input, and a channel like a move
    the observer and the tube      channels into e
    the zonotope's prediction      a disturbance
    the check's ξ_j                more of each signal, and a margin on each limit

Sums without signs err by a share of themselves, and the C code's tables are widened by that.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.errors import DesignError
from problems.tracking.limits import Margins
from problems.tracking.loop import Loop
from problems.tracking.model import Model
from problems.tracking.problem import TrackingDesign
from problems.tracking.ranges import Ranges, capped
from problems.tracking.tail import Tail

ROUNDOFF = 2.0**-24

_REACHES = (3.0, 10.0, 100.0, 1e3, 1e4, np.inf)
"""A signal with no limit so near gets the last of these ranges that costs under 5% of the room."""

_MAX_PASSES, _GROWTH = 8, 1.05
_FAR_OFFSET = 100.0
_SIZES = (1e-15, 1e15)
"""The user's signals must have sizes in between, so that their products fit a float."""


class Rounding(NamedTuple):
    """Bounds on the errors of one step, in the model's coordinates.

    Attributes:
        readings: Of each sensor, in the plant's order.
        inputs: Between the input that acts and the one that the controller remembers, on ξ.
        delivery: Between that one and the one that it computed. The C code checks this bound.
        law: Of the input that it computed.
        state, observer: Of the zonotope's prediction, and of the observer's.
        e: Of the observer's correction, and of the tube's step.
        signals, limits: Of each Vξ and each Fξ.
        first: Of the limits on a plan's first input, with that input's own.
    """

    readings: Vector
    inputs: Vector
    delivery: Vector
    law: Vector
    state: Vector
    observer: Vector
    e: Vector
    signals: Vector
    limits: Vector
    first: Vector


@dataclass(frozen=True, eq=False)
class SingleDesign:
    """A design that is certified for single precision, and the bounds on which that rests."""

    design: TrackingDesign
    ranges: Ranges
    rounding: Rounding

    @property
    def room(self) -> float:
        assert self.design.response is not None
        return float(self.design.response.room(self.design.centre).min(initial=1.0))


def with_resolution(design: TrackingDesign, resolution: Vector) -> TrackingDesign:
    """Return a certified design for inputs that act up to so far from those that it asks for.

    Raises:
        DesignError: If that leaves no certificate.
    """
    model = design.loop.model
    if not (doubt := model.coordinates.on_inputs(resolution)).any():
        return design
    if not (found := design.on(model.widened(doubt, np.zeros(model.n)))).certificate.holds:
        raise DesignError(f"no design for this resolution: {found.certificate.reason}")
    return found


def in_single_precision(design: TrackingDesign, N: int) -> SingleDesign:
    """Return a certified design with the rounding of plans that have N moves.

    Raises:
        DesignError: If rounding leaves no certificate, with the cause.
    """
    _check_sizes(design.loop.model)
    model = design.loop.model
    narrowest = best = _settled(design.on(first := capped(model, _REACHES[0])), N)
    for reach in _REACHES[1:] if first is not model else ():
        try:
            found = _settled(design.on(capped(model, reach)), N)
        except DesignError:
            break
        if found.room < 0.95 * narrowest.room:
            break
        best = found
    return best


def sum_roundoff(model: Model) -> float:
    """Return the share by which a sum over the sensors and states, or over the inputs, can err."""
    return (max(len(model.C) + model.n, model.plant.m) + 4) * ROUNDOFF


def _settled(exact: TrackingDesign, N: int) -> SingleDesign:
    """Allow for rounding until the allowance covers what it adds to the ranges itself."""
    if not exact.certificate.holds:
        raise DesignError(f"no design in single precision: {exact.certificate.reason}")
    needed = _rounding(exact, Ranges.of(exact), N)
    for _ in range(_MAX_PASSES):
        allowed = Rounding(*(_GROWTH * each for each in needed))
        if not (design := _allowing(exact, allowed)).certificate.holds:
            reason = f"with its rounding, {design.certificate.reason}"
            break
        needed = _rounding(design, ranges := Ranges.of(design), N)
        if all((each <= bound).all() for each, bound in zip(needed, allowed, strict=True)):
            return SingleDesign(design, ranges, allowed)
    else:
        reason = "its rounding errors feed on each other"
    raise DesignError(f"no design in single precision: {reason}. {_advice(exact.loop.model)}")


def _error(table: Matrix, sizes: Vector, more: int = 0) -> Vector:
    """Bound the error of table·y for |y| ≤ sizes, with so many more roundings of each term."""
    return (np.count_nonzero(table, axis=-1) + 2 + more) * ROUNDOFF * (abs(table) @ sizes)


def _rounding(design: TrackingDesign, ranges: Ranges, N: int) -> Rounding:
    loop, model, response = design.loop, design.loop.model, design.response
    assert response is not None
    n, m, own, errors = model.n, model.m, model.coordinates, model.errors
    pushed = abs(errors.P[:n]) @ errors.bound(0 * ranges.pair, abs(errors.V) @ ranges.estimate)
    values = _of_values(Tail.of(response, N), ranges)
    limits = values[:, response.limits] + 16 * ROUNDOFF * abs(model.limits.F) @ ranges.pair
    signals = _error(np.column_stack([errors.V, errors.v]), np.append(ranges.estimate, 1.0))

    # An input that is far from zero in the user's units has few digits left for its range.
    offset, slopes = own.on_inputs(abs(own.origin[n:])), abs(model.limits.F[:, -m:])
    is_input = own.on_inputs(model.plant.units.input) > 0
    conversion = ROUNDOFF * (6 * offset + 12 * ranges.pair)[-m:]
    oblique = 2 * sum_roundoff(model) * slopes @ (offset + ranges.pair)[-m:]
    law = np.hstack([loop.law, np.eye(m), loop.N])
    law = _error(law, np.concatenate([ranges.own, ranges.move, ranges.reference]))
    # A first input may pass a limit by its margin and by the check's error, and is then clipped.
    first, rows = 2 * limits[0] + slopes @ (2 * law + conversion), _is_clipped(model)
    clipped = ((first + limits[0])[rows] / slopes[rows].sum(axis=1))[:, None] * (slopes[rows] > 0)
    return Rounding(
        readings=_of_readings(model, ranges, pushed),
        inputs=ROUNDOFF * (4 * offset + 10 * ranges.estimate) * is_input,
        delivery=clipped.max(axis=0, initial=0.0) + 2 * law + conversion,
        law=law,
        state=_error(model.step[:n], ranges.estimate) + 3 * ROUNDOFF * pushed,
        observer=_error(loop.prediction[: loop.n_own], ranges.own),
        e=_of_e(loop, ranges, pushed),
        signals=values[:, response.signals].max(axis=0) + signals,
        limits=limits.max(axis=0) + oblique,
        first=first,
    )


def _of_readings(model: Model, ranges: Ranges, pushed: Vector) -> Vector:
    """Bound the errors of scaling a reading, and of comparing it with a predicted state."""
    n, C, of_w = model.n, model.C, model.plant.sensors.reads_disturbance
    prior = abs(model.step[:n]) @ ranges.estimate + pushed
    predicted = prior + 2 * ranges.own[:n]
    readings = 2 * ROUNDOFF * abs(model.reading_origin) / model.reading_unit
    readings[of_w] += 6 * ROUNDOFF * model.coordinates.reading_bound
    readings[~of_w] += 6 * ROUNDOFF * (abs(C) @ prior + model.noise) + _error(C, predicted, more=2)
    return readings


def _of_e(loop: Loop, ranges: Ranges, pushed: Vector) -> Vector:
    """Bound the errors of the tube's step, and add those of the observer's correction."""
    model, L = loop.model, loop.observer.L
    of_observer = slice(len(model.step), len(model.step) + len(L))
    missed = abs(loop.prediction[: model.n, : len(L)]) @ ranges.e[of_observer] + pushed
    step = np.hstack([loop.Phi, loop.B, loop.B @ loop.N])
    errors = _error(step, np.concatenate([ranges.e, ranges.move, ranges.reference]))
    errors[of_observer] += _error(L, abs(model.C) @ missed + model.noise, more=2)
    errors[of_observer] += ROUNDOFF * ranges.own[: len(L)]
    return errors


def _of_values(tail: Tail, ranges: Ranges) -> Matrix:
    """Bound the error of each value and of its g, shape (T + 1, rows)."""
    response, n = tail.response, tail.response.loop.model.n
    table = np.column_stack([tail.on_start, tail.on_plan, tail.offset])
    sizes = np.concatenate([ranges.e, ranges.plan(tail.N), [1.0]])
    ending, values = tail.by_step(_error(table, sizes, more=1))
    peak = response.peak[: response.limits.stop]
    values[-1] += peak @ (ending + _error(tail.on_start[: len(ending)], ranges.start, more=n))
    # The g of a tube may have been found at any lag.
    return values + (n + 2) * ROUNDOFF * peak @ ranges.start


def _is_clipped(model: Model) -> Vector:
    """Tell which limits are on one input or its rate. The C code keeps those by clipping."""
    return model.limits.of_actuator & (np.count_nonzero(model.limits.F[:, -model.m :], axis=1) == 1)


def _allowing(exact: TrackingDesign, rounding: Rounding) -> TrackingDesign:
    """Return the design with these errors in its model."""
    loop, model = exact.loop, exact.loop.model
    own, of_w, m = model.coordinates, model.plant.sensors.reads_disturbance, model.m
    doubt, move = rounding.inputs.copy(), rounding.delivery + rounding.law
    doubt[own.readings] = rounding.readings[of_w]
    usual = tolerances.PLAN_MARGIN + rounding.limits + abs(model.limits.F[:, -m:]) @ move
    first = np.where(_is_clipped(model), -rounding.first, usual)
    wider = np.eye(len(model.step))[:, own.readings] * rounding.readings[of_w]
    model = replace(
        model,
        coordinates=replace(own, reading_error=rounding.readings[of_w]),
        errors=model.errors.with_disturbances(wider),
        noise=model.noise + rounding.readings[~of_w],
        limits=replace(model.limits, margins=Margins(usual, first, -tolerances.AUDIT, usual)),
    )
    signals = rounding.signals + abs(model.errors.V[:, -m:]) @ move
    columns = [loop.B * move, loop.from_prediction * rounding.observer, np.diag(rounding.e)]
    return exact.on(model.widened(doubt, rounding.state, signals), np.hstack(columns))


def _check_sizes(model: Model) -> None:
    plant = model.plant
    names = [*plant.signal_names[: plant.n + plant.m], *plant.names(plant.sensors.signals)]
    units = np.append(plant.units.pair, model.reading_unit)
    sizes = units + abs(np.append(model.coordinates.origin, model.reading_origin))
    for name, unit, size in zip(names, units, sizes, strict=True):
        if unit < _SIZES[0] or size > _SIZES[1]:
            raise DesignError(
                f"no design in single precision: {name} has a size of {size:.0e}, which a float "
                "cannot compute with; give it another unit"
            )


def _advice(model: Model) -> str:
    """Name a signal whose offset takes most of a float's digits, if there is one."""
    plant = model.plant
    names = [*plant.names(plant.sensors.signals), *plant.signal_names[plant.n :][: plant.m]]
    origins = np.append(model.reading_origin, model.coordinates.origin[plant.n :])
    offsets = abs(origins) / np.append(model.reading_unit, plant.units.input)
    if offsets.max() < _FAR_OFFSET:
        return "A longer dt, a gentler gain or wider limits leave more room for it"
    return (
        f"{names[offsets.argmax()]} rests {offsets.max():.0e} times its range from zero, so "
        "measure it from its operating point"
    )
