"""Closed loops that follow a schedule of targets, under loads and noise, with an audit."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any, NamedTuple

import numpy as np

from harness.experiments.audit import Loop, overall
from harness.experiments.facts import limits_of
from harness.experiments.meter import Meter, Outcome, Row, run_numbers, timing, vector_columns
from harness.experiments.tracking.responses import by_target, passed_limits
from harness.experiments.tracking.schedule import ENDS, OwnWorld, Schedule, World, first_inputs
from methods import Guarantees, Status
from problems import InputError, NotApplicable, Problem, limits, tolerances
from problems.arrays import Matrix, as_array, as_choice, as_integer, as_matrix, as_positive
from problems.progress import tracked
from problems.tracking.model import Model

MAX_STEPS = 1_000_000
_CLAIMS = ("constraints", "state_bounds")


class Run(NamedTuple):
    """One closed loop.

    Attributes:
        left_at: The first step at which the true plant did what its bounds rule out, if it did.
    """

    kind: str
    loop: Loop
    rows: list[Row]
    left_at: int | None

    @property
    def has_started(self) -> bool:
        return self.loop.results[0].status == Status.SOLVED

    @property
    def within_bounds(self) -> Loop:
        """The stretch that a guarantee speaks of."""
        loop, end = self.loop, self.left_at
        if end is None:
            return loop
        return replace(
            loop,
            states=loop.states[: end + 1],
            results=loop.results[:end],
            between=loop.between[:end],
        )


@dataclass
class Tracking:
    """Simulate seeded runs. Run i depends only on the seed and on i, so all methods share it.

    Attributes:
        targets: One after another; by default the plant's y_ref, or its setpoint.
        steps: For each target.
        loads: A constant disturbance for each target. By default each kind of run draws its own.
        noise: The share of its bound that each sensor's error takes. By default none in the runs
            at the ends, and all in the others.
        plants: "ends" is two runs, with every parameter and load at its low and at its high end.
            "random" has one model and a load for each target. In "corner" the model, the loads and
            the noise jump between their extremes. "all" is the ends, and then the others in turn.
        simulator: A function from x and u to the next state, or its dotted name. It makes one run.
        only: Just this run, or this list of runs.
    """

    targets: Any = None
    steps: int = 100
    loads: Any = None
    noise: float | None = None
    runs: int = 10
    plants: str = "all"
    simulator: Callable[..., Any] | str | None = None
    only: int | list[int] | None = None

    def __post_init__(self) -> None:
        as_integer("runs", self.runs, 1, MAX_STEPS)
        as_integer("steps", self.steps, 1, MAX_STEPS)
        as_choice("plants", self.plants, ("all", "ends", "random", "corner"))
        if self.noise is not None and as_positive("noise", self.noise, or_zero=True) > 1:
            raise InputError(
                f"noise: is a share of the plant's noise, from 0 to 1, got {self.noise}"
            )
        run_numbers(self.only, len(self._kinds))

    def run(self, meter: Meter) -> Outcome:
        problem, claims = meter.problem, meter.controller.guarantees
        schedule, own, kinds = self._schedule(problem), self._own_function(), self._kinds
        takes_target = "target" in inspect.signature(meter.controller.step).parameters
        if (
            not takes_target
            and problem.tracked
            and (schedule.targets != problem.tracked.y_ref).any()
        ):
            raise NotApplicable("this method keeps one setpoint, and cannot follow other targets")
        meter.prepare(closed_loop=True)
        runs = {}
        for number in tracked(run_numbers(self.only, len(kinds))):
            rng = np.random.default_rng([meter.seed, 2, number])
            if own:
                world: World = OwnWorld(problem, schedule, own, rng)
            else:
                world = World(problem, schedule, kinds[number], rng, claims.varying_model)
            runs[number] = _simulate(meter, world, schedule, takes_target and bool(problem.tracked))
        rows = [
            {"run": i, "true_plant": run.kind, **row} for i, run in runs.items() for row in run.rows
        ]
        summary = _behaviour(runs, schedule, problem) | _audit(runs, claims)
        planned = [row for row in rows if row["law"] in ("mpc", "backup")]
        summary |= timing(row for row in planned if row["step"] == 0)
        summary |= timing((row for row in planned if row["step"] > 0), "warm")
        return Outcome(rows, summary, _shapes(problem, schedule))

    @property
    def _kinds(self) -> Sequence[str]:
        if self.simulator is not None:
            return ["own"]
        if self.plants == "ends":
            return ENDS[: self.runs]
        kinds = (
            [*ENDS, *["corner", "random"] * self.runs]
            if self.plants == "all"
            else [self.plants] * self.runs
        )
        return kinds[: self.runs]

    def _schedule(self, problem: Problem) -> Schedule:
        if self.targets is not None and not problem.tracked:
            raise InputError("targets: the plant tracks nothing; give it the key tracked")
        first = problem.tracked.y_ref if problem.tracked else problem.x_ref
        targets = (
            first[None] if self.targets is None else _rows("targets", self.targets, len(first))
        )
        if len(targets) * self.steps * len(self._kinds) > MAX_STEPS:
            raise InputError(f"steps: all runs together are past the limit of {MAX_STEPS:,}")
        loads = None
        if self.loads is not None:
            loads = _rows("loads", self.loads, len(problem.w_max)) - problem.w_mid
            if len(targets) == 1:  # Then the loads change under one target.
                targets = np.repeat(targets, len(loads), axis=0)
            if len(loads) not in (1, len(targets)):
                raise InputError(
                    f"loads: expected one, or one for each of the {len(targets)} targets"
                )
            loads = np.broadcast_to(loads, (len(targets), loads.shape[1]))
        return Schedule(targets, self.steps, loads, self.noise)

    def _own_function(self) -> Callable[..., Any] | None:
        function = self.simulator
        if isinstance(function, str):
            try:
                function = resolve_name(function)
            except Exception as error:  # Importing a user's module can raise anything.
                raise InputError(f"simulator: cannot load {self.simulator!r}: {error}") from None
        if function is not None and not callable(function):
            raise InputError(
                "simulator: expected a function of x and u that returns the next state"
            )
        return function


def _rows(key: str, value: Any, width: int) -> Matrix:
    if not (array := as_array(key, value)).size:
        raise InputError(f"{key}: is empty")
    return as_matrix(key, array, None if array.ndim > 1 or width == 1 else 1, width)


def _simulate(meter: Meter, world: World, schedule: Schedule, sends_target: bool) -> Run:
    """Run one loop, until its last step, divergence, or a step without an input."""
    problem, frame = meter.problem, meter.problem.frame
    model, past = Model.of(problem) if world.kind == "own" else None, first_inputs(problem)
    states, between, results, rows, left_at = [world.start], [], [], [], None
    meter.controller.reset()
    for step in range(len(schedule.targets) * schedule.steps):
        x, target = states[-1], schedule.targets[leg := step // schedule.steps]
        w, noise = world.moment(leg)
        y = problem.readings(x, w[0]) + noise
        result, row = meter.step(x, y, **({"target": target} if sends_target else {}))
        results.append(result)
        rows.append({"step": step, **row, "law": result.law} | vector_columns("target", target))
        if result.u is None:
            break
        rows[-1] |= vector_columns("w", problem.w_mid + w[0]) if problem.w_max.any() else {}
        rows[-1] |= vector_columns("output", frame.C @ x + frame.D @ result.u) if frame else {}
        for name, bound in zip(
            ("lower", "upper"), getattr(result, "estimate", None) or (), strict=False
        ):
            rows[-1] |= vector_columns(name, bound)

        path, inputs = world.period(x, result.u, w), np.vstack([result.u, past])
        states.append(path[-1])
        between.append(path[:-1])
        is_allowed = model.explains(x, inputs, y, path[-1]) if model else _is_within(w, problem)
        left_at, past = step if left_at is None and not is_allowed else left_at, inputs[:-1]
        if abs(path[-1]).max() > limits.MAX_MAGNITUDE:
            break
    return Run(world.kind, Loop(problem, np.array(states), results, None, between), rows, left_at)


def _is_within(w: Matrix, problem: Problem) -> bool:
    doubt = tolerances.ROUNDING * (problem.w_max + abs(problem.w_mid))
    return bool((abs(w) <= problem.w_max + doubt).all())


def _behaviour(runs: dict[int, Run], schedule: Schedule, problem: Problem) -> dict[str, Any]:
    """Judge the responses by the runs at the ends if there are any, since noise never settles."""
    loops, steps = [run.loop for run in runs.values()], len(schedule.targets) * schedule.steps
    left = min((run.left_at for run in runs.values() if run.left_at is not None), default=None)
    found: dict[str, Any] = {
        "runs": len(runs),
        "started": sum(run.has_started for run in runs.values()),
        "violations": sum(loop.violations for loop in loops),
        "passed_limits": passed_limits(loops, problem),
        "left_bounds_at": left,
        "stalled": sum(any(getattr(each, "stalled", 0) for each in loop.results) for loop in loops),
        "steps_outside": sum(each.outside_guarantee for loop in loops for each in loop.results),
    }
    judged = [run.loop for run in runs.values() if run.kind in ENDS] or loops
    if all(len(loop.inputs) == steps for loop in judged):
        found["by_target"] = list(by_target(judged, schedule))
        found["targets_met"] = sum(
            each["settling_steps"] is not None for each in found["by_target"]
        )
        found |= {
            key: found["by_target"][0][key]
            for key in ("settling_steps", "overshoot", "steady_error")
        }
    return found


def _audit(runs: dict[int, Run], claims: Guarantees) -> dict[str, Any]:
    """Report each claim as held, broken or untested, and the first run that breaks one.

    Runs that left the plant's bounds can break a claim before that, but they confirm none.
    """
    unbroken = "held" if all(run.left_at is None for run in runs.values()) else "untested"
    stretches = {number: run.within_bounds for number, run in runs.items() if run.has_started}
    audits = {number: _held(loop) for number, loop in stretches.items() if loop.results}
    claimed = [claim for claim in _CLAIMS if claim in claims.claimed]
    verdicts = {
        f"claim_{claim}": overall(
            [unbroken if each[claim] else "broken" for each in audits.values()]
        )
        or "untested"
        for claim in claimed
    }
    broken = (number for number, each in audits.items() if not all(each[c] for c in claimed))
    verdict = overall(verdicts.values()) or "no claim"
    return {
        "audit": verdict,
        **verdicts,
        "broken_run": min(broken, default=None),
        "guarantee": claims.note,
    }


def _held(loop: Loop) -> dict[str, bool]:
    """Within the plant's bounds, a controller that gives up its guarantee has broken it."""
    is_guarded = loop.is_complete and not any(each.outside_guarantee for each in loop.results)
    return {
        "constraints": is_guarded and not loop.violations,
        "state_bounds": loop.is_within_estimates,
    }


def _shapes(problem: Problem, schedule: Schedule) -> dict[str, Any]:
    """Return what the figure needs. Its targets take the place of the setpoint."""
    shapes, frame = limits_of(problem) | {"targets": schedule.targets}, problem.frame
    shapes["measured"] = problem.sensors.signals
    shapes["tracked"] = (
        problem.tracked.signals if problem.tracked else [f"x_{i}" for i in range(problem.n)]
    )
    if frame and len(frame.C):
        shapes |= {"outputs": len(frame.C), "output_bounds": [frame.y_min, frame.y_max]}
        shapes |= {"output_names": problem.outputs, "state_bounds": problem.X.bounds}
    return shapes | {"x_ref": None, "u_ref": None}
