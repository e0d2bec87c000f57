"""The tests that every method must pass. Subclass the suite in a file that pytest collects."""

import os
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any
from unittest import SkipTest

import numpy as np

from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.meter import Meter
from methods import Controller, Result, Status
from methods.controller import translated
from methods.feasible_set import FeasibleSet
from problems import (
    DesignError,
    InputError,
    NotApplicable,
    Plant,
    Problem,
    design,
    double_integrator,
    load_plant,
    scale_uncertainty,
    tolerances,
)
from problems.arrays import Matrix, Vector, vector_text
from problems.tracking.problem import TrackingProblem

__all__ = ["ConformanceSuite"]

_SCALES = (1.0, 0.5, 0.25, 0.05, 0.0)
"""A method that has no plan under all of a plant's uncertainty is tried under these shares."""

_NEAR, _VERY_NEAR = (0.5, 0.05), (5e-3, 1e-4)
"""From the setpoint to a state that should have a plan, as shares of the terminal set's reach."""

_AUDIT_SECONDS, _LIMITS_SECONDS = 60, 15


@dataclass(frozen=True)
class _Trial:
    """A method on one plant, at the largest `scale` at which it has a plan from a `near` state.

    Attributes:
        controller: None if it cannot be built at any scale. `cause` then says why.
        near: None if it has no plan at any scale.
        is_cramped: Whether it has one only very near the setpoint.
    """

    plant: str
    controller: Controller | None
    near: Vector | None = None
    scale: float = 1.0
    cause: str = ""
    applies: bool = True
    is_cramped: bool = False


class ConformanceSuite:
    """Checks the `Controller` contract, and every guarantee that the method claims.

    A test fails if the method is wrong. If it is only too cautious to have a plan on a plant, one
    test is skipped and says so, and the others run under less uncertainty.

    Attributes:
        plants: Plants, problems or plant files. By default a double integrator, with and without
            a disturbance.
        runs: The closed loops of the audit on each plant, as far as a minute allows.

    Example:
        >>> from harness.conformance import ConformanceSuite
        >>> from methods import NominalMPC
        >>> class TestNominal(ConformanceSuite):  # pytest runs all its tests
        ...     def make(self, problem):
        ...         return NominalMPC(problem, horizon=5)
        >>> TestNominal().test_solve_leaves_its_argument_alone()
    """

    plants: Sequence[Plant | str | os.PathLike[str]] = ()
    runs: int = 300

    def make(self, problem: Problem) -> Controller:
        """Build the controller under test.

        Args:
            problem: One of the `plants`, with its design.

        Returns:
            A new `Controller`.
        """
        raise NotImplementedError(f"{type(self).__name__} must define make(self, problem)")

    def test_a_state_near_the_origin_gets_an_admissible_input(self) -> None:
        remarks = []
        for trial in (trials := self._trials()):
            if not trial.applies:
                # Of our own two plants, a method may well refuse that with a disturbance.
                if self.plants or trial is trials[0]:
                    remarks.append(f"not meant for {trial.plant}: {trial.cause}")
                continue
            assert trial.controller and trial.near is not None, (
                f"no plan on {trial.plant}, even beside the setpoint of an exact model, which is "
                f"wrong and not merely too cautious: {trial.cause}"
            )
            problem, result = trial.controller.problem, trial.controller.solve(trial.near)
            assert result.status == Status.SOLVED, result
            assert result.u is not None and np.shape(result.u) == (problem.m,), result
            assert problem.U.overshoot(result.u, problem.units.input) <= tolerances.AUDIT, result
            if trial.is_cramped:
                remarks.append(f"too cautious for {trial.plant}: it has plans only at the setpoint")
            elif trial.scale < 1:
                remarks.append(
                    f"too cautious for {trial.plant}: it has no plan there, so the other tests "
                    f"ran at uncertainty={trial.scale:g} disturbance={trial.scale:g}"
                )
        if remarks:
            message = f"the method is {'; and '.join(remarks)}"
            warnings.warn(message, stacklevel=1)  # By default pytest hides the reason for a skip.
            raise SkipTest(message)

    def test_a_state_outside_the_constraints_is_infeasible(self) -> None:
        for controller in self._controllers():
            for state in _far_outside(controller.problem):
                result = controller.solve(state)
                assert result.status == Status.INFEASIBLE and result.u is None, result

    def test_a_malformed_state_is_refused(self) -> None:
        for controller in self._controllers():
            n = controller.problem.n
            for state in ([0.0] * (n - 1), [0.0] * (n + 1), [np.nan] + [0.0] * (n - 1)):
                with suppress(InputError):
                    result = controller.solve(state)
                    raise AssertionError(f"{state} gave {result}; check it with problem.as_state")

    def test_solve_does_not_depend_on_earlier_calls(self) -> None:
        for controller, near in self._with_plans():
            problem = controller.problem
            states = np.vstack([near, problem.x_ref + _directions(problem)])
            first = [controller.solve(x.copy()) for x in states]
            controller.step(_read(problem, near))
            for x, expected in zip(states[::-1], first[::-1], strict=True):
                _assert_same(controller.solve(x.copy()), expected, problem)

    def test_solve_leaves_its_argument_alone(self) -> None:
        for controller, near in self._with_plans():
            controller.solve(state := near.copy())
            assert (state == near).all(), "solve has changed the state that it was given"

    def test_reset_forgets_the_closed_loop(self) -> None:
        for controller, near in self._with_plans():
            first = _nominal_loop(controller, near)
            controller.reset()
            for again, expected in zip(_nominal_loop(controller, near), first, strict=True):
                _assert_same(again, expected, controller.problem)

    def test_claimed_guarantees_survive_the_audit(self) -> None:
        for controller, _ in self._with_plans():
            audit = ClosedLoop(self.runs, 12, "all", "edge", budget=_AUDIT_SECONDS)
            if isinstance(controller.problem, TrackingProblem):  # It starts where the plant does.
                audit = ClosedLoop(12, 12, "all")
            summary = audit.run(Meter(controller)).summary
            assert summary["started"] > 0, "no closed loop had a plan at its start"
            _assert_unbroken(controller, summary, f"run {summary.get('broken_run')}")
            assert summary["audit"] in ("held", "no claim"), summary
            for x in _starts_on_limits(controller, self.runs // 3):
                summary = ClosedLoop(1, 3, "adversary", x.tolist()).run(Meter(controller)).summary
                _assert_unbroken(controller, summary, f"a run from {vector_text(x)}")

    def test_feasible_sets_end_where_solve_does(self) -> None:
        for controller, near in self._with_plans():
            if (sets := controller.feasible_sets()) is None:
                continue
            problem, x_ref = controller.problem, controller.problem.x_ref
            assert _reach(sets, near - x_ref) >= 0.999, f"no feasible set holds {near}"
            for direction in _directions(problem)[:3]:
                if (reach := _reach(sets, direction)) < tolerances.AUDIT:
                    continue
                inside, outside = (x_ref + k * reach * direction for k in (0.999, 1.001))
                assert controller.solve(inside).status == Status.SOLVED, inside
                # The sets of an unbounded plant end at its window, and its domain need not.
                if problem.window.contains(outside) or not problem.allowed.contains(outside):
                    assert controller.solve(outside).status == Status.INFEASIBLE, outside

    def _controllers(self) -> list[Controller]:
        if found := [trial.controller for trial in self._trials() if trial.controller]:
            return found
        raise SkipTest("the method could not be built on any plant")

    def _with_plans(self) -> list[tuple[Controller, Vector]]:
        pairs = ((trial.controller, trial.near) for trial in self._trials())
        if found := [(each, near) for each, near in pairs if each and near is not None]:
            return found
        raise SkipTest("the method has no plan to test on any plant")

    def _trials(self) -> list[_Trial]:
        given = [self.plants] if isinstance(self.plants, Plant | str | os.PathLike) else self.plants
        plants = [
            each if isinstance(each, Plant) else _loaded(Path(each).resolve()) for each in given
        ]
        return [self._trial(plant) for plant in plants or _usual_plants()]

    def _trial(self, plant: Plant) -> _Trial:
        trial = _Trial(plant.name, None)
        for scale in _SCALES:
            problem = _designed(plant, scale)
            try:
                controller = self._built(problem)
            except NotApplicable as error:
                return replace(trial, cause=str(error), applies=False)
            except DesignError as error:
                trial = replace(trial, cause=str(error))
                continue
            if (near := _first_with_a_plan(controller, _NEAR)) is not None:
                return _Trial(plant.name, controller, near, scale)
            if trial.near is None:
                near, cause = _first_with_a_plan(controller, _VERY_NEAR), "it answers infeasible"
                trial = _Trial(plant.name, controller, near, scale, cause, is_cramped=True)
        return trial

    def _built(self, problem: Problem) -> Controller:
        """Build it as the command line does, which converts for a method that does not."""
        if problem.frame is None:
            return self.make(problem)
        if not isinstance(problem, TrackingProblem):
            inner = self.make(problem.regulated)
            if not inner.translates:
                return translated(problem, inner)
        controller = self.make(problem)
        if not controller.translates:
            problem.check_for_regulators()
        return controller


@cache
def _usual_plants() -> list[Plant]:
    quiet = replace(double_integrator(), horizon=4)
    disturbed = replace(quiet, w_max=np.full(2, 0.02), name="double_integrator with a disturbance")
    return [quiet, design(disturbed, terminal="maximal")]


_loaded = cache(load_plant)


@cache
def _designed(plant: Plant, scale: float) -> Problem:
    """Its last input is the steady one, so that the setpoint is a fair place to ask for a plan."""
    if plant.frame and not isinstance(plant, TrackingProblem) and plant.sensors.is_state:
        plant = replace(plant, frame=replace(plant.frame, u0=None, holding=None))
    return design(scale_uncertainty(plant, scale, scale))


def _directions(problem: Problem) -> Matrix:
    """Return seeded offsets from the setpoint, from small ones to the size of the limits."""
    samples = problem.window.sample(8, np.random.default_rng(0)) - problem.x_ref
    return samples * np.linspace(0.05, 1, 8)[:, None]


def _first_with_a_plan(controller: Controller, distances: Sequence[float]) -> Vector | None:
    problem = controller.problem
    direction, region = _directions(problem)[-1], (problem.target & problem.window)
    along, room = region.A @ direction, region.b - region.A @ problem.x_ref
    reach = max((room[along > 0] / along[along > 0]).min(initial=1.0), 0.0)
    states = problem.x_ref + np.outer(distances, reach * direction)
    return next((x for x in states if controller.solve(x.copy()).status != Status.INFEASIBLE), None)


def _reach(sets: Sequence[FeasibleSet], direction: Vector) -> float:
    """Return how many times a direction the sets reach from the setpoint."""
    return max((span[1] for each in sets if (span := each.span(direction))), default=0.0)


def _far_outside(problem: Problem) -> Iterator[Vector]:
    """Yield a state beyond the first limit, if there is one."""
    region, size = problem.allowed, problem.units.state
    for row, bound in zip(region.A[:1], region.b[:1], strict=True):
        step = row * size**2 / np.linalg.norm(row * size)
        yield problem.x_ref + (100 + abs(bound - row @ problem.x_ref) / (row @ step)) * step


def _starts_on_limits(controller: Controller, count: int) -> Iterator[Vector]:
    """Yield states on the limits that have a plan. Few rays from the setpoint may end there."""
    problem, deadline = controller.problem, time.perf_counter() + _LIMITS_SECONDS
    if isinstance(problem, TrackingProblem) or not controller.guarantees.claimed:
        return
    drawn, region = problem.window.sample(count, np.random.default_rng(0)), problem.allowed
    for x, (row, bound) in zip(drawn, cycle(zip(region.A, region.b, strict=True)), strict=False):
        way = row * problem.units.state**2
        x = x + way * (bound - row @ x) / (row @ way)
        x = x + tolerances.AUDIT * (problem.x_ref - x)
        if time.perf_counter() < deadline and controller.solve(x).status == Status.SOLVED:
            yield x


def _assert_unbroken(controller: Controller, summary: dict[str, Any], run: str) -> None:
    claims = controller.guarantees.claimed
    broken = ", ".join(claim for claim in claims if summary.get(f"claim_{claim}") == "broken")
    plant = controller.problem.name
    assert not broken, f"the method is wrong on {plant}: {run} breaks its claim of {broken}"


def _read(problem: Problem, x: Vector) -> Vector:
    return x.copy() if problem.sensors.is_state else problem.readings(x)


def _nominal_loop(controller: Controller, near: Vector) -> list[Result]:
    """Start well outside the terminal set, where a loop has the most to remember."""
    problem, results = controller.problem, []
    offset = 4 * (near - problem.x_ref)
    for _ in range(6):
        results.append(controller.step(_read(problem, problem.x_ref + offset)))
        if results[-1].u is not None:
            offset = problem.model.centre @ np.append(offset, results[-1].u - problem.u_ref)
    return results


def _assert_same(result: Result, expected: Result, problem: Problem) -> None:
    message = f"{result} differs from {expected}"
    assert (result.status, result.horizon) == (expected.status, expected.horizon), message
    if result.u is not None and expected.u is not None:
        assert (abs(result.u - expected.u) <= 1e-5 * problem.units.input).all(), message
