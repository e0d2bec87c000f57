"""A study's lines, run in its own process and through launchers."""

import shlex
from pathlib import Path

import pytest

from harness.commands.exits import command
from harness.commands.study import StudyParser, run_cases

SOLVE = "problem=double_integrator experiment=solve experiment.states=[0.1,0]"
LINES = [
    f"{SOLVE} method=nominal_mpc method.horizon=9 method.horizon=2",
    f"{SOLVE} method=linear",
    f"method=nominal_mpc method.horizon=2 {SOLVE}",
]


@pytest.fixture
def study(harness):
    """Run lines as a study. The command's result has their `records`."""

    def run(lines, words="", timed=True):
        records = []

        @command
        def main():
            records.extend(run_cases("cases", lines, StudyParser("study", "").options(), timed))
            return 0

        done = harness(f"out=study --config-dir conf {words}", main)
        done.records = records
        return done

    return run


def attempts():
    return len(list(Path("study/runs").glob("cases/*/*.json")))


def test_each_line_gets_its_record_and_equal_cases_run_once(study, harness):
    first, users, again = records = study(LINES).records
    assert first == again and first.case.settings["method"]["horizon"] == 2
    assert users.case.names["method"] == "linear" and users.is_finished
    assert all(record.summary["timed_alone"] for record in records)
    assert not Path("study/runs/records.csv").exists()
    assert study(LINES).records == records
    replay = harness(f"{shlex.join(users.case.arguments)} out=study/runs")
    assert "1 taken from the store" in replay.stdout and attempts() == 2


@pytest.mark.parametrize(
    ("line", "words", "cause"),
    [
        ("seed=1,2", "", "seed=1,2: expected one case"),
        ("method=im_mcp", "", "did you mean im_mpc?"),
        ("method.horizn=2", "", "method.horizn: is unknown"),
        ("", "config-dir=absent", "config-dir: absent is not a folder"),
        ("", "hydra/launcher=jobilb", "did you mean joblib?"),
        ("", "hydra/launcher=joblib hydra.launcher.n_job=2", "did you mean n_jobs?"),
        ("", "batch=0", "batch: expected a whole number"),
    ],
)
def test_bad_input_is_named_in_one_line(study, line, words, cause):
    done = study([line], words)
    assert done.returncode == 2 and cause in done.stderr and done.stderr.count("\n") == 1
