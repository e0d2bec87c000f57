"""What `step` does with a state that its last plan did not foresee."""

from functools import partial

import numpy as np
import pytest

from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, NominalMPC, Status
from problems import Polytope, design, make_plant
from problems.sets.saturation import Saturation

KEYS = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "x_max": [10, 3], "u_max": 1}
PROBLEM = design(make_plant(**KEYS, dA=0.01, dB=0.02))
DISTURBED = design(make_plant(**KEYS, dB=0.01, w_max=0.12, horizon=4))
METHODS = [
    partial(IMMPC, samples=20),
    partial(IMMPC, samples=20, variable_horizon=False),
    *(PTMPC, SLSMPC, OTMPC, LumpedMPC, NominalMPC),
]


def test_a_kick_past_the_backup_law_gets_recovery_and_says_so():
    controller = IMMPC(PROBLEM, tightening="facet", samples=0)
    assert not controller.step([-1, 3]).outside_guarantee
    result = controller.step([8, 2.5])
    assert (result.status, result.law) == (Status.INFEASIBLE, "recovery")
    assert -1 <= result.u[0] < -1 + 1e-12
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
        assert abs(result.u) <= 1
        if result.status != Status.SOLVED:
            assert controller.solve(x).status == result.status == Status.INFEASIBLE
            assert result.outside_guarantee and result.law == "recovery"
        seen.add(result.status)
    assert len(seen) == 2


@pytest.mark.parametrize("before", [[0.5], [0.5, 9]])
def test_a_kick_that_the_full_horizon_cannot_meet_gets_a_shorter_one(before):
    plant = make_plant(A=1, B=1, dA=0.3, w_max=0.2, x_max=10, u_max=1, Q=100, R=1)
    controller = OTMPC(design(plant))
    assert controller.solve([1.25]).status == Status.INFEASIBLE
    for x in before:
        controller.step([x])
    result = controller.step([1.25])
    assert (result.status, result.horizon, result.outside_guarantee) == (Status.SOLVED, 1, False)


def test_ot_mpc_loses_no_plan_by_its_closed_loop_without_feedback():
    controller, seen = OTMPC(DISTURBED), set()
    for x in DISTURBED.X.sample(40, np.random.default_rng(0)):
        controller.reset()
        stepped, solved = controller.step(x), controller.solve(x)
        assert stepped.status == solved.status
        assert solved.u is None or stepped.u == pytest.approx(solved.u, abs=1e-5)
        seen.add(solved.status)
    assert len(seen) == 2


def test_a_kick_at_a_fixed_horizon_of_one_is_infeasible():
    controller = IMMPC(PROBLEM, horizon=1, variable_horizon=False, samples=0)
    assert controller.step([0.1, 0]).status == "solved"
    assert controller.step([9.9, 3]).status == "infeasible"


def test_an_oblique_limit_does_not_push_the_clipped_gain_past_a_rate_limit():
    """The nearest point to (1.1, 0.1) with u₁ + u₂ ≤ 0.2 is (0.6, -0.4): too fast a fall."""
    saturate = Saturation(Polytope.box([2, 2]) & Polytope([[1, 1]], [0.2]), np.ones(2))
    rates = np.array([[-np.inf, -0.1], [np.inf, 0.1]])
    assert saturate(np.array([1.1, 0.1]), rates) == pytest.approx([0.3, -0.1])
