"""What `step` does with no plan, and how it learns of an input that was not its own."""

from dataclasses import dataclass
from functools import cache, partial

import cvxpy as cp
import numpy as np
import pytest

import harness
from methods import IMMPC, LMIMPC, PTMPC, Controller, NominalMPC, Result, Status
from methods.closed_loop.recovery import SOFTNESS, SoftProgram
from problems import InputError, design, load_plant, make_plant, save_plant
from tests.methods.embedded.building import needs_compiler

CART = {"A": [[1, 0.5], [0, 1]], "B": [0.125, 0.5], "dB": "5%", "x_max": [10, 2], "u_max": 1}
FAST = partial(IMMPC, tightening="facet", cost="lq", samples=0)


@dataclass(eq=False)
class Helpless(Controller):
    def solve(self, x):
        return Result(Status.TIMEOUT, detail="it gave up")


@cache
def rated(u0=None):
    return design(make_plant(**CART, x_ref=[1, 0], du_max=0.3, u0=u0, horizon=6), "lqr")


@pytest.mark.parametrize(
    "method",
    [
        FAST,
        NominalMPC,
        partial(PTMPC, max_constraints=1),
        partial(LMIMPC, max_constraints=1),
        Helpless.on,
    ],
)
def test_every_method_steers_back_within_u_and_the_rate_limit(method):
    controller, x, last = method(rated()), np.array([-8.0, 3.0]), 0.0
    assert controller.solve(x).u is None
    for _ in range(5):
        result = controller.step(x)
        assert (result.law, result.outside_guarantee) == ("recovery", True)
        assert result.status != "solved" and result.detail.count("outside the guarantee") == 1
        assert abs(result.u) <= 1 and abs(result.u - last) <= 0.3 + 1e-12
        x, last = rated().A @ x + rated().B @ result.u, result.u
        if x[1] < 2:
            break
    assert x[1] < 2.1


def test_a_method_without_a_frame_or_a_step_of_its_own_recovers_too():
    result = Helpless(design(make_plant(**CART))).step([0, 5])
    assert (result.status, result.law, result.u) == ("timeout", "recovery", pytest.approx([-1]))
    assert result.detail.startswith("it gave up; outside the guarantee")


def test_the_recovery_solves_the_program_of_its_equations():
    problem = design(make_plant(**CART))
    soft, z = SoftProgram.of(problem, 10), np.array([-9.0, 2.4])
    x, c, s = cp.Variable((32, 2)), cp.Variable((31, 1)), cp.Variable(5)
    v, blocks = x[:-1] @ problem.K.T + c, np.repeat(range(5), [1, 2, 4, 8, 16])
    limits = [x[0] == z, x[1:] == x[:-1] @ problem.A.T + v @ problem.B.T, c[10:] == 0]
    limits += [cp.abs(v[:10]) <= 1, cp.abs(v[10:, 0]) <= 1 + s[blocks[10:]]]
    demand = max(1, abs(problem.K @ z).max())
    limits += [cp.abs(x[j + 1]) / [10, 2] <= 0.95 + s[blocks[j]] / demand for j in range(10)]
    cost = cp.sum_squares(c) + cp.sum_squares(s[blocks] / SOFTNESS)
    cp.Problem(cp.Minimize(cost), limits).solve(cp.CLARABEL)
    assert soft.first_move(z) == pytest.approx(c.value[0], abs=1e-5) and abs(c.value[0]) > 0.1


def test_a_state_that_has_run_away_gets_the_clipped_gain():
    controller = FAST(design(make_plant(A=3, B=1, x_max=1, u_max=1)))
    assert [controller.step([x]).u for x in (1e90, -50)] == [-1, 1]


def test_a_converter_powers_up_near_its_current_limit_and_the_guarantee_takes_over():
    plant = make_plant(
        **{"time": "continuous", "dt": 1e-5, "parameters": {"L": [8e-5, 1.2e-4]}, "horizon": 30},
        **{"A": [["-0.05/L", "-1/L"], [4500, -900]], "B": ["12/L", 0], "x_ref": [1, 5]},
        **{"x0": [0, 0], "x_min": [-1, -0.5], "x_max": [4, 6], "u_min": 0, "u_max": 1},
        **{"Q": [0.1, 10], "R": 1},
    )
    found = harness.simulate(FAST(design(plant)), runs=1, steps=60)
    summary, records = found.summary, found.records
    assert records.x_0.max() < 4.4 and records.x_1.max() < 6
    assert records.law.iloc[0] == "recovery" and records.law.iloc[-1] == "mpc"
    assert (summary["started"], summary["recovered"], summary["audit"]) == (0, 1, "held")
    assert not summary.keys() & {"closed_loop_cost", "mean_cost", "solve_median_s"}


@pytest.mark.parametrize("solver", ["auto", pytest.param("c", marks=needs_compiler)])
def test_the_rate_limit_counts_from_u0_and_from_an_applied_input(solver):
    controller = FAST(rated(u0=-0.9), solver=solver)
    assert controller.solve([-1, 1]).u == pytest.approx(controller.step([-1, 1]).u)
    controller.reset()
    assert controller.step([1, 0]).u == pytest.approx([-0.6])
    assert controller.step([1, 0], applied=[1]).u == pytest.approx([0.7])
    beyond = controller.step([1, 0], applied=5)
    assert (beyond.u, beyond.law) == ([1], "recovery")
    with pytest.raises(InputError, match="applied"):
        controller.step([1, 0], applied=[np.nan])


def test_to_pass_its_own_input_as_applied_changes_nothing():
    told, untold = (IMMPC(rated(), variable_horizon=False, samples=0) for _ in range(2))
    x, u = np.array([0.0, 0.2]), None
    for _ in range(8):
        result, expected = told.step(x, u), untold.step(x)
        assert (result.law, result.horizon) == (expected.law, expected.horizon)
        assert result.u == pytest.approx(expected.u, abs=1e-9)
        x, u = rated().A @ x + rated().B @ result.u, result.u


def test_the_domain_and_the_audit_count_from_u0():
    controller = FAST(rated(u0=-0.9))
    ends = [each.farthest(np.array([0, -1.0])) for each in controller.feasible_sets()]
    lowest = min((end for end in ends if end is not None), key=lambda end: end[1])
    assert controller.solve(lowest - [0, 1e-3]).status == "infeasible"
    assert FAST(rated()).solve(lowest - [0, 1e-3]).status == "solved"
    summary = harness.simulate(controller, runs=1, start=[0, 1]).summary
    assert (summary["started"], summary["violations"]) == (1, 0)
    assert summary["last_input"] == "[-0.9] before the start, from u0"


def test_u0_is_saved_and_the_summary_names_the_input_that_it_assumed(tmp_path):
    save_plant(rated(u0=-0.9), tmp_path / "plant.yaml")
    assert "format: 3" in (tmp_path / "plant.yaml").read_text()
    assert load_plant(tmp_path / "plant.yaml").frame.u0 == [-0.9]
    assert "[0] before the start, assumed to be the steady one" in repr(rated())
