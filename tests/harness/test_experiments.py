import numpy as np
import pytest

from harness.experiments import true_plants
from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.coverage import Coverage
from harness.experiments.domain import Domain
from harness.experiments.meter import Meter
from harness.experiments.solve import Solve
from methods import IMMPC, PTMPC, Controller, NominalMPC, Result, Status
from problems import InputError, Polytope, Problem, double_integrator

PROBLEM = double_integrator()


def integrators(n):
    """x⁺ = x + u with |u| ≤ 1 and |x| ≤ 10: N steps reach |x| ≤ 1 from the box |x| ≤ N + 1."""
    identity, unit_box = np.eye(n), Polytope.box(np.ones(n))
    X = Polytope.box(np.full(n, 10))
    return Problem(A=identity, B=identity, X=X, U=unit_box, K=-identity, terminal=unit_box)


class LeftHalf(Controller):
    """Offers only `solve`. It is feasible where x_0 < 0, and fails where x_0 > 6."""

    def solve(self, x):
        if x[0] > 6:
            return Result(Status.SOLVER_ERROR)
        return Result(Status.SOLVED, np.zeros(1)) if x[0] < 0 else Result(Status.INFEASIBLE)


@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_domain_of_integrators_is_their_reachable_box(n):
    summary = Domain(rays=5).run(Meter(IMMPC(integrators(n), horizon=4, samples=0))).summary
    assert summary["volume"] == pytest.approx(10**n)
    assert summary["estimate"] == ("rays" if n == 3 else "exact")


def test_the_traced_area_lies_in_the_interval_of_a_sampled_one():
    meter = Meter(IMMPC(PROBLEM, tightening="facet", horizon=4, samples=100))
    traced, sampled = Domain().run(meter).summary, Coverage(4000).run(meter).summary
    assert sampled["coverage_low"] < traced["coverage"] < sampled["coverage_high"]
    assert sampled["coverage_high"] - sampled["coverage_low"] < 0.035


def test_a_method_with_only_solve_is_sampled_and_its_failures_stand_apart():
    summary = Domain(samples=2000).run(Meter(LeftHalf(PROBLEM))).summary
    assert summary["estimate"] == "samples"
    assert summary["undecided"] / 2000 == pytest.approx(0.25, abs=0.03)
    assert summary["coverage"] == pytest.approx(0.5, abs=0.03)
    assert summary["coverage_low"] < 0.5 and summary["coverage_high"] > 0.75


def test_a_grid_over_the_invariant_set_is_covered_in_full_at_a_long_horizon():
    meter = Meter(IMMPC(PROBLEM, tightening="facet", samples=50))
    summary = Coverage(grid=[30, 10], over="invariant").run(meter).summary
    assert (summary["points"], summary["feasible"]) == (232, 232)
    assert "coverage_low" not in summary


@pytest.mark.parametrize("answer", [None, Result(Status.SOLVED), Result(Status.SOLVED, [np.nan])])
def test_an_answer_that_breaks_the_contract_is_never_counted(answer):
    controller = LeftHalf(PROBLEM)
    controller.solve = lambda x: answer
    with pytest.raises(TypeError, match="the method"):
        Coverage(1).run(Meter(controller))


def test_a_grid_past_the_limit_is_refused():
    with pytest.raises(InputError, match="past the limit"):
        Coverage(grid=2000).run(Meter(LeftHalf(PROBLEM)))


def test_states_past_the_budget_keep_their_rows():
    outcome = Solve(line=5, budget=1e-9).run(Meter(LeftHalf(PROBLEM)))
    assert [row["x_0"] for row in outcome.rows] == [-5, -2.5, 0, 2.5, 5]
    assert {row["status"] for row in outcome.rows} == {Status.TIMEOUT}


def test_the_adversary_breaks_a_constraint_whenever_a_corner_can():
    rng, broken = np.random.default_rng(0), 0
    for x in PROBLEM.X.sample(200, rng):
        pair = np.r_[x, rng.uniform(-2, 2)]
        can = not PROBLEM.X.contains(PROBLEM.model.corners() @ pair, 1e-3).all()
        successor = true_plants.Adversary(PROBLEM, rng, True)(pair)
        assert (abs(successor - PROBLEM.model.centre @ pair) <= PROBLEM.D @ abs(pair) + 1e-12).all()
        assert not (can and PROBLEM.X.contains(successor))
        broken += can
    assert broken > 20


@pytest.mark.parametrize("kind", ["corner", "adversary"])
@pytest.mark.parametrize("may_vary", [True, False])
def test_a_model_is_constant_exactly_for_methods_that_assume_so(kind, may_vary):
    rng = np.random.default_rng(0)
    plant, pairs = true_plants.TRUE_PLANTS[kind](PROBLEM, rng, may_vary), rng.normal(size=(20, 3))
    residual = np.linalg.lstsq(pairs, [plant(pair)[-1] for pair in pairs])[1].sum()
    assert (residual > 1e-12) == may_vary


def test_methods_meet_the_same_starts_and_only_then_get_a_comparable_cost():
    def run(method, start):
        controller = method(integrators(2), horizon=10)
        return ClosedLoop(runs=3, steps=2, start=start).run(Meter(controller))

    first, second = run(PTMPC, "sample"), run(NominalMPC, "sample")
    assert [row["x_0"] for row in first.rows[::2]] == [row["x_0"] for row in second.rows[::2]]
    assert "closed_loop_cost" in first.summary
    assert "closed_loop_cost" not in run(PTMPC, "edge").summary
