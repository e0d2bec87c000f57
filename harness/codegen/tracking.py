"""What a tracking controller answers in Python, for an export's self-test and examples."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple, TypeAlias

import numpy as np

from harness.codegen.nominal import NominalModel
from methods.tracking.tracker import Tracker
from problems import Plant
from problems.arrays import Matrix, Vector

Event = Enum("Event", "RESET RESET_AT TRACK RETARGET FILTER OVERRIDE LOSE")
"""templates/tracking/answers.h.jinja says what each is."""

Script: TypeAlias = list[tuple[Event, Vector]]

_FAR = 3.0
"""In natural units: out of reach, for a signal that has limits."""


class Answer(NamedTuple):
    """One step of the self-test, and the fields of its result in C."""

    event: Event
    given: Vector
    outside_guarantee: bool
    u: Vector
    reference: Vector
    cost: float


@dataclass(frozen=True)
class Answers:
    """Short closed loops, in which rounding has no time to change a later decision.

    Attributes:
        targets: The plant's first target and another, if it tracks anything.
    """

    steps: list[Answer]
    input_unit: Vector
    reference_unit: Vector
    start: Vector
    targets: Matrix | None

    @classmethod
    def of(cls, method: Tracker) -> "Answers":
        plant, model = method.problem, method.design.loop.model
        start, targets = plant.x_ref if plant.x0 is None else plant.x0, None
        if plant.tracked and (ends := method.design.target_range) is not None:
            first, reach = plant.tracked.y_ref, _FAR * model.tracked_unit
            low, high = np.clip(ends, first - reach, first + reach)
            other = (first + np.where(high - first > first - low, high, low)) / 2
            targets = np.array([first, other])
        nominal = NominalModel.of(plant, start)
        steps = [step for script in _scripts(method) for step in _run(method, nominal, script)]
        shown = model.tracked_unit if plant.tracked else plant.units.state
        return cls(steps, plant.units.input, shown, start, targets)


def _scripts(method: Tracker) -> Iterator[Script]:
    """Yield a move toward each side, by a target and by the safety filter, and each fault."""
    plant, model, nothing = method.problem, method.design.loop.model, np.zeros(1)
    reset, track = (Event.RESET, nothing), (Event.TRACK, nothing)
    yield [reset, track, track, (Event.LOSE, nothing), track, track]
    for way in (_FAR, -_FAR):
        if plant.tracked:
            target = model.tracked_origin + way * model.tracked_unit
            yield [reset, (Event.RETARGET, target), track, track]
        reckless = (
            Event.FILTER,
            plant.u_ref + way * plant.units.input * model.coordinates.frame.is_free,
        )
        yield [reset, reckless, (Event.FILTER, model.coordinates.frame.last_input)]
    yield [reset, (Event.OVERRIDE, model.coordinates.frame.last_input), track, track]
    if (outside := _outside(plant)) is not None:
        yield [(Event.RESET_AT, outside)]


def _outside(plant: Plant) -> Vector | None:
    """Return the setpoint with one state a little beyond its limit, if any has one."""
    for ends in plant.X.bounds:
        for i in np.flatnonzero(np.isfinite(ends)):
            return plant.x_ref + 1.1 * (ends[i] - plant.x_ref[i]) * np.eye(plant.n)[i]
    return None


def _run(method: Tracker, model: NominalModel, script: Script) -> Iterator[Answer]:
    plant, start = method.problem, script[0][1] if script[0][0] is Event.RESET_AT else None
    x, inputs = model.x0 if start is None else start, np.tile(model.u0, (len(model.B), 1))
    width, applied = max(plant.n, plant.m, len(method.design.loop.model.H)), None
    method.reset(start)
    for event, given in script:
        y = plant.readings(x)
        if event is Event.LOSE:
            y[0] = np.nan
        target = given if event is Event.RETARGET else None
        result = method.step(
            y, applied, target=target, wanted=given if event is Event.FILTER else None
        )
        assert result.u is not None and result.reference is not None
        applied = given if event is Event.OVERRIDE else None
        inputs = np.vstack([result.u if applied is None else applied, inputs[:-1]])
        x = model.next(x, inputs)
        given = np.pad(given, (0, width - len(given)))
        cost = float(np.nan_to_num(result.cost))
        yield Answer(event, given, result.outside_guarantee, result.u, result.reference, cost)
