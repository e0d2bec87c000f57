"""The tracking controller in closed loop, on small plants that are simulated here by hand."""

import copy
import pickle
from functools import cache

import control
import numpy as np
import pytest

from methods import NominalTrackingMPC, TrackingMPC
from problems import InputError, design, load_plant, make_plant, save_plant
from problems.tracking.check import Check

CART = {
    "states": ["position", "speed"],
    "inputs": "force",
    "parameters": {"g": [0.8, 1.2]},
    "A": [[1, 0.25], [0, 0.9]],
    "B": [0, "0.25*g"],
    "E": [0, 0.25],
    "w_max": 0.05,
    "measured": "position",
    "noise": 0.001,
    "x0": [0, 0],
    "x0_error": 0.01,
    "tracked": "position",
    "y_ref": 3,
    "x_max": [5, 1],
    "u_max": 2,
    "Q": [1, 0.1],
    "R": 1,
    "horizon": 5,
}
ROOM = {"A": 0.8, "B": [[0.2, -0.4]], "u_min": 0, "u_max": 1, "x_max": 2, "noise": 0.001}


@cache
def cart(du_max=None):
    return design(make_plant(**CART, du_max=du_max), gain="lqr")


class Cart:
    """The true cart. With a seed its gain, its load and its noise jump between their extremes."""

    def __init__(self, controller, seed=None, gain=1.2, load=0.05):
        self.controller, self.x, self.states, self.results = (
            controller,
            np.array([0.01, 0.01]),
            [],
            [],
        )
        rng, ends = np.random.default_rng(seed), ([0.8, 1.2], [-0.05, 0.05], [-0.001, 0.001])
        self._draw = (lambda: (gain, load, 0)) if seed is None else (lambda: map(rng.choice, ends))

    def step(self, reading=None, instead=None, **keys):
        gain, load, noise = self._draw()
        result = self.controller.step([self.x[0] + noise if reading is None else reading], **keys)
        self.states.append(self.x)
        self.results.append(result)
        force = result.u[0] if instead is None else instead
        self.x = np.array(
            [self.x[0] + 0.25 * self.x[1], 0.9 * self.x[1] + 0.25 * (gain * force + load)]
        )
        return result

    def run(self, steps, **keys):
        return [self.step(**keys) for _ in range(steps)][-1]

    @property
    def is_safe(self):
        inputs = np.array([result.u for result in self.results])
        return (abs(np.array(self.states)) <= [5, 1]).all() and (abs(inputs) <= 2).all()

    @property
    def is_within_bounds(self):
        pairs = zip(self.states, self.results, strict=True)
        return all(((r.estimate.lower <= x) & (x <= r.estimate.upper)).all() for x, r in pairs)


def test_it_ends_on_each_target_under_a_load_and_then_solves_nothing():
    loop = Cart(TrackingMPC(cart()))
    for keys, target in (({}, 3), ({"target": [-4]}, -4)):
        loop.step(**keys)  # A target lasts until the next.
        last = loop.run(130)
        assert (last.law, last.solver, last.reference) == ("linear", "", pytest.approx([target]))
        assert loop.x[0] == pytest.approx(target, abs=1e-3)
    assert loop.is_safe and loop.is_within_bounds


def test_without_integral_action_a_load_leaves_an_error():
    loop = Cart(TrackingMPC(design(make_plant(**CART), gain="lqr", integral=False)))
    loop.run(130)
    assert abs(loop.x[0] - 3) > 0.02


@pytest.mark.parametrize("target", [6, 1e30, np.inf])
def test_it_goes_as_near_as_is_safe_to_a_target_out_of_reach(target):
    loop = Cart(TrackingMPC(cart()))
    last = loop.run(100, target=target)
    assert loop.x[0] == pytest.approx(cart().tracking.target_range[1, 0], abs=0.1)
    assert loop.is_safe and loop.x[0] > 4.5 and not last.stalled


def test_the_limits_hold_while_the_target_and_all_errors_jump():
    loop, rng = Cart(TrackingMPC(cart(1.0)), seed=0), np.random.default_rng(1)
    for step in range(300):
        loop.step(target=[9 * (-1) ** (step // 60) + rng.uniform(-8, 8)])
    assert loop.is_safe and loop.is_within_bounds
    assert abs(np.diff([0, *(result.u[0] for result in loop.results)])).max() <= 1 + 1e-12
    assert abs(np.array(loop.states)[:, 1]).max() > 0.75
    assert not any(result.outside_guarantee for result in loop.results)


def test_the_nominal_rival_ends_on_its_target_but_passes_the_speed_limit():
    loop = Cart(NominalTrackingMPC(cart()))
    loop.run(130, target=4.5)
    assert loop.x[0] == pytest.approx(4.5, abs=1e-3) and not loop.is_safe
    assert not loop.controller.guarantees.claimed


def test_the_nominal_rival_keeps_the_limits_of_its_own_model():
    loop = Cart(
        NominalTrackingMPC(design(make_plant(**CART | {"x0": [0.01, 0.01]}), "lqr")), gain=1, load=0
    )
    loop.run(60, target=9)
    assert abs(np.array(loop.states)).max(axis=0) == pytest.approx([5, 1], abs=0.01)


def test_under_one_target_the_cost_never_rises():
    loop = Cart(TrackingMPC(cart()), seed=2)
    loop.run(60, target=4.5)
    costs = [result.cost for result in loop.results]
    assert costs[0] > 0 and (np.diff(costs) <= 0).all()


def test_with_no_moves_it_is_a_reference_governor():
    loop = Cart(TrackingMPC(cart(), horizon=0), seed=3)
    assert loop.run(80, target=4).reference == pytest.approx([4]) and loop.is_safe


@pytest.mark.parametrize("keys", [{"target": [4.5]}, {"wanted": [0.1]}, {"wanted": [2.0]}])
def test_the_fast_path_finds_the_plan_of_the_cvxpy_program(keys):
    fast, reference = (
        Cart(TrackingMPC(cart(), solver=name), seed=4) for name in ("auto", "clarabel")
    )
    for _ in range(8):
        result, expected = fast.step(**keys), reference.step(**keys)
        assert (result.solver, expected.solver, expected.status) == ("daqp", "clarabel", "solved")
        assert result.u == pytest.approx(expected.u, abs=2e-4) and result.law == expected.law
        assert result.cost == pytest.approx(expected.cost, rel=1e-3, nan_ok=True)


def test_both_paths_agree_on_where_there_is_no_plan():
    fast, reference = TrackingMPC(cart()), TrackingMPC(cart(), solver="clarabel")
    states = [[4.99, 0], [4.5, 0.95], [4, 0.7], [0, 0.999], [6, 0], [-3, -0.9]]
    statuses = [fast.solve(x).status for x in states]
    assert statuses == [reference.solve(x).status for x in states]
    assert set(statuses) == {"solved", "infeasible"}


def test_a_plan_bounds_where_the_cart_can_go():
    controller = TrackingMPC(cart())
    first = Cart(controller).step(target=4.5)
    assert first.inputs[0] == pytest.approx(first.u) and first.states.shape == (6, 2)
    lower, upper = first.tube
    assert (lower < first.states).all() and (upper <= [5, 1]).all() and upper[:, 1].max() > 0.9


# The safety filter


def test_a_safe_input_is_returned_untouched():
    loop = Cart(TrackingMPC(cart()), seed=5)
    for wanted in (2.0, -2.0, 0.123456789, *np.sin(np.arange(20)) / 3):
        assert loop.step(wanted=[wanted]).u[0] == wanted


def test_a_reckless_driver_keeps_every_limit():
    loop = Cart(TrackingMPC(cart()), seed=6)
    for wanted in (2, -1e9, np.inf):
        loop.run(60, wanted=[wanted])
        assert abs(loop.x[0]) > 4
    assert loop.is_safe and not any(result.outside_guarantee for result in loop.results)


def test_an_unsafe_input_gives_the_nearest_safe_one():
    loop = Cart(TrackingMPC(cart()))
    loop.run(6, wanted=[2])
    nearest = copy.copy(loop.controller).step([loop.x[0]], wanted=[2]).u
    assert nearest < 1
    assert copy.copy(loop.controller).step([loop.x[0]], wanted=nearest - 1e-3).u == nearest - 1e-3
    assert copy.copy(loop.controller).step([loop.x[0]], wanted=nearest + 1e-2).u < nearest + 1e-3


def test_after_the_driver_it_takes_up_its_target_again():
    loop = Cart(TrackingMPC(cart()))
    loop.run(30, wanted=[-1])
    loop.run(130)
    assert loop.x[0] == pytest.approx(3, abs=1e-2) and loop.is_safe


# Faults


@pytest.mark.parametrize("reading", [np.nan, np.inf, -1e300])
def test_a_lost_reading_is_skipped_and_marked(reading):
    loop = Cart(TrackingMPC(cart()), seed=7)
    loop.run(5)
    lost = loop.step(reading)
    assert lost.outside_guarantee and "position has no reading" in lost.detail
    assert not loop.run(40).outside_guarantee
    assert loop.is_safe and loop.is_within_bounds


def test_a_reading_that_refutes_the_model_is_marked_until_reset():
    loop = Cart(TrackingMPC(cart()))
    assert loop.run(100).law == "linear"
    loop.x = loop.x + np.array([-4, 1.5])
    last = loop.run(150)
    assert last.outside_guarantee and "a reading of position has refuted the model" in last.detail
    assert loop.x[0] == pytest.approx(3, abs=1e-2)
    assert max(abs(result.u[0]) for result in loop.results) <= 2
    loop.controller.reset(x0=loop.x, error=0.02)
    assert not loop.step().outside_guarantee


@pytest.mark.parametrize("method", [TrackingMPC, NominalTrackingMPC])
@pytest.mark.filterwarnings("error")
def test_no_reading_raises_or_takes_the_input_past_its_limits(method):
    keys = {"A": 1.5, "B": 1, "noise": 0.01, "y_ref": 0.1, "x_max": 1, "u_max": 1, "du_max": 0.7}
    controller, rng = method(design(make_plant(**keys), gain="lqr")), np.random.default_rng(0)
    wild = [np.nan, np.inf, -np.inf, 1e308, -1e5, 1e5, 0.0, 0.3]
    readings = [*rng.choice(wild, 60), *[np.nan] * 70, *rng.choice(wild, 20)]
    inputs = np.array([controller.step([y], target=[rng.choice(wild)]).u[0] for y in readings])
    assert (abs(inputs) <= 1).all() and (abs(np.diff(inputs)) <= 0.7 + 1e-12).all()


def test_another_input_voids_the_incumbent_but_not_the_guarantee():
    loop = Cart(TrackingMPC(cart()))
    assert loop.run(100).law == "linear"
    loop.step(instead=2.0)
    assert loop.step(applied=[2.0]).law == "mpc"
    loop.run(20)
    assert loop.is_within_bounds and not any(result.outside_guarantee for result in loop.results)


@pytest.mark.parametrize(
    ("keys", "applied", "is_covered"),
    [
        ({}, [np.nan], False),
        ({}, [3.5], True),
        ({"B": [[0.1, 0.1]], "u_min": [-3, 0], "u_max": [3, 0]}, [0, 0.01], False),
        ({"A": -0.2, "time": "continuous", "dt": 1, "delay": 1.5}, [3.5], False),
        ({"A": -0.2, "time": "continuous", "dt": 1, "delay": 1.5}, [1], True),
    ],
)
def test_an_applied_input_that_the_model_leaves_out_is_marked_until_reset(
    keys, applied, is_covered
):
    lag = {"A": 0.9, "B": 0.1, "noise": 0.5, "y_ref": 0, "x_max": 9, "u_max": 3}
    controller = TrackingMPC(design(make_plant(**lag | keys), gain="lqr"))
    results = [controller.step([0], each) for each in (None, applied, None, None)]
    assert [result.outside_guarantee for result in results] == [False, *[not is_covered] * 3]
    controller.reset()
    assert not controller.step([0]).outside_guarantee


def test_a_plan_from_a_lost_reading_of_a_disturbance_proves_no_later_step():
    A, B = np.array([[0.8, 0.3], [0, 0.5]]), np.array([0, 0.5])
    keys = {"states": ["a", "b"], "disturbances": "d", "measured": ["a", "b", "d"], "tracked": "a"}
    plant = make_plant(A=A, B=B, E=B, w_max=1, noise=1e-3, x_max=[1, 10], u_max=4, **keys)
    controller, x, before = TrackingMPC(design(plant)), np.zeros(2), []
    for step in range(40):
        d = 0 if step < 30 else 1
        result = controller.step([*x, np.nan if step == 30 else d], target=[5])
        before.append((x[0] > 1, result.outside_guarantee))
        x = A @ x + B * (result.u[0] + d)
    first = [is_broken for is_broken, _ in before].index(True)
    assert all(is_marked for _, is_marked in before[30 : first + 1])


def test_without_x0_a_lost_first_reading_leaves_the_start_unknown():
    controller = TrackingMPC(design(make_plant(**ROOM, y_ref=0.5), gain="lqr"))
    controller.step([np.nan])
    assert "the start is not known" in controller.step([0.5]).detail


def test_a_plant_without_any_limit_or_range_is_followed():
    controller = TrackingMPC(design(make_plant(A=0.9, B=0.1, noise=0.01, y_ref=1)))
    assert controller.step([0], target=[70]).reference == pytest.approx([70])


def test_a_saved_problem_gives_the_same_controller(tmp_path):
    problem = design(make_plant(**CART), gain="search")
    save_plant(problem, tmp_path / "cart.yaml")
    again = design(load_plant(tmp_path / "cart.yaml"), gain="search")
    assert again.tracking.loop.Phi == pytest.approx(problem.tracking.loop.Phi)


def test_its_own_input_as_the_applied_one_changes_nothing():
    loop = Cart(TrackingMPC(cart()))
    assert loop.step(applied=loop.run(100).u).law == "linear"


def test_from_a_start_without_a_plan_it_recovers_and_says_so():
    loop = Cart(TrackingMPC(cart()))
    loop.x = np.array([4.9, 0.9])
    loop.controller.reset(x0=loop.x)
    first = loop.step()
    assert (first.status, first.law, first.outside_guarantee) == ("infeasible", "recovery", True)
    assert not loop.run(60).outside_guarantee and loop.x[0] == pytest.approx(3, abs=0.1)
    assert "x_max of position" in loop.controller.why_no_plan(np.array([4.9, 0.9]))


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_where_the_zonotope_proves_no_plan_the_tube_still_leads_to_the_target(monkeypatch, solver):
    loop, start = Cart(TrackingMPC(cart(), solver=solver)), Check.start
    loop.step(target=[0])
    monkeypatch.setattr(Check, "start", lambda check, e, G: start(check, e, 1e4 * G))
    last = loop.run(60, target=[3])
    assert (last.law, last.reference) == ("linear", pytest.approx([3]))
    assert loop.is_safe
    assert max(x[1] for x in loop.states) > 0.7


def test_a_controller_that_finds_no_plan_for_long_says_that_it_has_stalled():
    controller = TrackingMPC(cart())
    controller.reset(x0=[6, 0])
    results = [controller.step([6.0]) for _ in range(200)]
    assert not results[5].stalled and results[-1].stalled and "stalled" in results[-1].detail


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"y": [0, 0]}, "y: expected 1 value"),
        ({"y": "high"}, "y: expected 1 number"),
        ({"y": 0, "target": [1, 2]}, "target: expected 1 value"),
        ({"y": 0, "wanted": []}, "wanted: expected 1 value"),
    ],
)
def test_an_argument_of_the_wrong_shape_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        TrackingMPC(cart()).step(**keys)


# Other kinds of plant


@pytest.mark.parametrize(("target", "busy"), [(0.5, 0), (-1.0, 1)])
def test_of_a_heater_and_a_cooler_only_one_works_hard(target, busy):
    controller, x = TrackingMPC(design(make_plant(**ROOM, w_max=0.005, y_ref=target))), 0.0
    for _ in range(60):
        result = controller.step([x])
        x = 0.8 * x + np.dot([0.2, -0.4], result.u) + 0.005
    assert x == pytest.approx(target, abs=1e-5) and result.law == "linear"
    assert result.u[busy] > 0.45 and result.u[1 - busy] < 0.15


def test_a_measured_disturbance_is_answered_before_it_shows():
    keys = {
        "A": 0.9,
        "B": 0.1,
        "E": 0.1,
        "w_min": 0,
        "w_max": 1,
        "x_max": 1,
        "u_max": 2,
        "y_ref": 0,
    }
    peaks = []
    for measured in (["x_0"], ["x_0", "w_0"]):
        controller, states = TrackingMPC(design(make_plant(**keys, measured=measured))), [0.0]
        for w in [0.0] * 30 + [1.0] * 30:
            u = controller.step([states[-1], w][: len(measured)]).u[0]
            states.append(0.9 * states[-1] + 0.1 * (u + w))
        peaks.append(max(map(abs, states[30:])))
        assert abs(states[-1]) < 1e-4
    assert peaks[0] >= 0.099 and peaks[1] < 0.01
    assert "w_0 has refuted" in controller.step([states[-1], 1.1]).detail


def test_without_x0_it_starts_at_rest_at_its_first_reading():
    keys = {"A": [[0.8, 0], [0.1, 0.9]], "B": [0.4, 0], "measured": "x_1", "noise": 0.01}
    controller = TrackingMPC(design(make_plant(**keys, x0_error=0, x_max=5, u_max=2), gain="lqr"))
    lower, upper = controller.step([3.0]).estimate
    assert lower == pytest.approx([2.99, 2.99], abs=1e-4) and upper == pytest.approx(
        [3.01, 3.01], abs=1e-4
    )


def test_without_x0_the_inputs_under_way_are_those_that_hold_the_first_reading():
    plant = make_plant(A=0.8, B=0.2, delay=3, noise=1e-3, y_ref=1.5, x_max=2, u_max=3)
    controller, x, inputs = TrackingMPC(design(plant)), -1.0, [-1.0] * 3
    for _ in range(60):
        result = controller.step([x])
        assert not result.outside_guarantee
        inputs.append(result.u[0])
        x = 0.8 * x + 0.2 * inputs.pop(0)
    assert x == pytest.approx(1.5, abs=1e-3)


def test_with_exact_sensors_and_no_target_it_is_the_lqr_near_the_setpoint():
    keys = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "x_max": 9, "u_max": 5, "Q": 1, "R": 1}
    controller, x = TrackingMPC(design(make_plant(**keys))), np.array([1.0, -0.5])
    K = control.dlqr(keys["A"], np.c_[keys["B"]], np.eye(2), 1)[0]
    assert controller.solve(x).u == pytest.approx(-K @ x, abs=1e-6)
    with pytest.raises(InputError, match="target: the plant tracks nothing"):
        controller.step(x, target=[1])


def test_units_change_no_input():
    x, u = np.array([1e-4, 1e5]), 1e3
    keys = {"A": CART["A"] * x[:, None] / x, "B": [0, f"0.25*g*{x[1] / u}"], "E": x * CART["E"]}
    keys |= {"noise": 0.001 * x[0], "x0_error": 0.01 * x, "y_ref": 3 * x[0], "u_max": 2 * u}
    keys |= {"x_max": x * CART["x_max"], "Q": CART["Q"] / x**2, "R": u**-2}
    controller, loop = (
        TrackingMPC(design(make_plant(**CART | keys), "lqr")),
        Cart(TrackingMPC(cart())),
    )
    for _ in range(15):
        assert controller.step([x[0] * loop.x[0]]).u / u == pytest.approx(loop.step().u, abs=1e-4)


def test_a_copy_goes_on_alone():
    loop = Cart(TrackingMPC(cart()))
    loop.run(3)
    twins = [copy.deepcopy(loop.controller), pickle.loads(pickle.dumps(loop.controller))]
    reading = loop.x[0]
    expected = loop.step().u
    assert all(twin.step([reading]).u == pytest.approx(expected) for twin in twins)


def test_its_io_system_takes_the_target_as_an_input():
    controller = TrackingMPC(cart()).io_system(name="controller")
    assert controller.input_labels == ["position", "position_target"]
    plant = control.ss(
        CART["A"], [[0], [0.25]], [[1, 0]], 0, True, inputs="force", outputs="position"
    )
    loop = control.interconnect([plant, controller], inputs="position_target", outputs="position")
    targets = np.repeat([1.0, -1.0], 40)
    positions = control.input_output_response(loop, np.arange(80), targets).outputs
    assert np.ravel(positions)[[39, 79]] == pytest.approx([1, -1], abs=0.01)
