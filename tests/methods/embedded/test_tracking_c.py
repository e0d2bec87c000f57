"""The tracking controller in C: it is Python's in double precision, and safe in single."""

import pickle
from functools import cache

import numpy as np
import pytest

from harness.codegen.nominal import NominalModel
from methods import IMMPC, Solver, TrackingMPC
from problems import DesignError, InputError, NotApplicable, design, double_integrator, make_plant
from problems.tracking import rounding
from tests.methods.embedded.building import needs_compiler
from tests.methods.test_tracking import CART, ROOM, Cart, cart

pytestmark = needs_compiler

LAG = {"A": 0.9, "B": 0.1, "noise": 0.01, "y_ref": 0.5, "x_max": 2, "u_max": 3, "horizon": 4}
SENSED = {"C": [[2], [3], [4]], "measured": ["x_0", "y_0", "y_1", "y_2"], "tracked": "x_0"}
PAIR = LAG | {"B": [[0.1, 0.05]], "u_max": [3, 1]}
ODD = {
    "no moves": (LAG, {"horizon": 0}),
    "no limits": ({"A": 0.9, "B": 0.1, "noise": 0.01, "y_ref": 1, "horizon": 2}, {}),
    "nothing uncertain or tracked": ({"A": 1.2, "B": 1, "x_max": 2, "u_max": 1, "x0": 1}, {}),
    "unstable with a rate limit": (LAG | {"A": 1.1, "dB": 0.005, "du_max": 2, "x0": 0}, {}),
    "a delay and no x0": (LAG | {"delay": 3}, {}),
    "a measured load": (LAG | {"E": 0.1, "w_max": 0.5, "measured": ["w_0", "x_0"]}, {}),
    "as many sensors as a float has bytes": (LAG | SENSED, {}),
    "a pinned input": (PAIR | {"u_min": [-3, 0.5], "u_max": [3, 0.5]}, {}),
    "an oblique input limit": (PAIR | {"input_A": [[1, 1]], "input_b": [2]}, {}),
    "a heater and a cooler": (ROOM | {"y_ref": 0.5, "w_max": 0.005}, {}),
    "a coarse actuator": (LAG | {"dA": 0.01}, {"resolution": 0.05}),
}


@cache
def odd(name):
    return design(make_plant(**ODD[name][0]), gain="lqr")


def in_c(problem, precision="double", max_iterations=None, **options):
    solver = Solver("c", precision=precision, max_iterations=max_iterations)
    return TrackingMPC(problem, solver=solver, **options)


def same(result, expected, tolerance):
    assert (result.status, result.outside_guarantee) == (
        expected.status,
        expected.outside_guarantee,
    )
    assert result.detail.rpartition("; ")[2] == expected.detail.rpartition("; ")[2]
    assert result.u == pytest.approx(expected.u, abs=tolerance)
    assert np.array(result.estimate) == pytest.approx(np.array(expected.estimate), abs=tolerance)


def test_it_gives_pythons_answers_through_targets_the_filter_and_every_fault():
    twins = [Cart(method, seed=0) for method in (in_c(cart(1.0)), TrackingMPC(cart(1.0)))]
    script = [
        *[{"target": [4.5]}] * 20,
        {"reading": np.nan, "target": [np.nan]},
        *[{"target": [-np.inf]}] * 8,
        {"instead": 0.3},
        {"applied": [0.3]},
        *[{"wanted": [each]} for each in (0.1, 0.2, 9, 9, 9, np.nan)],
        *[{"target": [1]}] * 90,
        {"reading": 4.9},
        *[{}] * 20,
    ]
    for keys in script:
        result, expected = (loop.step(**keys) for loop in twins)
        same(result, expected, 1e-4)
        assert result.law == expected.law
        assert result.cost == pytest.approx(expected.cost, rel=1e-3, abs=1e-8, nan_ok=True)
    assert {each.law for each in twins[0].results} >= {"mpc", "linear", "recovery"}
    first, expected = (loop.results[0] for loop in twins)
    assert (first.solver, first.inputs) == ("c", pytest.approx(expected.inputs, abs=1e-4))


def test_it_proves_no_plan_where_python_does():
    ours, theirs = in_c(cart(1.0)), TrackingMPC(cart(1.0))
    states = np.random.default_rng(0).uniform(-1, 1, (60, 2)) * [5.2, 1.05]
    statuses = [ours.solve(x).status for x in states]
    assert statuses == [theirs.solve(x).status for x in states]
    assert set(statuses) == {"solved", "infeasible"}


def eventful(controller):
    """Yield the results on the nominal model, through targets, the filter, and three faults."""
    plant, rng, applied = controller.problem, np.random.default_rng(0), None
    model = NominalModel.of(plant, plant.x_ref if plant.x0 is None else plant.x0)
    x, inputs = model.x0, np.tile(model.u0, (len(model.B), 1))
    for step in range(120):
        keys = {"target": [4 * np.cos(step // 15)]} if plant.tracked else {}
        if 40 <= step < 55:
            keys = {"wanted": rng.uniform(-4, 4, plant.m)}
        y = plant.readings(x) + (np.nan if step == 70 else 2 * (step == 100))
        yield (result := controller.step(y, applied, **keys))
        applied = plant.u_ref if step == 60 else None
        inputs = np.vstack([result.u if applied is None else applied, inputs[:-1]])
        x = model.next(x, inputs)


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD)
def test_it_gives_pythons_answers_on_odd_plants(name):
    twins = (eventful(method(odd(name), **ODD[name][1])) for method in (in_c, TrackingMPC))
    for result, expected in zip(*twins, strict=True):
        same(result, expected, 1e-3)


def test_a_copy_goes_on_alone():
    loop = Cart(in_c(cart(1.0)))
    loop.run(3)
    twin, reading = pickle.loads(pickle.dumps(loop.controller)), loop.x[0]
    expected = loop.step().u
    assert twin.step([reading]).u == expected


def test_without_a_compiler_a_step_still_gives_an_input(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    result = in_c(cart()).step([0.0])
    assert (result.status, result.u) == ("unavailable", TrackingMPC(cart()).step([0.0]).u)


# A deadline


@pytest.mark.parametrize(
    ("precision", "most"),
    [
        ("single", 0),
        ("single", 3),
        *(pytest.param("double", most, marks=pytest.mark.slow) for most in (0, 1, 2, 3, 5)),
    ],
)
def test_any_deadline_keeps_the_guarantee(precision, most):
    loop = Cart(in_c(cart(1.0), precision, most), seed=1)
    for target in (9, -9, 3):
        loop.run(90, target=[target])
    loop.run(30, wanted=[2])
    assert loop.is_safe and loop.is_within_bounds
    assert not any(result.outside_guarantee for result in loop.results)
    assert "timeout" in {result.status for result in loop.results[1:]}
    positions = np.array(loop.states)[:, 0]
    if most == 0:
        assert {result.law for result in loop.results[1:]} == {"backup"}
        assert positions[-1] == pytest.approx(loop.results[0].reference[0], abs=0.2)
    else:
        assert positions[[89, 179, 269]] == pytest.approx([4.6, -4.6, 3], abs=0.4)


@pytest.mark.parametrize("most", [0, 3])
def test_after_a_lost_reading_a_step_that_runs_out_follows_the_last_plan(most):
    loop = Cart(in_c(cart(1.0), "single", most), seed=1)
    loop.run(4, target=[4.5])
    loop.step(np.nan)
    last = loop.run(60)
    assert loop.is_safe and last.law == ("backup" if most == 0 else "linear")
    assert last.outside_guarantee == ("has allowed no new plan" in last.detail) == (most == 0)


def test_a_search_that_runs_out_leaves_the_recovery_its_own_iterations():
    found = []
    for most in (3, None):
        loop = Cart(in_c(cart(1.0), "single", most))
        loop.run(3, target=[0])
        found.append(loop.step(-2.0))
    assert {result.law for result in found} == {"recovery"}
    assert found[0].u == pytest.approx(found[1].u, abs=1e-3)


# Single precision


def test_in_single_precision_a_safe_input_comes_back_as_its_float():
    loop = Cart(in_c(cart(1.0), "single"))
    for wanted in (0.1, -0.3, 1 / 3):
        assert loop.step(wanted=[wanted]).u[0] == float(np.float32(wanted))


def test_in_single_precision_it_keeps_the_limits_and_ends_on_its_target():
    loop = Cart(in_c(cart(1.0), "single"), seed=2)
    for step in range(300):
        loop.step(**({"wanted": [2]} if step > 260 else {"target": [9 * (-1) ** (step // 70)]}))
    assert loop.is_safe and loop.is_within_bounds and abs(np.array(loop.states)[:, 1]).max() > 0.75
    assert abs(np.diff([0, *(result.u[0] for result in loop.results)])).max() <= 1
    assert not any(result.outside_guarantee for result in loop.results)
    loop.controller.reset()
    steady = Cart(loop.controller)
    assert steady.run(130).law == "linear" and steady.x[0] == pytest.approx(3, abs=1e-3)


def exact_run():
    """Return the results on a plant far from zero, whose only errors are those of rounding."""
    keys = {"A": 0.9, "B": 0.1, "x_min": 299, "x_max": 301, "u_min": 290, "u_max": 310}
    problem = design(make_plant(**keys, x0=300, u0=300, y_ref=300, horizon=3), gain="lqr")
    controller, x, found = in_c(problem, "single"), 300.0, []
    for step in range(100):
        found.append((x, result := controller.step([x], target=[300 + 9 * (-1) ** (step // 25)])))
        x = 0.9 * x + 0.1 * result.u[0]
    return found


def test_the_model_holds_its_own_rounding():
    run = exact_run()
    assert 0.99 < max(abs(x - 300) for x, _ in run) <= 1
    assert all(each.estimate.lower <= x <= each.estimate.upper for x, each in run)
    assert not any(each.outside_guarantee for _, each in run)


@pytest.mark.slow
def test_a_model_with_a_hundredth_of_that_rounding_is_refuted(monkeypatch):
    monkeypatch.setattr(rounding, "ROUNDOFF", rounding.ROUNDOFF / 100)
    assert "refuted the model" in exact_run()[-1][1].detail


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"x_min": 1e7 - 1, "x_max": 1e7 + 1, "y_ref": 1e7, "u_min": 1e7 - 3, "u_max": 1e7 + 3},
            r"x_0 rests \S+ times its range from zero, so measure it from its operating point",
        ),
        ({"B": 1e19, "x_max": 1e20, "noise": 1e17}, r"x_0 has a size of \de\+20"),
    ],
)
def test_a_plant_that_a_float_cannot_hold_is_refused_with_the_cause(keys, cause):
    problem = design(make_plant(**LAG | keys), gain="lqr")
    in_c(problem)
    with pytest.raises(DesignError, match=f"no design in single precision: .*{cause}"):
        in_c(problem, "single")


@pytest.mark.slow
def test_a_signal_without_a_limit_gets_a_range_and_beyond_it_nothing_is_claimed():
    controller = in_c(odd("no limits"), "single")
    ((low,), (high,)) = controller.design.target_range
    assert low < -10 and 10 < high < 1e3
    assert not controller.step([0], target=[1e6]).outside_guarantee
    controller.reset(x0=[1e5])
    assert "left the range for which single precision is certified" in controller.step([1e5]).detail


@pytest.mark.slow
def test_a_far_limit_is_kept_where_a_float_can_hold_it():
    keys = {"A": [[1, 0.1], [0, 0.9]], "B": [0, 0.1], "tracked": "x_0", "noise": 1e-3, "Q": 1}
    controller = in_c(design(make_plant(**keys, x_max=[500, 1], u_max=1, horizon=3)), "single")
    assert controller.design.target_range.ravel() == pytest.approx([-500, 500], rel=0.01)


THROUGH = LAG | {"C": 0, "D": 2, "y_max": 2, "x_max": 5, "tracked": "x_0", "x0": 0}


@pytest.mark.slow
def test_an_output_of_the_input_alone_keeps_its_limit_in_spite_of_rounding():
    u = in_c(design(make_plant(**THROUGH), gain="lqr"), "single").step([0], target=[9]).u
    assert 1.99 < 2 * u[0] <= 2


@pytest.mark.slow
def test_an_oblique_row_with_a_pinned_input_raises_no_false_alarm():
    keys = {"B": [[0.1, 0.001]], "u_min": [-3, 100.1], "u_max": [3, 100.1], "u_op": [0, 100.1]}
    plant = make_plant(**LAG | keys, input_A=[[1, 1]], input_b=[101.3], x0=0)
    controller = in_c(design(plant, gain="lqr"), "single")
    for wanted in np.linspace(1.1999, 1.2001, 11):
        controller.reset()
        result = controller.step([0], wanted=[wanted, 100.1])
        assert not result.outside_guarantee and 1.1998 < result.u[0] <= 1.2


def test_a_regulator_has_no_single_precision():
    with pytest.raises(NotApplicable, match="needs double precision"):
        IMMPC(double_integrator(), solver=Solver("c", precision="single"))
    with pytest.raises(InputError, match=r"solver\.precision: is used only with solver=c"):
        Solver("daqp", precision="single")


# The actuator's resolution


@pytest.mark.parametrize("solver", ["auto", pytest.param("c", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("resolution", "is_covered"), [(0.1, True), (0, False)])
def test_an_actuator_may_err_by_its_resolution(solver, resolution, is_covered):
    problem = design(make_plant(**LAG | {"noise": 1e-4, "x0": 0}), gain="lqr")
    controller, x, found = TrackingMPC(problem, solver=solver, resolution=resolution), 0.0, []
    for _ in range(80):
        result = controller.step([x], target=[9])
        found.append(x <= 2 and not result.outside_guarantee)
        x = 0.9 * x + 0.1 * (result.u[0] + 0.1)
    assert all(found) == is_covered and x > 1.8


def test_a_resolution_tightens_an_output_of_the_input_alone():
    controller = TrackingMPC(design(make_plant(**THROUGH), gain="lqr"), resolution=0.1)
    assert 2 * (controller.step([0], target=[9]).u + 0.1) == pytest.approx([2], abs=1e-4)


@pytest.mark.parametrize("solver", ["auto", pytest.param("c", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("keys", "modelled", "other"),
    [
        (PAIR | {"u_min": [-3, 0], "u_max": [3, 0], "delay": 1}, [3.5, 0], [0, 3]),
        (LAG | {"A": -0.2, "time": "continuous", "dt": 1, "delay": 1.5}, [3], [3.5]),
    ],
)
def test_an_input_before_the_start_must_be_one_that_the_model_covers(solver, keys, modelled, other):
    controller = TrackingMPC(design(make_plant(**keys, x0=0), gain="lqr"), solver=solver)
    for u, is_marked in ((modelled, False), (other, True)):
        for u0, applied in ((u, None), (None, u)):
            controller.reset(u0=u0)
            assert controller.step([0], applied).outside_guarantee == is_marked


def test_a_resolution_does_not_excuse_a_pinned_input():
    controller = TrackingMPC(odd("a pinned input"), resolution=0.1)
    u = controller.step([0.0]).u
    assert "an applied input" in controller.step([0.0], applied=u + np.array([0, 0.05])).detail


@pytest.mark.parametrize(
    ("resolution", "error", "message"),
    [(-1, InputError, "cannot be negative"), (5, DesignError, "no design for this resolution")],
)
def test_an_impossible_resolution_is_refused(resolution, error, message):
    with pytest.raises(error, match=message):
        TrackingMPC(design(make_plant(**CART), gain="lqr"), resolution=resolution)
