"""The C code closes most horizons by bounds. Here it meets a solver that solves each by itself."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_are

from methods import IMMPC, Status
from methods.im_mpc.costs import Squares
from methods.im_mpc.tightening import TIGHTENINGS
from problems import DesignError, design, leslie, make_plant, tolerances
from tests.methods.embedded.building import needs_compiler
from tests.methods.embedded.plants import KINDS, states


def lightly_damped(rng):
    """One or two modes under a disturbance. The limits are lopsided in half of the plants."""
    turns = rng.uniform(0.15, 0.8, rng.integers(1, 3))
    modes = [[[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]] for turn in turns]
    A, low = rng.uniform(0.99, 1) * block_diag(*modes), -rng.choice([1, 0.6])
    keys = {"x_max": 4, "x_min": 4 * low, "u_max": 1, "u_min": low, "w_max": 0.003, "horizon": 14}
    return design(make_plant(A=A, B=rng.normal(size=len(A)) / 2, dA="0.2%", dB="3%", **keys))


def drawn(seed):
    """Return a problem and options. Each run of five seeds has one cost and one terminal weight."""
    rng, (run, kind) = np.random.default_rng([seed, 15]), divmod(seed, 5)
    options = {"tightening": rng.choice(TIGHTENINGS), "cost": "quadratic" if run % 4 == 3 else "lq"}
    for _ in range(50):
        try:
            problem = (lightly_damped, *KINDS)[kind](rng)
        except DesignError:
            continue
        if run % 4 in (1, 2):  # Far below LQR's or far above, so either end can have the best plan.
            size = 10 ** rng.uniform(*((-2, 0), (1, 3))[run % 4 - 1], problem.n)
            problem = replace(problem, Qf=np.diag(size * np.diag(problem.Q)))
        return problem, options
    raise AssertionError(f"no plant of seed {seed} has a design")


def check(seed, rays, samples):
    problem, options = drawn(seed)
    searches = [IMMPC(problem, solver="c", samples=count, **options) for count in samples]
    each_horizon = [
        IMMPC(problem, horizon=horizon, variable_horizon=False, samples=0, **options)
        for horizon in range(1, problem.horizon + 1)
    ]
    is_lq, seen = options["cost"] == "lq", set()
    for x in states(searches[0], rays, seed):
        results = [controller.solve(x) for controller in each_horizon]
        assert all(result.status.is_answer for result in results)
        solved = [result for result in results if result.status == Status.SOLVED]
        plans = [result for result in solved if result.law == "mpc"] or solved[:1]
        ranks = {p.horizon: p.cost * (1 + is_lq * tolerances.COST_TIE * p.horizon) for p in plans}
        for found in (search.solve(x) for search in searches):
            assert found.status == (Status.SOLVED if plans else Status.INFEASIBLE)
            seen.add(found.horizon)
            if plans:
                same = results[found.horizon - 1]
                assert found.cost == pytest.approx(same.cost, rel=1e-6, abs=0)
                assert (abs(found.u - same.u) <= 1e-5 * searches[0].units.input).all()
                # One step more than the shortest of some tied horizons would fail this.
                assert ranks[found.horizon] <= min(ranks.values()) * (1 + tolerances.COST_TIE / 2)
    assert None in seen and len(seen) > 1


@needs_compiler
@pytest.mark.parametrize("seed", [0, 5])
def test_the_search_finds_the_best_of_every_horizon(seed):
    check(seed, rays=3, samples=[50])


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_no_bound_closes_the_best_horizon_on_sixty_plants(seed):
    check(seed, rays=10, samples=[0, 300])


def iterations(controller):
    library = controller._embedded.prepare()
    answer, total = library.Result(), 0
    for x in controller.problem.X.sample(200, np.random.default_rng(0)):
        library.solve(x.tobytes(), answer)
        total += answer.iterations
    return total


@needs_compiler
@pytest.mark.slow
def test_with_the_lq_cost_ten_horizons_take_less_than_twice_the_iterations_of_one():
    ten, one = (IMMPC(leslie(), cost="lq", solver="c", variable_horizon=v) for v in (True, False))
    assert iterations(ten) < 2 * iterations(one)


@needs_compiler
@pytest.mark.slow
@pytest.mark.parametrize("lowest", [-1, -0.8])
def test_learned_cuts_save_a_third_of_the_iterations_along_a_speed_limit(monkeypatch, lowest):
    """A wrong sign, side or mirror image changes no answer, so only the count can show it."""
    model = {"A": "[0 1; 0 -0.25/mass]", "B": "[0; 1/mass]", "parameters": {"mass": [0.7, 1.3]}}
    keys = {"x_min": [-5, lowest], "x_max": [5, 1], "u_max": 2, "Q": [1, 0.1], "R": 0.1}
    problem = design(make_plant(**model, **keys, time="continuous", dt=0.25, horizon=15))
    with_cuts = iterations(IMMPC(problem, tightening="facet", solver="c"))
    monkeypatch.setattr("methods.im_mpc.embedded.learned._MAX_START_STATES", 0)
    assert with_cuts < 2 / 3 * iterations(IMMPC(problem, tightening="facet", solver="c"))


@pytest.mark.parametrize(("error", "is_stationary"), [(0, True), (1e-7, False), (-1e-7, False)])
def test_one_law_serves_every_step_only_under_the_terminal_weight_of_lqr(error, is_stationary):
    """The second state counts so little that a test of the largest entry would miss its error."""
    A, B, Q, R = np.diag([1.1, 0.5]), np.eye(2), np.diag([1, 1e-8]), np.eye(2)
    Qf = solve_discrete_are(A, B, Q, R) * [1, 1 + error]
    problem = design(make_plant(A=A, B=B, Q=Q, R=R, Qf=Qf, x_max=1, u_max=1), "lqr")
    assert Squares.of_weights(problem, 10).is_stationary == is_stationary
