"""The tracking experiment, from Python and from the command line, and the tracking study."""

import subprocess
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import harness
from harness.tracking.study import schedules
from methods import IMMPC, NominalTrackingMPC, Solver, TrackingMPC
from problems import InputError, NotApplicable, design, loop, make_plant

LAG = {"A": 0.5, "B": 0.5, "x0": 0, "y_ref": 1, "x_max": 2, "u_max": 3, "Q": 1, "R": 1}
PAIR = {
    "states": ["upper", "lower"],
    "A": [[0.7, 0], [0.2, 0.8]],
    "B": [0.3, 0],
    "dB": "10%",
    "E": [0.1, 0],
    "w_max": 0.2,
    "measured": "lower",
    "noise": 0.005,
    "x0": [0, 0],
    "x0_error": 0.01,
    "tracked": "lower",
    "y_ref": 1,
    "x_max": [1.5, 2],
    "u_max": 5,
    "Q": [0.01, 1],
    "R": 0.05,
    "horizon": 4,
}


@cache
def pair():
    return design(make_plant(**PAIR), gain="lqr")


def test_the_figures_are_those_of_a_response_that_is_known():
    """With K = 0 and no load to estimate, the error halves at each step: 2⁻⁶ is under 2%."""
    controller = TrackingMPC(design(make_plant(**LAG, noise=0.01, x0_error=0, K=0), integral=False))
    summary = harness.simulate(controller, targets=[1, -1], steps=11, plants="ends").summary
    assert (summary["experiment"], summary["settling_steps"]) == ("tracking", 6)
    assert summary["targets_met"] == len(summary["by_target"])
    assert (summary["overshoot"], summary["steady_error"]) == pytest.approx((0, 2**-10))
    assert summary["by_target"][1]["end"] == pytest.approx([-1 + 2**-9], abs=1e-6)


def test_an_overshoot_is_a_share_of_the_step():
    """K = -2 puts the pole at -1/2."""
    plant = make_plant(**LAG | {"u_max": 9}, noise=1e-9, x0_error=0, K=-2)
    found = harness.simulate(TrackingMPC(design(plant, integral=False)), plants="ends", steps=9)
    assert found.summary["overshoot"] == pytest.approx(0.5, abs=1e-6)


def test_both_controllers_meet_the_same_runs_and_only_the_rival_passes_a_limit():
    found = harness.compare(
        [TrackingMPC(pair()), NominalTrackingMPC(pair())], targets=[1, 9], steps=25, runs=4
    )
    robust, nominal = found.summary.to_dict("records")
    assert (robust["audit"], robust["claim_state_bounds"], robust["violations"]) == (
        "held",
        "held",
        0,
    )
    assert nominal["audit"] == "no claim" and list(nominal["passed_limits"]) == ["x_max of upper"]
    loads = found.records.groupby("method")["w_0"].apply(list)
    assert loads.iloc[0] == loads.iloc[1] and len(set(loads.iloc[0])) > 2
    assert "Broken by nominal_tracking_mpc" in repr(found)


def test_the_plot_has_the_target_the_bounds_and_the_limits():
    upper, lower, _ = harness.simulate(TrackingMPC(pair()), targets=[1, -1], steps=9, runs=1).plot()
    assert [list(line.get_ydata()) for line in lower.lines].count([1] * 9 + [-1] * 9) == 1
    assert (len(upper.collections), len(lower.collections)) == (2, 1)
    assert [1.5, 1.5] in [list(line.get_ydata()) for line in upper.lines]
    plt.close("all")


def test_a_false_claim_is_found():
    class Boasting(TrackingMPC):
        def step(self, y, applied=None, *, target=None):
            result = super().step(y, target=target)
            return replace(result, u=result.u + 1, estimate=(np.zeros(2), np.zeros(2)))

    summary = harness.simulate(Boasting(pair()), targets=[9], steps=30, runs=1).summary
    assert (summary["claim_constraints"], summary["claim_state_bounds"]) == ("broken", "broken")


def test_a_users_simulator_is_judged_until_it_leaves_the_bounds():
    def kicked(x, u, step):
        return np.array(PAIR["A"]) @ x + [0.32 * u[0] + 0.5 * (step == 7), 0]

    found = harness.simulate(TrackingMPC(pair()), simulator=kicked, steps=12)
    assert (found.summary["left_bounds_at"], found.summary["audit"]) == (7, "untested")
    assert "left its bounds  at step 7" in " ".join(repr(found).split()).replace("s at", "s  at")
    assert (
        harness.simulate(TrackingMPC(pair()), simulator=kicked, steps=7).summary["left_bounds_at"]
        is None
    )


def test_a_simulator_gets_the_past_inputs_of_a_delay():
    problem = design(make_plant(**LAG, noise=0.01, delay=2, u0=0.25), gain="lqr")
    late, early = (lambda x, u, past, i=i: (x + past[i]) / 2 for i in (1, 0))
    lefts = [
        harness.simulate(TrackingMPC(problem), simulator=f, steps=6).summary["left_bounds_at"]
        for f in (late, early)
    ]
    assert lefts == [None, 1]


def test_a_load_beyond_its_bound_ends_the_claims():
    summary = harness.simulate(TrackingMPC(pair()), loads=[0.2, 3], steps=10, runs=1).summary
    assert (summary["left_bounds_at"], summary["audit"]) == (10, "untested")


def test_a_regulator_takes_part_under_its_own_setpoint_and_keeps_a_steady_error():
    problem = design(make_plant(**LAG, w_max=0.1))
    found = harness.compare(
        [TrackingMPC(problem), IMMPC(problem, samples=0)], plants="ends", steps=40
    )
    tracking, regulator = found.summary["steady_error"]
    assert tracking < 1e-4 and regulator > 0.1
    with pytest.raises(NotApplicable, match="keeps one setpoint"):
        harness.simulate(IMMPC(problem, samples=0), targets=[1, 0])


def test_a_continuous_plant_without_e_gets_its_disturbance_once_a_period():
    plant = make_plant(time="continuous", dt=1, A=-0.1, B=0.2, w_max=0.1, x_max=2, u_max=3, x0=1)
    rows = harness.simulate(
        IMMPC(design(plant), samples=0), runs=1, steps=5, plants="corner"
    ).records
    x, u = rows.x_0.to_numpy(), rows.u_0.to_numpy()
    pushes = x[1:] - np.exp(-0.1) * x[:-1] - 2 * (1 - np.exp(-0.1)) * u[:-1]
    assert abs(pushes) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"targets": [[1, 2]]}, "targets: expected 1 column"),
        ({"targets": []}, "targets: is empty"),
        ({"targets": [1, 2, 3], "loads": [0, 0]}, "loads: expected one, or one for each of the 3"),
        ({"noise": 2}, "noise: is a share"),
        ({"steps": 10**6}, "steps: all runs together are past the limit"),
        ({"simulator": "no.such"}, "simulator: cannot load 'no.such'"),
        ({"simulator": lambda x, u: 1 / 0}, "simulator: fails at step 0: ZeroDivisionError"),
        ({"simulator": lambda x, u: [1]}, "simulator: fails at step 0: its next state: expected 2"),
        ({"start": [1, 1]}, "start: a tracking controller starts within x0_error"),
    ],
)
def test_a_schedule_that_cannot_be_used_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        harness.simulate(TrackingMPC(pair()), **keys)


REQUIRED = {
    "cart": (45, 4.4),
    "spring_pair": (70, 2.6),
    "oven": (25, 53),
    "tanks": (50, 3.5),
    "buck": (60, 12.8),
    "wood_berry": (60, 1.2),
}
"""The most steps to settle, and the least value reached under the last target."""


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name != "cart")) for name in REQUIRED]
)
@pytest.mark.parametrize(
    "solver", ["auto", pytest.param(Solver("c", precision="single"), marks=pytest.mark.slow)]
)
def test_the_default_design_settles_and_reaches_as_required(name, solver):
    controller, (steps, reach) = TrackingMPC(design(loop(name)), solver=solver), REQUIRED[name]
    summary = harness.simulate(
        controller, **schedules()[name], runs=3 if name == "cart" else 12
    ).summary
    assert summary["settling_steps"] <= steps and summary["steady_error"] < 1e-3
    assert summary["by_target"][-1]["end"][0] >= reach
    assert (summary["audit"], summary["violations"], summary["stalled"]) == ("held", 0, 0)
    assert summary["certified"] and summary["started"] == summary["runs"]


@pytest.mark.slow
def test_a_lightly_damped_mode_without_a_sensor_still_follows_after_a_long_rest():
    keys = {"time": "continuous", "dt": 0.25, "parameters": {"g": [0.9, 1.1]}, "B": ["g", 0, 0.2]}
    keys |= {"A": "[-0.2 0.05 0; 0 0 1; 0 -4 -0.2]", "E": "[1 0; 0 0; 0 1]", "w_max": [0.05, 0.02]}
    keys |= {"measured": "x_0", "noise": 0.01, "tracked": "x_0", "x0": [0] * 3, "x0_error": 0.01}
    controller = TrackingMPC(design(make_plant(**keys, x_max=[5, 1, 2], u_max=2)))
    found = harness.simulate(controller, targets=[1] * 20 + [-3], runs=3)
    assert found.summary["by_target"][-1]["steady_error"] < 1e-2
    assert (found.summary["audit"], found.summary["stalled"]) == ("held", 0)


def run(*words, folder):
    done = subprocess.run(
        [sys.executable, "-m", *words], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_the_command_line_runs_a_users_simulator_again_once_it_is_edited(tmp_path):
    line = "harness problem=loop method=tracking_mpc experiment=tracking out=run"
    for push, text in ((0, "constraints held"), (1, "at step 0, so")):
        following = f"[x[0] + .2423 * x[1] + .0306 * u[0] + {push}, .9394 * x[1] + .2423 * u[0]]"
        (tmp_path / "mine.py").write_text(f"def step(x, u):\n    return {following}")
        assert text in run(*line.split(), "experiment.simulator=mine.step", folder=tmp_path)


@pytest.mark.slow
def test_the_study_gives_the_committed_tables(tmp_path):
    run("harness.tracking", "out=study", folder=tmp_path)
    committed = Path(__file__).parents[2] / "results" / "tracking"
    assert {file.name for file in committed.iterdir()} <= {
        f.name for f in (tmp_path / "study").iterdir()
    }
    new, old = (pd.read_csv(each / "settling.csv") for each in (tmp_path / "study", committed))
    assert np.allclose(new[["robust", "nominal"]], old[["robust", "nominal"]], atol=2)
