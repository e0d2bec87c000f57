"""`solved` is safe and `infeasible` is true, beside loose bounds and large weights."""

from functools import cache

import numpy as np
import pytest

from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.meter import Meter
from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, NominalMPC, Status
from problems import design, make_plant
from problems.models.units import Units

METHODS = [IMMPC, PTMPC, SLSMPC, OTMPC, LumpedMPC, NominalMPC]


@cache
def ball_in_a_tube(factor=1.0):
    A = [
        [1, 0.024372154962417538, 0.000605987180481244, 0],
        [0, 0.9501964273349797, 0.04721480143910832, 0],
        [0, 0, 0.8987056188907148, 0],
        [-1, 0, 0, 1],
    ]
    B = [0.00011151132729437946, 0.01320702730035188, 0.5167693627355097, 0]
    weights = {"Q": factor * np.array([1, 1, 1e7, 100]), "R": factor * 1e7}
    keys = {"u_min": -40, "u_max": 60, "horizon": 2, "x0": [-100, 0, 0, 0]}
    return design(make_plant(A=A, B=B, **weights, **keys))


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1, 1e-15, 0.1, 1e8])
def test_large_weights_have_a_plan_inside_the_terminal_set(factor):
    problem = ball_in_a_tube(factor)
    for method in (IMMPC, PTMPC, OTMPC, LumpedMPC, NominalMPC):
        assert method(problem).solve(problem.x0).u == pytest.approx([45.8153], abs=1e-4)
    expected = SLSMPC(ball_in_a_tube(1e-7)).solve(problem.x0)
    assert expected.status == Status.SOLVED
    assert SLSMPC(problem).solve(problem.x0).u == pytest.approx(expected.u, abs=1e-4)


def test_the_ball_in_a_tube_runs_with_its_audit_held():
    summary = ClosedLoop(runs=2).run(Meter(IMMPC(ball_in_a_tube(), samples=0))).summary
    assert (summary["started"], summary["violations"], summary["audit"]) == (2, 0, "held")


def test_four_integrators_with_no_state_bound_keep_the_input_limit():
    chain = {"A": np.eye(4) + np.eye(4, k=1), "B": [0, 0, 0, 1], "dB": [0, 0, 0, 0.05]}
    problem = design(make_plant(**chain, u_max=1, Q=1, R=1))
    outcome = ClosedLoop(runs=9, steps=20, plants="all").run(Meter(IMMPC(problem, samples=50)))
    assert problem.certificate.certified
    assert (outcome.summary["started"], outcome.summary["audit"]) == (9, "held")
    assert 0.9 < max(abs(row["u_0"]) for row in outcome.rows) <= 1


@pytest.mark.parametrize("x_max", [10, 1e5, 1e15, np.inf])
@pytest.mark.parametrize("method", METHODS)
def test_a_loose_bound_does_not_move_the_edge_of_the_domain(method, x_max):
    """With x⁺ = 2x + u and |u| ≤ 1, three steps reach |x| ≤ 1/2 from |x| ≤ 15/16 exactly."""
    keys = {"A": 2, "B": 1, "u_max": 1, "K": -1.5, "terminal_A": [1, -1], "terminal_b": 0.5}
    controller = method(design(make_plant(**keys, x_max=x_max)), horizon=3)
    assert controller.solve([15 / 16]).u == pytest.approx([-1], abs=1e-6)
    assert controller.solve([15 / 16 * (1 + 1e-6)]).status == Status.INFEASIBLE


def test_a_loose_bound_changes_no_closed_loop():
    def inputs(x_max):
        problem = design(make_plant(A=2, B=1, x_max=x_max, u_max=1, Q=1, R=1))
        controller, x = SLSMPC(problem, variable_horizon=True), np.array([0.858])
        for _ in range(4):
            yield (u := controller.step(x).u)[0]
            x = 2 * x + u

    assert list(inputs(1e5)) == pytest.approx(list(inputs(10)), abs=1e-6)
    assert -1 <= min(inputs(1e5)) < -0.99


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_slack_is_not_used_up_on_the_edge_of_a_control_invariant_set(solver):
    rng, n, m = np.random.default_rng(253), 2, 2
    A = np.eye(n) + 0.4 * rng.normal(size=(n, n))
    A, B = 1.1 * A / abs(np.linalg.eigvals(A)).max(), rng.normal(size=(n, m))
    D = np.zeros((n, n + m))
    D.flat[rng.permutation(D.size)[:3]] = rng.uniform(0.01, 0.08, 3)
    plant = make_plant(
        **{"A": A, "B": B, "dA": D[:, :n], "dB": D[:, n:], "w_max": rng.uniform(0, 0.05, n)},
        **{"x_max": rng.uniform(3, 6, n), "x_min": -rng.uniform(0.3, 6, n)},
        **{"u_max": rng.uniform(0.5, 1.5, m), "u_min": -rng.uniform(0.1, 1.5, m)},
        **{"state_A": rng.normal(size=(2, n)), "state_b": [2, 5], "horizon": 4},
    )
    units = Units(10 ** rng.uniform(-4, 4, n), 10 ** rng.uniform(-4, 4, m))
    problem = design(plant.in_units(units), terminal="control_invariant")
    controller = IMMPC(problem, tightening="facet", samples=50, solver=solver)
    outcome = ClosedLoop(runs=3, steps=40, plants="adversary", start="edge").run(Meter(controller))
    assert outcome.summary["claim_feasibility"] == "held"
    assert [row["status"] for row in outcome.rows] == [Status.SOLVED] * 120
