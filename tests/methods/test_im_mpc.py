"""Properties of IM-MPC on random plants."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from methods import IMMPC, Solver, Status
from methods.im_mpc import relaxation
from methods.im_mpc.tightening import TIGHTENINGS, Tightening
from problems import DesignError, InputError, IntervalMatrix, leslie, random_plant

seeds, tightenings = st.integers(0, 10_000), st.sampled_from(TIGHTENINGS)


def plant(seed):
    n, m = 1 + seed % 4, 1 + seed // 4 % 2
    try:
        return random_plant(seed, n, m, severity=0.1 + seed % 7 / 10, w_max=0.005 * (seed % 3))
    except DesignError:  # The disturbance is too large for this draw.
        return random_plant(seed, n, m)


def states(problem, count, seed):
    rng = np.random.default_rng(seed)
    return problem.X.sample(count, rng) * rng.uniform(0.05, 1.02, (count, 1))


def assert_paths_agree(seed, tightening, horizon, count, samples):
    problem = plant(seed)
    options = {"tightening": tightening, "horizon": horizon, "gamma": [1, 0.1, 5][seed % 3]}
    fast = IMMPC(problem, solver="daqp", samples=samples, **options)
    plain = IMMPC(problem, solver="clarabel", **options)
    for x in states(problem, count, seed):
        ours, theirs = fast.solve(x), plain.solve(x)
        assert ours.status.is_answer and ours.status == theirs.status, (seed, x, ours, theirs)
        if ours.status == Status.SOLVED:
            assert ours.cost == pytest.approx(theirs.cost, rel=1e-6, abs=1e-6), (seed, x)


@given(seeds, tightenings, st.sampled_from([0, 100]))
def test_the_fast_path_equals_the_cvxpy_form(seed, tightening, samples):
    assert_paths_agree(seed, tightening, 6, 25, samples)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100))
def test_the_paths_agree_on_ten_thousand_states(seed):
    assert_paths_agree(seed, TIGHTENINGS[seed // 3 % 3], 10, 100, [1500, 0][seed % 5 == 0])


@given(seeds, tightenings)
def test_the_offline_bounds_contain_true_errors(seed, kind):
    problem, rng, N = plant(seed), np.random.default_rng(seed), 6
    tightening, injected = (
        Tightening.of(problem, kind, N),
        np.column_stack([problem.D, problem.w_max]),
    )
    sets = (
        (problem.X.A, tightening.state),
        (problem.U.A @ problem.K, tightening.input),
        (problem.terminal.A, tightening.terminal),
    )
    radii = [(rows, tightening.response(R, injected)) for rows, R in sets]
    for _ in range(20):
        x = z = rng.normal(size=problem.n)
        sizes = []
        for j in range(N):
            v = rng.normal(size=problem.m)
            sizes.append(np.r_[abs(z), abs(v), 1])
            w = problem.w_max * rng.choice([-1, 1], problem.n)
            x = problem.model.sample_corner(rng) @ np.r_[x, v + problem.K @ (x - z)] + w
            z = problem.A @ z + problem.B @ v
            for rows, by_lag in radii:
                bound = sum(by_lag[j - i] @ sizes[i] for i in range(j + 1))
                assert (rows @ (x - z) <= bound + 1e-9).all()


@given(seeds)
def test_the_recursion_equals_the_operator_on_matrix_zonotopes(seed):
    problem = plant(seed)
    loop = IntervalMatrix(problem.closed_loop, problem.dA + problem.dB @ abs(problem.K))
    zonotope = IntervalMatrix(np.zeros_like(problem.D), problem.D).zonotope()
    tightening = Tightening.of(problem, "published", 6)
    for radius in tightening.response(tightening.state, problem.D)[:, : problem.n]:
        assert np.allclose(radius, zonotope.box().radius)
        zonotope = zonotope.propagate(loop)


@given(seeds)
def test_each_tightening_admits_every_plan_of_the_one_before(seed):
    problem = plant(seed)
    controllers = [IMMPC(problem, tightening=t, samples=0) for t in ("boxed", "published", "facet")]
    for x in states(problem, 15, seed):
        costs = [np.nan_to_num(controller.solve(x).cost, nan=1e9) for controller in controllers]
        assert all(tighter <= looser + 1e-6 for looser, tighter in pairwise(costs))


@given(seeds, tightenings)
@pytest.mark.slow
def test_cost_falls_by_gamma_on_corner_plants_that_change_each_step(seed, tightening):
    problem, rng = plant(seed), np.random.default_rng(seed)
    controller = IMMPC(problem, tightening=tightening, gamma=0.5, samples=50)
    starts = [x for x in states(problem, 12, seed) if controller.solve(x).u is not None]
    for x in [*starts, np.zeros(problem.n)]:
        controller.reset()
        last = None
        for _ in range(25):
            result = controller.step(x)
            assert result.status == Status.SOLVED
            assert problem.X.contains(x, 1e-6) and problem.U.contains(result.u, 1e-6)
            assert result.cost == pytest.approx(controller.solve(x).cost, abs=1e-6)
            assert (
                last is None or result.cost <= max(last.cost - 0.5, 0.5) + 1e-6 or last.horizon == 1
            )
            w = problem.w_max * rng.choice([-1, 1], problem.n)
            x, last = problem.model.sample_corner(rng) @ np.r_[x, result.u] + w, result


def test_a_cut_that_needs_a_huge_plan_does_not_stall_the_fast_path():
    # Among these states, DAQP calls some relaxations infeasible whose least plan is merely long.
    controller = IMMPC(leslie(), solver="daqp", samples=0)
    drawn = leslie().X.sample(1500, np.random.default_rng(1))
    assert all(controller.solve(x).status.is_answer for x in drawn)


def test_only_auto_leaves_a_stalled_fast_path_and_says_so(monkeypatch):
    monkeypatch.setattr(relaxation, "_MAX_ROUNDS", 0)
    named, auto = (
        IMMPC(leslie(), solver=s, samples=0).solve(-np.ones(6)) for s in ("daqp", "auto")
    )
    assert (named.status, named.solver) == (Status.SOLVER_ERROR, "daqp")
    assert (auto.status, auto.solver) == (Status.SOLVED, "clarabel")


def test_the_fast_path_obeys_its_time_limit():
    controller = IMMPC(leslie(), solver=Solver("daqp", time_limit=1e-9))
    assert controller.solve(-np.ones(6)).status == Status.TIMEOUT


def test_one_state_has_the_plan_worked_out_by_hand():
    # x⁺ = x + u from 1, into |x| ≤ 0.1 with K = -0.5. One step needs c = -0.4 and costs 1.16.
    base = random_plant(0, 1, 1, severity=0)
    problem = replace(base, A=[[1]], B=[[1]], K=[[-0.5]], terminal=base.terminal.box([0.1]))
    result = IMMPC(problem).solve([1.0])
    assert (result.cost, result.horizon, *result.u) == pytest.approx((1.16, 1, -0.9))


@pytest.mark.parametrize(
    "option", [{"tightening": "tight"}, {"gamma": 0}, {"horizon": 2.5}, {"solver": "osqp"}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=f"^{next(iter(option))}: "):
        IMMPC(leslie(), **option)
