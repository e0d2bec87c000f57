"""What `step` does with a state that its last plan did not foresee."""

import copy
import pickle
from functools import partial

import numpy as np
import pytest

from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, NominalMPC, Status
from problems import design, make_plant

KEYS = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "x_max": [10, 3], "u_max": 1}
PROBLEM = design(make_plant(**KEYS, dA=0.01, dB=0.02))
DISTURBED = design(make_plant(**KEYS, dB=0.01, w_max=0.12, horizon=4))
METHODS = [
    partial(IMMPC, samples=20),
    partial(IMMPC, samples=20, variable_horizon=False),
    *(PTMPC, SLSMPC, OTMPC, LumpedMPC, NominalMPC),
]


def test_a_backup_law_outside_its_guarantee_is_saturated_and_says_so():
    controller = IMMPC(PROBLEM, tightening="facet", samples=0)
    assert not controller.step([-1, 3]).outside_guarantee
    result = controller.step([8, 2.5])
    assert (result.status, result.law, result.u) == (Status.INFEASIBLE, "backup", [-1.0])
    assert result.outside_guarantee and "outside the guarantee" in result.detail


def test_a_second_run_without_a_reset_plans_afresh():
    controller, x = SLSMPC(PROBLEM, horizon=6), np.array([-9.0, 3])
    for _ in range(8):
        result = controller.step(x)
        x = PROBLEM.model.centre @ np.append(x, result.u)
    assert result.law == "terminal"
    result, expected = controller.step([-1, 3]), controller.solve([-1, 3])
    assert (result.status, result.law, result.outside_guarantee) == (Status.SOLVED, "mpc", False)
    assert result.u == pytest.approx(expected.u)


@pytest.mark.parametrize("method", METHODS)
def test_after_any_kick_the_input_is_in_u_and_the_status_is_true(method):
    controller, rng, seen = method(DISTURBED), np.random.default_rng(0), set()
    assert controller.step([0, 0]).status == Status.SOLVED
    for x in rng.uniform(-1.1, 1.1, (60, 2)) * KEYS["x_max"]:
        result = controller.step(x)
        assert result.u is None or abs(result.u) <= 1
        if result.status != Status.SOLVED:
            assert controller.solve(x).status == result.status == Status.INFEASIBLE
            assert result.u is None or result.outside_guarantee
        seen.add(result.status)
    assert len(seen) == 2


def test_a_plan_that_no_backup_can_continue_is_a_marked_last_resort():
    controller, plain = OTMPC(DISTURBED), OTMPC(DISTURBED, feedback=False)
    states = DISTURBED.X.sample(400, np.random.default_rng(0))
    x = next(x for x in states if plain.solve(x).u is None and controller.solve(x).u is not None)
    assert controller.step(x).status == Status.INFEASIBLE  # No closed loop may start on it.
    for lost in ([0, 0], [0, 0], [0, 0], [0, 0], [10, 3]):
        result = controller.step(lost)
    assert result.u is None
    result = controller.step(x)
    assert result.status == Status.SOLVED
    assert result.outside_guarantee or result.horizon < controller.horizon


@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
@pytest.mark.parametrize("method", METHODS)
def test_a_copy_made_in_mid_run_goes_on_by_itself(method, duplicate):
    controller, x = method(DISTURBED), np.array([-4.0, 1.5])
    x = DISTURBED.model.centre @ np.append(x, controller.step(x).u)
    twin = duplicate(controller)
    expected = controller.step(x)
    controller.reset()
    result = twin.step(x)
    assert (result.status, result.horizon) == (Status.SOLVED, expected.horizon)
    assert result.u == pytest.approx(expected.u, abs=1e-7)
