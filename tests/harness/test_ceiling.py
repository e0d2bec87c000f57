"""Coverage against the ceiling, and experiments within a budget."""

import numpy as np
import pytest

import harness as calls
from methods import IMMPC, Guarantees, NominalMPC
from problems import InputError, design, double_integrator, make_plant
from tests.problems.test_ceiling import SWITCHING

SCALAR = {"A": 1.5, "dA": 0.1, "B": 1, "w_max": 0.1, "x_max": 5, "u_max": 1}


def test_the_ceiling_is_the_exact_share_and_marks_each_state():
    found = calls.coverage(IMMPC(design(make_plant(**SCALAR))), samples=60, ceiling=True)
    is_open = abs(found.records["x_0"]) <= 1.5
    assert found.summary["exact_ceiling"] == pytest.approx(0.3)
    assert (found.records["ruled_out"] == ~is_open).all()
    assert found.summary["coverage"] <= found.summary["ceiling"] == pytest.approx(is_open.mean())
    assert found.summary["above_ceiling"] == 0
    assert "exactly 30.0% of the set" in repr(found)


@pytest.mark.slow
def test_only_a_guarantee_is_held_to_the_ceiling(harness):
    line = "problem=chen design.terminal=maximal experiment=coverage experiment.samples=20"
    line += " experiment.ceiling=true --config-dir conf"
    assert harness(f"{line} method=nominal_mpc").returncode == 0
    done = harness(f"{line} method=boastful")
    assert done.returncode == 1
    assert "boastful on chen has a plan from" in done.stdout


def test_a_guarantee_for_a_constant_model_is_held_to_constant_models():
    problem, above = design(make_plant(**SWITCHING), [[0, 0]], "none"), []
    for varying in (True, False):

        class Claiming(NominalMPC):
            guarantees = Guarantees(constraints=True, varying_model=varying)

        found = calls.coverage(Claiming(problem), samples=8, scale=0.4, ceiling=True)
        above.append(found.summary["above_ceiling"])
    assert above[0] > above[1] == 0


def test_a_spent_budget_leaves_the_first_samples_and_a_wider_interval():
    controller = IMMPC(double_integrator(), samples=0)
    whole, cut = (calls.coverage(controller, samples=30, budget=each) for each in (None, 1e-9))
    assert (cut.summary["status"], cut.summary["points"]) == ("finished", 1)
    assert cut.records["x_0"][0] == whole.records["x_0"][0]
    assert cut.summary["coverage_high"] - cut.summary["coverage_low"] == pytest.approx(0.975)
    with pytest.raises(InputError, match="budget: needs samples"):
        calls.coverage(controller, grid=5, budget=1)


def test_chosen_runs_are_those_of_the_whole_list_and_stop_when_enough_are_complete():
    controller, keys = IMMPC(double_integrator(), samples=0), {"runs": 9, "steps": 3}
    whole = calls.simulate(controller, **keys).records
    part = calls.simulate(controller, **keys, only=[7, 2, 5], until=2)
    assert part.records["run"].unique().tolist() == [7, 2]
    assert np.allclose(part.records["x_0"][:3], whole.query("run == 7")["x_0"])
    assert part.summary["runs"] == 2 and "closed_loop_cost" not in part.summary
    assert calls.simulate(controller, **keys, budget=1e-9).summary["runs"] == 1
    for only in ([], [9], [0.5]):
        with pytest.raises(InputError, match="only"):
            calls.simulate(controller, **keys, only=only)
