"""A study's lines, run in its own process and through launchers."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from harness.commands.exits import command
from harness.commands.studies import open_study, study_parser
from harness.storage.store import Store
from harness.sweeps import launcher as launching

SOLVE = "problem=double_integrator experiment=solve experiment.states=[0.1,0]"
LINES = [
    f"{SOLVE} method=nominal_mpc method.horizon=9 method.horizon=2",
    f"{SOLVE} method=linear",
    f"method=nominal_mpc method.horizon=2 {SOLVE}",
]
# The plant sends its worker, or its job, which is the worker's parent, a scheduler's signal once.
FATED = """
import os, signal, time, problems
def plant(fate):
    if fate != "spared" and not os.path.exists("struck"):
        open("struck", "w").close()
        os.kill(os.getpid() if fate == "SIGTERM" else os.getppid(), getattr(signal, fate))
        time.sleep(600)
    return problems.chain(1)
"""
COMMAND = """
import sys
from harness.commands.exits import command
from harness.commands.studies import open_study, study_parser
lines = open("lines.txt").read().splitlines()
study = open_study("s", study_parser("s", "").read())
sys.exit(command(lambda: not study.cases("cases", lines, True))())
"""


@pytest.fixture
def study(harness):
    """Run lines as a study. The command's result has their `records`."""

    def run(lines, words="", timed=True):
        records = []

        @command
        def main():
            options = study_parser("study", "").read()
            records.extend(open_study("study", options).cases("cases", lines, timed))
            return 0

        done = harness(f"out=study --config-dir conf resume=true {words}", main)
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
    replay = harness(f"{shlex.join(users.case.arguments)} out=study/runs resume=true")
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


@pytest.fixture
def launch(folder):
    """Run lines as a study in a process of its own, which a launcher's processes end with."""

    def run(lines, words):
        (folder / "lines.txt").write_text("\n".join(lines))
        command = [
            sys.executable,
            "-c",
            COMMAND,
            "out=study",
            "-cd",
            "conf",
            "resume=true",
            *words.split(),
        ]
        return subprocess.run(command, capture_output=True, text=True)

    return run


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_launcher_gives_the_same_records_but_none_timed_alone(launch, study, launcher):
    pytest.importorskip("submitit")
    done = launch(LINES, f"hydra/launcher={launcher} batch=1")
    assert done.returncode == 0, done.stderr
    launched = study(LINES).records
    assert attempts() == 2 and not any(record.summary["timed_alone"] for record in launched)
    here = study(LINES, "rerun=all").records
    assert [(r.case, r.rows["u_0"]) for r in launched] == [(r.case, r.rows["u_0"]) for r in here]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("launcher", "fate"),
    [*(("submitit_local", s) for s in ("SIGKILL", "SIGTERM", "SIGUSR2")), ("joblib", "SIGKILL")],
)
def test_an_ended_job_keeps_its_finished_cases_and_is_resumed(launch, folder, launcher, fate):
    pytest.importorskip("submitit")
    (folder / "fated.py").write_text(FATED)
    (folder / "conf/problem").mkdir()
    (folder / "conf/problem/fated.yaml").write_text("_target_: fated.plant\nfate: spared\n")
    shared = "method=nominal_mpc experiment=solve problem=fated"
    lines = [shared, f"{shared} problem.fate={fate}", f"{shared} seed=1"]
    words = f"hydra/launcher={launcher}"
    done = launch(lines, words)
    if fate != "SIGUSR2":  # After this warning, submitit starts the job again by itself.
        assert done.returncode == 1 and "Traceback" not in done.stderr
        assert "before 2 of 3 cases" in done.stderr and attempts() == 1
        done = launch(lines, words)
    assert done.returncode == 0
    assert [record.status for record in Store(Path("study/runs"))] == 3 * ["finished"]


def test_slurm_gets_one_array_within_its_cap_and_cancelled_jobs_store_nothing(
    study, folder, monkeypatch
):
    submitit = pytest.importorskip("submitit")
    states = "JobID|State|NodeList\n7_0|CANCELLED|\n7_1|CANCELLED|\n7_2|CANCELLED|"
    for name, answer in {"srun": "", "sbatch": "Submitted batch job 7", "sacct": states}.items():
        (folder / name).write_text(f"#!/bin/sh\necho '{answer}'\n")
        (folder / name).chmod(0o700)
    monkeypatch.setenv("PATH", str(folder), prepend=":")
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    monkeypatch.setattr(launching, "MAX_ARRAY", 3)
    lines = [f"seed={seed} limits.seconds=7200" for seed in range(8)]
    done = study(lines, "hydra/launcher=submitit_slurm hydra.launcher.partition=long batch=1")
    assert done.returncode == 1 and "before 8 of 8 cases" in done.stderr and attempts() == 0
    script = next(Path("study/runs/hydra").rglob("*.sh")).read_text()
    assert all(word in script for word in ("--array=0-2", "--partition=long", "--time=125"))
