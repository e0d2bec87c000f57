"""The audit can fail, and says what it did not test."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from harness.experiments.audit import Loop, overall
from harness.experiments.closed_loop import ClosedLoop
from harness.experiments.meter import Meter
from harness.experiments.starts import edge_start
from methods import IMMPC, Controller, Guarantees, NominalMPC, Result, ScalarTubeMPC, Status
from problems import design, double_integrator, make_plant

PROBLEM = double_integrator()


@dataclass(eq=False)
class Counting(Controller):
    """Claims that its cost falls by 1 at each step, while it changes by `change`."""

    cost: float
    change: float
    guarantees = Guarantees(cost_decrease=1.0)

    def solve(self, x):
        self.cost += self.change
        return Result(Status.SOLVED, self.problem.K @ x, self.cost, 5)


class Reusing(Controller):
    """Halves the state whatever the limit, and returns one array every time."""

    guarantees = Guarantees(constraints=True)
    u = np.zeros(1)

    def solve(self, x):
        self.u[:] = -x / 2
        return Result(Status.SOLVED, self.u, 0.0, 1)


def summary(controller, **options):
    return ClosedLoop(**{"runs": 1, "steps": 5} | options).run(Meter(controller)).summary


def test_each_claim_can_be_found_broken():
    claims = Guarantees(True, True, True, cost_decrease=1.0)
    steps = [Result(Status.SOLVED, np.zeros(1), cost, 3 - k) for k, cost in enumerate((3, 2))]
    good = Loop(PROBLEM, np.array([[9.0, 0], [6, 0], [0, 0]]), steps, bound=2)
    assert all(good.audit(claims).values()) and len(good.audit(claims)) == 4
    faults = {
        "constraints": {"states": np.array([[9.0, 0], [13, 0], [0, 0]])},
        "feasibility": {"results": [steps[0], Result(Status.INFEASIBLE, np.zeros(1))]},
        "arrival": {"bound": 1},
        "cost_decrease": {"results": [steps[0], replace(steps[1], cost=2.5)]},
    }
    for claim, fault in faults.items():
        verdicts = replace(good, **fault).audit(claims)
        assert [name for name, held in verdicts.items() if not held] == [claim]


def test_an_input_is_audited_as_it_was_applied():
    problem = design(make_plant(A=[[1]], B=[[1]], x_max=10, u_max=1, x0=[8]))
    found = summary(Reusing(problem))
    assert (found["audit"], found["violations"]) == ("broken", 2)  # The inputs -4 and -2.


def test_a_loop_that_tests_nothing_confirms_nothing():
    claims, first = Guarantees(True, True, True), Result(Status.SOLVED, np.zeros(1), 3.0, 3)
    cut_short = Loop(PROBLEM, np.array([[9.0, 0], [8, 0]]), [first, Result(Status.TIMEOUT)], 3)
    assert cut_short.audit(claims) == {}
    assert Loop(PROBLEM, np.zeros((2, 2)), [first], 3).audit(claims) == {"constraints": True}


@pytest.mark.parametrize("cost", [10, 4e5, 1e12])
@pytest.mark.parametrize(("change", "verdict"), [(1, "broken"), (0, "broken"), (-1, "held")])
def test_a_cost_that_does_not_fall_is_broken_at_any_size(cost, change, verdict):
    found = summary(Counting(PROBLEM, cost, change), start=[1, 0])
    assert found["claim_cost_decrease"] == found["audit"] == verdict


@pytest.mark.parametrize("loose", [10, 1e9, np.inf])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_limit_is_judged_by_its_own_size(unit, loose):
    keys = {"A": np.eye(2) / 2, "B": [unit, 1], "x_max": [unit, loose], "x_min": -loose}
    problem = design(make_plant(**keys, u_max=1e-3, u_min=-loose))

    def violations(share):
        step = Result(Status.SOLVED, np.array([1e-3 * share]))
        return Loop(problem, np.array([[0, 0], [unit * share, 5]]), [step], None).violations

    assert (violations(1 + 1e-6), violations(1 + 1e-4)) == (0, 2)


def test_runs_inside_the_terminal_set_leave_claims_untested():
    found = summary(IMMPC(PROBLEM, samples=0), start=[0.1, 0], runs=2)
    assert found["started_in_terminal"] == found["started"] == 2
    assert (found["claim_arrival"], found["claim_cost_decrease"]) == ("untested", "untested")
    assert found["claim_constraints"] == "held"


def test_runs_that_run_out_of_plans_are_counted():
    plant = make_plant(A=[[1, 1], [0, 1]], B=[0.5, 1], dA=0.05, dB=0.1, x_max=[10, 3], u_max=1)
    options = {"runs": 6, "steps": 10, "plants": "adversary", "start": "edge"}
    outcome = ClosedLoop(**options).run(Meter(NominalMPC(design(plant), horizon=4)))
    without = sum(row["law"] == "recovery" for row in outcome.rows)
    assert outcome.summary["ended_without_input"] == without > 0


@pytest.mark.slow
def test_the_command_says_when_every_run_started_in_the_terminal_set(harness):
    line = "problem=double_integrator method.samples=0 experiment.runs=1 experiment.steps=2 out=o"
    for start, is_inside in (("[0.1,0]", True), ("[9,-1]", False)):
        printed = " ".join(harness(f"{line} experiment.start={start}").stdout.split())
        assert ("Every run started in the terminal set" in printed) == is_inside


def test_one_counterexample_outranks_any_evidence():
    assert overall(["held", "untested", "broken"]) == "broken"
    assert overall(["no claim", "untested", "held"]) == "held"
    assert overall([]) is None


def test_the_edge_of_a_domain_well_inside_the_terminal_set_is_found():
    tube = ScalarTubeMPC(double_integrator(), horizon=4)
    x = edge_start(Meter(tube), np.random.default_rng(0))
    assert tube.problem.terminal.gauge(x) < 0.5
    assert [tube.solve(share * x).status for share in (1, 1.06)] == ["solved", "infeasible"]
