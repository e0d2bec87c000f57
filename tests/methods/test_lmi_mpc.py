"""LMI MPC against the Riccati equation, an independent derivation, and its own theorem."""

import copy
import pickle
from dataclasses import replace
from functools import cache

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import harness
from methods import LMIMPC, Solver, Status
from methods.lmi_mpc import program, search
from methods.lmi_mpc.data import corners
from methods.lmi_mpc.solving import Answer, run
from problems import (
    NotApplicable,
    antenna,
    chain,
    chen,
    design,
    double_integrator,
    leslie,
    lorenzen,
    make_plant,
    physical,
    three_vertices,
    two_masses,
)
from tests.methods.test_rivals_published import flags
from tests.scale.ordinary_plants import Wording, in_words, wording

two_masses = cache(two_masses)


def test_without_uncertainty_or_limits_it_is_the_lqr():
    A, B, x = np.array([[1.1, 1], [0, 0.9]]), np.array([[0.0], [1]]), np.array([3.0, -1])
    P = solve_discrete_are(A, B, np.eye(2), [[2]])
    controller = LMIMPC(design(make_plant(A=A, B=B, Q=1, R=2)))
    assert controller.step(x).cost == pytest.approx(x @ P @ x, rel=1e-6)
    gain = -np.linalg.solve(2 + B.T @ P @ B, B.T @ P @ A)
    units = controller.problem.plan_units
    assert np.allclose(units.input * controller._memory.last_plan.F / units.state, gain, atol=2e-3)


@pytest.mark.parametrize(
    ("plant", "x", "gamma"),  # From an independent derivation. No published value was found.
    [(two_masses, None, 279.652), (antenna, None, 0.00971634), (three_vertices, [4, -1], 39.6349)],
)
def test_the_bound_on_the_cost_of_the_literatures_plants(plant, x, gamma):
    problem = plant()
    assert LMIMPC(problem).solve(x or problem.x0).cost == pytest.approx(gamma, rel=1e-5)


def test_it_covers_72_points_of_chens_grid():
    problem = replace(chen(0.1), Q=10)
    found = flags(LMIMPC(problem), problem.terminal.grid([10, 10]))
    assert (found.sum(), len(found)) == (72, 84)


def test_fewer_corners_and_smaller_matrices_give_the_published_program():
    problem, x = double_integrator(), np.array([[-5.0], [2.0]])
    assert (len(corners(problem.uncertainty)), problem.uncertainty.n_corners) == (16, 64)
    W, Y, gamma = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2)), cp.Variable()
    M, zeros = cp.vstack([W, Y]), np.zeros((3, 2))  # Q and R are identities.
    matrices = [[[np.ones((1, 1)), x.T], [x, W]], [[np.full((1, 1), 4), Y], [Y.T, W]]]
    for model in problem.model.centre + problem.uncertainty.corners():
        T = model @ M
        matrices.append([[W, T.T, M.T], [T, W, zeros.T], [M, zeros, gamma * np.eye(3)]])
        for i, h in enumerate((12, 4)):
            matrices.append([[np.full((1, 1), h**2), T[i : i + 1]], [T[i : i + 1].T, W]])
    published = cp.Problem(cp.Minimize(gamma), [cp.bmat(each) >> 0 for each in matrices])
    assert LMIMPC(problem).solve(x[:, 0]).cost == pytest.approx(published.solve(cp.CLARABEL), 1e-5)


@pytest.mark.parametrize("plant", [antenna, two_masses])
def test_the_bound_falls_by_the_stage_cost_under_changing_corners(plant):
    problem, rng = plant(), np.random.default_rng(0)
    controller, models = LMIMPC(problem), problem.model.centre + problem.uncertainty.corners()
    x, bound = problem.x0, np.inf
    for _ in range(100):
        result = controller.step(x)
        assert result.status == Status.SOLVED and result.cost <= bound * (1 + 1e-5)
        bound = result.cost - x @ problem.Q @ x - result.u @ problem.R @ result.u
        x = models[rng.integers(2)] @ np.append(x, result.u)
    assert np.linalg.norm(x) < 0.5 * np.linalg.norm(problem.x0)


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_units_and_weights_change_no_answer(seed):
    def controller(words):
        keys = in_words(seed, words)
        return LMIMPC(design(make_plant(**keys | {"w_max": 0})))

    words = wording(seed)._replace(loose=np.inf)
    plain, odd = controller(Wording()), controller(words)
    for size in (1e-8, 0.1, 1, 30):
        x = size * np.random.default_rng(seed).normal(size=plain.problem.n)
        expected, found = plain.solve(x), odd.solve(x * words.state)
        assert found.status == expected.status and found.status.is_answer
        assert found.cost == pytest.approx(words.weight * expected.cost, rel=1e-4, nan_ok=True)


def test_a_point_that_the_solver_calls_optimal_is_checked(monkeypatch):
    solve = program.Program.solve

    def boastful(self, *arguments):
        answer, found = solve(self, *arguments)
        return answer, replace(found, value=0.999 * found.value)

    monkeypatch.setattr(program.Program, "solve", boastful)
    result = LMIMPC(antenna()).solve([0.05, 0])
    assert (result.status, result.u) == (Status.INACCURATE, None)


def test_an_inaccurate_answer_is_never_solved(monkeypatch):
    run = program.run
    monkeypatch.setattr(program, "run", lambda *a: run(*a)._replace(status=Status.INACCURATE))
    assert LMIMPC(antenna()).solve([0.05, 0]).status == Status.INACCURATE


def test_the_last_gain_is_the_backup_law(monkeypatch):
    problem = double_integrator()
    controller, x = LMIMPC(problem), problem.x0
    result = controller.step(x)
    monkeypatch.setattr(search.Search, "decide", lambda *_: (Answer(Status.TIMEOUT, "late"), None))
    for _ in range(20):
        x = (problem.model.centre + problem.D) @ np.append(x, result.u)
        result = controller.step(x)
        assert (result.law, result.outside_guarantee) == ("backup", False)
        assert problem.X.contains(x)
    assert controller.step([11, 3.9]).outside_guarantee


def test_the_origin_gets_no_input():
    assert LMIMPC(antenna()).solve([0, 0]).u.tolist() == [0]


def test_it_holds_on_a_sampled_plant_with_a_setpoint_and_a_rate_limit():
    keys = {"parameters": {"m": [0.7, 1.3]}, "A": [[0, 1], [0, "-0.5/m"]], "B": [0, "1/m"]}
    keys |= {"time": "continuous", "dt": 0.3, "x_max": [4, 1], "u_max": 2, "du_max": 1}
    problem = design(make_plant(**keys, x_ref=[1, 0]))
    assert problem.uncertainty.rest.D.any()
    found = harness.simulate(LMIMPC(problem), runs=3, steps=10, plants="all", start="edge").summary
    assert (found["started"], found["violations"], found["audit"]) == (3, 0, "held")


def test_it_says_where_it_does_not_apply():
    with pytest.raises(NotApplicable, match="a disturbance"):
        LMIMPC(lorenzen())
    with pytest.raises(NotApplicable, match="highs cannot solve"):
        LMIMPC(antenna(), solver="highs")


@pytest.mark.parametrize("plant", [leslie, lambda: chain(5)])
def test_too_many_corners_are_too_large_before_anything_is_built(plant, monkeypatch):
    problem = plant()
    monkeypatch.setattr(cp, "Problem", None)
    controller = LMIMPC(problem)
    controller.prepare()
    assert controller.solve(problem.x0).status == Status.TOO_LARGE


def test_its_size_is_that_of_the_compiled_program():
    controller = LMIMPC(double_integrator())
    controller.prepare()
    compiled = controller._search._program._problem.get_problem_data(cp.CLARABEL)[0]
    assert controller.size == compiled["A"].shape[::-1]


def test_a_copy_goes_on_alike():
    controller = LMIMPC(antenna())
    controller.step([0.05, 0])
    twins = [copy.deepcopy(controller), pickle.loads(pickle.dumps(controller)), controller]
    assert len({twin.step([0.05, -0.1]).u[0] for twin in twins}) == 1


def test_mosek_without_a_licence_is_unavailable():
    result = LMIMPC(antenna(), solver="mosek").solve([0.05, 0])
    if result.status == Status.SOLVED:
        pytest.skip("this machine has a MOSEK licence")
    assert result.status == Status.UNAVAILABLE


def test_a_limit_and_the_error_of_a_cover_may_peak_at_different_states():
    problem = design(physical("reactor"))
    controller, states = LMIMPC(problem), problem.X.sample(6, np.random.default_rng(0))
    results = list(map(controller.solve, states))
    assert {result.status for result in results} == {"solved", "infeasible"}
    for x in (x for x, result in zip(states, results, strict=True) if result.status == "solved"):
        found = harness.simulate(controller, runs=1, steps=2, plants="adversary", start=x)
        assert found.summary["violations"] == 0


@pytest.mark.parametrize(("limit", "status"), [(1e-9, Status.TIMEOUT), (60, Status.SOLVER_ERROR)])
def test_a_time_out_that_cvxpy_raises_as_an_error_is_a_time_out(monkeypatch, limit, status):
    """CVXPY does so for MOSEK, which has no licence here and so is imitated."""

    def failing(*arguments, **options):
        raise cp.SolverError("Solver 'MOSEK' failed")

    problem = cp.Problem(cp.Minimize(0))
    monkeypatch.setattr(problem, "solve", failing)
    assert run(problem, Solver("mosek", time_limit=limit)).status == status
