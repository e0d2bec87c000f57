"""IM-MPC against the results of Quartullo, Garulli and Leomanni (2026)."""

from dataclasses import replace

import numpy as np
import pytest

from methods import IMMPC, Status, tune_gain
from methods.im_mpc.tightening import Tightening
from problems import Polytope, chen, design, double_integrator, leslie

DELTAS = [round(0.05 * k, 2) for k in range(1, 13)]
CHEN_FEASIBLE = [88, 84, 74, 68, 66, 62, 62, 60, 56, 54, 56, 52]


def feasible(controller, states):
    statuses = [controller.solve(x).status for x in states]
    assert all(status.is_answer for status in statuses)
    return statuses.count(Status.SOLVED)


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
@pytest.mark.parametrize(
    ("tightening", "cost", "value", "horizon"),
    [
        ("published", "l1", 9.441622, 6),
        ("published", "quadratic", 6.957714, 6),
        ("boxed", "quadratic", 7.987208, 7),
        ("facet", "quadratic", 6.957337, 6),
    ],
)
def test_leslie_from_minus_one(solver, tightening, cost, value, horizon):
    controller = IMMPC(leslie(), tightening=tightening, cost=cost, solver=solver, samples=50)
    result = controller.solve(-np.ones(6))
    assert (result.cost, result.horizon) == (pytest.approx(value, abs=1e-6), horizon)
    assert np.allclose(result.u, [0.25, 0.3, 0.2, 0.1], atol=1e-6)


def test_the_offline_radii_are_the_released_ones(quartullo):
    problem, released = leslie(), quartullo["leslie"]
    tightening = Tightening.of(problem, "published", 10)
    for R, rows, key in (
        (tightening.state, 6, "state_radii"),
        (tightening.input, 4, "input_radii"),
    ):
        assert np.allclose(
            tightening.response(R, problem.D)[:, :rows], released[key][:10], atol=1e-9
        )


def test_the_fifty_released_closed_loops_are_reproduced(quartullo):
    controller = IMMPC(leslie(), cost="l1")
    assert len(quartullo["leslie"]["runs"]) == 50
    for run in quartullo["leslie"]["runs"]:
        controller.reset()
        x = np.array(run["x"][0])
        for u, cost, horizon in zip(run["u"], run["cost"], run["horizon"], strict=True):
            result = controller.step(x)
            assert (result.cost, result.horizon) == (pytest.approx(cost, abs=1e-5), horizon)
            assert np.allclose(result.u, u, rtol=0, atol=1e-5)
            x = run["A"] @ x + run["B"] @ result.u


@pytest.mark.parametrize(
    ("tightening", "counts"),
    [
        ("boxed", {25: 86}),
        ("published", {5: 48, 8: 52, 10: 60, 25: 232}),
        ("facet", {5: 166, 8: 224, 10: 232, 25: 232}),
    ],
)
def test_feasible_points_of_the_double_integrator(tightening, counts):
    problem = double_integrator()
    for horizon, count in counts.items():
        controller = IMMPC(problem, tightening=tightening, horizon=horizon, samples=100)
        assert feasible(controller, problem.X.grid([30, 10])) == count


def test_coverage_of_chens_plant_with_the_computed_terminal_sets():
    for delta, count in zip(DELTAS, CHEN_FEASIBLE, strict=True):
        problem = chen(delta)
        grid = problem.terminal.grid([10, 10])
        assert feasible(IMMPC(problem, samples=0), grid) == count
        assert feasible(IMMPC(problem, samples=0, horizon=1), grid) == count


def test_coverage_of_chens_plant_with_the_released_terminal_sets(quartullo):
    sets = quartullo["coverage"]["terminal_sets"]
    for delta, count, released in zip(DELTAS, CHEN_FEASIBLE, sets, strict=True):
        problem = replace(chen(delta), terminal=Polytope(released["A"], released["b"]))
        assert feasible(IMMPC(problem, samples=0), problem.terminal.grid([10, 10])) == count


def test_a_certified_terminal_set_halves_that_coverage():
    grid, problem = chen().terminal.grid([10, 10]), design(chen(), terminal="maximal")
    assert (len(grid), problem.certificate.certified) == (62, True)
    for tightening, count in (("published", 28), ("facet", 32)):
        assert feasible(IMMPC(problem, tightening=tightening, horizon=12, samples=0), grid) == count


@pytest.mark.slow
def test_a_tuned_gain_wins_most_of_it_back():
    problem = tune_gain(chen(), evaluations=30)
    controller = IMMPC(problem, tightening="facet", samples=0)
    assert problem.certificate.certified
    assert feasible(controller, chen().terminal.grid([10, 10])) >= 42
