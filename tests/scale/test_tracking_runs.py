"""The tracking controller on 50 seeded plants, against adversaries, in a simulator of its own."""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import cycle, product
from typing import Any, NamedTuple
from unittest.mock import patch
from zlib import crc32

import numpy as np
import pytest

from methods import Solver, TrackingMPC
from methods.tracking.planner import Planner
from problems import DesignError, design, make_plant
from problems.tracking.check import Start
from problems.tracking.errors import Errors
from problems.tracking.tail import Tail
from problems.tracking.tube import Section, Tube
from tests.scale import true_loop
from tests.scale.tracking_plants import PLANTS, Case, case
from tests.scale.true_loop import TrueLoop, TruePlant

pytestmark = pytest.mark.slow

MOST_HALVINGS = 3
RUNS, STRETCH, QUIET = 4, 60, 600
FAR = 2.0
"""So many times its size takes a tracked value beyond its limits, if it has any."""

SOLVERS = {"python": Solver(), "single": Solver("c", precision="single")}
REFUSED = ("level-awkward", "single")


class Designed(NamedTuple):
    case: Case
    halvings: int
    problem: Any
    controller: TrackingMPC


@cache
def designed(name):
    """Halve the uncertainty until the premise of the guarantee holds: a design, and a first plan.

    No later step has a say in that.
    """

    def attempt(halvings):
        drawn = case(name, 0.5**halvings)
        problem = design(make_plant(**drawn.keys))
        return Designed(drawn, halvings, problem, TrackingMPC(problem))

    # Finding out why there is no design takes many times as long as a design.
    with patch("problems.synthesis.tracking.explained", return_value=DesignError("no design")):
        for halvings in range(MOST_HALVINGS):
            with suppress(DesignError):
                if can_start(found := attempt(halvings), seeded(name)):
                    return found
    return attempt(MOST_HALVINGS)


def can_start(found, rng):
    for loop, ((nature, demand), *_) in starts(found.case, found.controller, rng):
        loop.run(1, nature, **demand)
        if loop.result.law == "recovery":
            return False
    return True


def natures(plant, rng):
    return [
        true_loop.hiding(true_loop.jumping(rng)),
        true_loop.wandering(rng),
        true_loop.switching(rng, half_period=STRETCH * 0.6),
        true_loop.hiding(true_loop.switching(rng, half_period=rng.uniform(8, 20))),
        true_loop.resonant(rng),
        true_loop.toward_a_limit(),
        true_loop.toward_a_limit(foresight=int(rng.integers(1, 6))),
        true_loop.out_of_the_bounds(rng.integers(plant.n), rng.choice([-1, 1])),
    ]


def demands(drawn, plant, rng):
    """Return what the user asks in each of four stretches, as arguments of `TrueLoop.run`."""

    def target(shares):
        return drawn.middle + drawn.size * shares

    def bang_bang(half_period, most_change):
        is_high = rng.random(plant.m) < 0.5

        def wanted(loop):
            is_flipped = len(loop.steps) // half_period % 2
            u = np.where(is_high != is_flipped, plant.u_max, plant.u_min)
            return u.clip(loop.u - most_change, loop.u + most_change)

        return {"wanted": wanted}

    count = len(drawn.size)
    filtered = [bang_bang(STRETCH, 0.5 * plant.du_max), bang_bang(rng.integers(1, 15), np.inf)]
    if not count:
        return [filtered[0], {}, filtered[1], {}]
    far = rng.choice([-1, 1], count) * rng.choice([FAR, 10 * FAR], count)
    restless = {"target": lambda _: target(rng.uniform(-FAR, FAR, count))}
    return [{"target": target(far)}, {"target": target(-far)}, restless, filtered[rng.integers(2)]]


def starts(drawn, controller, rng):
    """Yield loops at corners of x0_error, and stretches in which each nature meets each demand."""
    plant = TruePlant(drawn.keys)
    stretches = [
        (nature, demand) for nature in natures(plant, rng) for demand in demands(drawn, plant, rng)
    ]
    corners = rng.choice([-1, 1], (RUNS // 2, plant.n))
    for corner, own in zip([*corners, *-corners], np.split(np.array(stretches), RUNS), strict=True):
        controller.reset()
        yield TrueLoop(plant, controller, corner), own


def hard_runs(drawn, controller, rng):
    for loop, stretches in starts(drawn, controller, rng):
        for nature, demand in stretches:
            loop.run(STRETCH, nature, **demand)
        yield loop


def seeded(name):
    return np.random.default_rng(crc32(name.encode()))


class Outcome(NamedTuple):
    """The figures of one plant's runs.

    Attributes:
        nearness: The least share of its room that a limit on a state or an output had left.
        allowance: The largest share of its room by which a limit may be passed between samples.
        passed, altered: How many wanted inputs the safety filter returned, and how many it did not.
        travel: The least share of its range of targets that a tracked value went through.
        error: The largest share of that range by which one missed its target in the end.
    """

    steps: int
    faults: list
    first_laws: list
    nearness: float
    allowance: float
    passed: int
    altered: int
    travel: float
    error: float


@cache
def outcome(name, solver=SOLVERS["python"]):
    drawn, _, problem, _ = designed(name)
    controller = TrackingMPC(problem, solver=solver)
    loops = list(hard_runs(drawn, controller, rng := seeded(name)))
    travel, error = following(drawn, loops, rng) if len(drawn.size) else (1.0, 0.0)
    plant, steps = loops[0].plant, [step for loop in loops for step in loop.steps]
    room = plant.limits.slack(np.append(plant.x0, plant.u0))
    # Most wanted inputs lie on a limit, from which single precision keeps a margin.
    margin = 1e-3 * problem.units.input * (solver.precision == "single")
    filtered = [step for step in steps if step.wanted is not None]
    is_passed = [(abs(step.u - step.wanted) <= margin).all() for step in filtered]
    return Outcome(
        steps=len(steps),
        faults=[fault for loop in loops for fault in loop.faults(problem.intersample)],
        first_laws=[loop.steps[0].result.law for loop in loops],
        nearness=min(loop.nearness() for loop in loops),
        allowance=(true_loop.overshoots(plant, problem.intersample) / room).max(),
        passed=sum(is_passed),
        altered=len(is_passed) - sum(is_passed),
        travel=travel,
        error=error,
    )


def following(drawn, loops, rng):
    """End the last run with a quiet stretch. Return the `travel` and the `error` of an outcome.

    Its target lies between two references that had plans, and those that can be held are convex.
    """
    last, reach = loops[-1], drawn.middle + np.outer([-FAR, FAR], drawn.size)
    width = np.ptp(last.controller.design.target_range.clip(*reach), axis=0)
    travel = np.ptp(np.vstack([loop.tracked for loop in loops]), axis=0) / width
    results = [step.result for loop in loops for step in loop.steps if step.wanted is None]
    held = np.array([result.reference for result in results if result.law != "recovery"])
    ends = held[[held[:, 0].argmin(), held[:, 0].argmax()]]
    target = rng.permutation([0.3, 0.7]) @ ends
    extremes = (rng.choice([-1, 1], len(each)) for each in (last.plant.unknowns, last.plant.w_max))
    last.run(QUIET, true_loop.constant(*extremes), target)
    return travel.min(), (abs(last.tracked[-10:] - target) / width).max()


@pytest.mark.parametrize(
    ("name", "solver"), [each for each in product(PLANTS, SOLVERS) if each != REFUSED]
)
def test_no_adversary_breaks_a_limit_or_a_bound_and_targets_are_met(name, solver):
    found = outcome(name, SOLVERS[solver])
    assert "recovery" not in found.first_laws
    assert not found.faults
    assert found.allowance <= 0.02
    assert found.altered
    assert found.travel >= 0.5
    assert found.error <= 1e-3


def test_the_one_plant_that_rounding_leaves_no_room_is_refused():
    with pytest.raises(DesignError, match="with its rounding, even at rest the errors can pass"):
        outcome(REFUSED[0], SOLVERS[REFUSED[1]])


@pytest.mark.parametrize(("name", "most"), list(zip(list(PLANTS)[::3], cycle([0, 1, 3, 6]))))
def test_no_adversary_gains_from_a_deadline(name, most):
    drawn, _, problem, _ = designed(name)
    controller = TrackingMPC(problem, solver=replace(SOLVERS["single"], max_iterations=most))
    loops = hard_runs(drawn, controller, seeded(name))
    assert {each.kind for loop in loops for each in loop.faults(problem.intersample)} <= {"stalled"}


@pytest.mark.parametrize("name", PLANTS)
def test_in_double_precision_the_c_code_gives_pythons_answers(name):
    """The nature does not react, so both meet the same one.

    The runs end before the safety filter drives a plant to its edge. There rounding decides whether
    the zonotope or the tube gives the plan, and the two loops part.
    """
    drawn, _, problem, python = designed(name)
    plant, found = TruePlant(drawn.keys), []
    for controller in (python, TrackingMPC(problem, solver="c")):
        controller.reset()
        loop, rng = TrueLoop(plant, controller, 1.0), seeded(name)
        *tracking, filtered = demands(drawn, plant, rng)
        for steps, demand in [(3, filtered), *((STRETCH, each) for each in tracking)]:
            loop.run(steps, true_loop.jumping(rng), **demand)
        found.append([step.result for step in loop.steps])
    distances = []
    for expected, own in zip(*found, strict=True):
        assert (own.status, own.outside_guarantee) == (expected.status, False)
        distances.append(abs((own.u - expected.u) / problem.units.input).max())
    assert np.median(distances) <= 1e-4 and max(distances) <= 0.02


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_runs_are_long_and_come_near_the_limits(solver):
    found = []
    for name in PLANTS:
        with suppress(DesignError):  # That fails the plant's own test.
            found.append(outcome(name, SOLVERS[solver]))
    assert len(PLANTS) == 50
    assert sum(each.steps for each in found) >= 100_000
    assert sum(each.nearness <= 0.1 for each in found) >= 25
    assert sum(each.nearness <= 0.01 for each in found) >= 5
    assert sum(each.passed > 0 for each in found) >= 40


@pytest.fixture
def in_the_tube(monkeypatch):
    """Let the zonotope prove a loop's first plan, and no later one."""
    start = Planner.start

    def blind(planner, origin, has_incumbent=False):
        e, g = start(planner, origin, has_incumbent)
        return Start(e, g + 100 * (has_incumbent and not isinstance(origin, Section)))

    monkeypatch.setattr(Planner, "start", blind)


@pytest.mark.parametrize("name", list(PLANTS)[::4])
@pytest.mark.usefixtures("in_the_tube")
def test_plans_from_the_tube_alone_are_safe_and_meet_their_targets(name):
    found = outcome.__wrapped__(name)
    assert not found.faults
    assert found.error <= 1e-3


# The check must fail when a bound is too small.

NOISY = "pendulum-parameters-plain"
ONE_WAY = "lags-heater_and_cooler-offset-parameters-plain"
EXACT = "pendulum-sampled-every_sensor-exact_sensors-rate_limit-added_load-intervals-plain"


def faults_of(name, problem):
    """Return the kinds of fault in the hard runs of a plant, under a design that may not be its."""
    loops = hard_runs(designed(name).case, TrackingMPC(problem), seeded(name))
    return {fault.kind for loop in loops for fault in loop.faults(problem.intersample)}


def halved(value):
    """Halve a bound, or each range of a dict about its middle."""
    if isinstance(value, dict):
        return {name: list((np.mean(ends) + ends) / 2) for name, ends in value.items()}
    return np.divide(value, 2)


@pytest.mark.parametrize(
    ("name", "key", "fault"),
    [
        (NOISY, "w_max", "state outside its bounds"),
        (NOISY, "noise", "state outside its bounds"),
        (NOISY, "parameters", "state outside its bounds"),
        (NOISY, "x0_error", "state outside its bounds"),
        (EXACT, "w_max", "limit at a sample"),
        (EXACT, "dB", "outside the guarantee"),
    ],
)
def test_a_design_for_half_of_a_true_bound_fails_the_check(name, key, fault):
    keys = designed(name).case.keys
    assert fault in faults_of(name, design(make_plant(**keys | {key: halved(keys[key])})))


@pytest.mark.parametrize(
    ("name", "key", "fault"), [(ONE_WAY, "u_max", "input limit"), (EXACT, "du_max", "rate limit")]
)
def test_a_design_for_a_slightly_wider_limit_on_the_input_fails_the_check(name, key, fault):
    keys = designed(name).case.keys
    wider = np.multiply(keys[key], 1 + 1e-9)
    assert fault in faults_of(name, design(make_plant(**keys | {key: wider})))


def test_a_design_for_the_samples_alone_fails_the_check_between_them():
    swing = {"A": [[0, 1], [-16, -0.1]], "B": [[0], [16]], "time": "continuous", "dt": 0.25}
    keys = swing | {"x_max": [1, np.inf], "u_max": [1], "x0": [0, 0], "u0": [0]}
    plant = TruePlant(keys)
    A, B = np.hsplit(plant.period(())[-1, :, :3], [2])

    def faults(keys):
        problem = design(make_plant(**keys))
        loop = TrueLoop(plant, TrackingMPC(problem))
        loop.run(200, true_loop.constant(), wanted=lambda loop: np.copysign([1], loop.x[1]))
        return [fault.kind for fault in loop.faults(problem.intersample)]

    assert faults(keys) == []
    assert faults(keys | {"A": A, "B": B, "time": "discrete"}) == ["limit between samples"]


def test_half_of_the_tightening_fails_the_check(monkeypatch):
    problem, whole = designed(EXACT).problem, Tail.of

    def half(*arguments):
        tail = whole(*arguments)
        return replace(tail, into_limits=tail.into_limits / 2, limit_offset=tail.limit_offset / 2)

    monkeypatch.setattr(Tail, "of", half)
    assert "limit at a sample" in faults_of(EXACT, problem)


@pytest.mark.usefixtures("in_the_tube")
def test_half_of_the_tube_fails_the_check(monkeypatch):
    problem, whole = designed(EXACT).problem, Tube.start
    monkeypatch.setattr(Tube, "start", lambda tube, at: whole(tube, at._replace(g=at.g / 2)))
    assert "limit at a sample" in faults_of(EXACT, problem)


def test_half_of_the_zonotopes_disturbance_fails_the_check(monkeypatch):
    problem, whole = designed(NOISY).problem, Errors.bound
    monkeypatch.setattr(Errors, "bound", lambda *arguments: whole(*arguments) / 2)
    assert "state outside its bounds" in faults_of(NOISY, problem)
