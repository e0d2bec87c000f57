"""A controller that takes sensor values and a target needs nothing new of the harness."""

from dataclasses import dataclass, field

import numpy as np
import pytest

from harness import load_results
from harness.commands.report import main as report
from harness.experiments.meter import Outcome, tally, timing
from methods import Controller, Guarantees, Result, Status


@dataclass(repr=False)
class Aimed(Result):
    reference: np.ndarray | None = None


class Follower(Controller):
    def solve(self, x):
        raise AssertionError("it does not know the state")

    def step(self, y, target):
        return Aimed(Status.SOLVED, 0.1 * (target - y), reference=target)


class Steps:
    def run(self, meter):
        problem, x, rows = meter.problem, np.array([1.0, 0.0]), []
        for step in range(3):
            result, row = meter.step(x, y=x[:1] + 0.5, target=np.array([2.0]))
            rows.append({"run": 0, "step": step, **row})
            x = problem.A @ x + problem.B @ result.u
        return Outcome(rows, tally(rows) | timing(rows) | {"steady_error": 0.25})


@pytest.mark.slow
def test_its_signals_and_figures_reach_the_records_and_the_report(harness, folder, records):
    (folder / "conf/experiment").mkdir()
    (folder / "conf/experiment/steps.yaml").write_text(f"_target_: {__name__}.Steps\n")
    (folder / "conf/method/follower.yaml").write_text(f"_target_: {__name__}.Follower\n")
    done = harness("-cd conf method=follower experiment=steps problem=double_integrator out=run")
    assert done.returncode == 0, done
    first = records("run")[0]
    signals = [first[key] for key in ("x_0", "y_0", "target_0", "reference_0", "u_0")]
    assert signals == ["1.0", "1.5", "2.0", "2.0", "0.05"]
    assert load_results("run").summary["steady_error"].item() == 0.25
    assert harness("run", report).returncode == 0
    assert "follower" in (folder / "run/report/steps_auto.md").read_text()


def test_a_new_claim_is_one_field():
    @dataclass(frozen=True)
    class More(Guarantees):
        no_steady_error: bool = field(default=True)

    assert More(constraints=True).claimed == ["constraints", "no_steady_error"]
