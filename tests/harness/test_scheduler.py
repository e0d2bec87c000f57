"""Sweeps whose jobs are ended: by submitit's local controller, and by a stand-in for Slurm."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from harness.storage.store import Store
from harness.sweeps import launcher

submitit = pytest.importorskip("submitit")

# The plant sends its own job, the worker's parent, what a scheduler would.
FATED = """
import os, signal, time, problems
def plant(fate):
    if fate in ("SIGUSR2", "SIGKILL"):
        os.kill(os.getppid(), getattr(signal, fate))
    if fate == "SIGTERM":
        for process in (os.getppid(), os.getpid()):
            os.kill(process, signal.SIGTERM)
    time.sleep({"spared": 0, "late": 5}.get(fate, 600))
    return problems.leslie()
"""
SWEEP = "-m -cd conf problem=fated method=nominal_mpc experiment=solve out=run"


@pytest.fixture
def fated(folder):
    (folder / "fated.py").write_text(FATED)
    (folder / "conf/problem").mkdir()
    (folder / "conf/problem/fated.yaml").write_text("_target_: fated.plant\nfate: spared\n")

    def sweep(line):
        words = [sys.executable, "-m", "harness", *SWEEP.split(), *line.split()]
        return subprocess.run(words, capture_output=True, text=True)

    return sweep


@pytest.fixture
def slurm(folder, monkeypatch):
    """A cluster that starts no job. It cancels the first, and finds the second out of memory."""
    answers = {
        "srun": "",
        "sbatch": "Submitted batch job 7",
        "sacct": "JobID|State|NodeList\n7|CANCELLED|\n7_0|CANCELLED|\n7_1|OUT_OF_MEMORY|",
    }
    (folder / "bin").mkdir()
    for name, answer in answers.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\necho '{answer}'\n")
        (folder / "bin" / name).chmod(0o700)
    monkeypatch.setenv("PATH", f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(submitit.Job, "_results_timeout_s", 0)
    return "-m hydra/launcher=submitit_slurm method=im_mpc,pt_mpc experiment=solve out=run"


def statuses():
    return {record.case.settings["problem"]["fate"]: record.status for record in Store(Path("run"))}


def minutes_asked():
    script = next(Path("run/hydra").rglob("*.sh")).read_text()
    return int(script.partition("--time=")[2].split()[0])


def test_jobs_that_slurm_ends_without_a_word_get_their_rows(harness, slurm, records):
    done = harness(slurm)
    assert done.returncode == 1
    found = {row["method"]: row["status"] for row in records("run")}
    assert found == {"im_mpc": "timeout", "pt_mpc": "too_large"}
    assert minutes_asked() == 65


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "minutes"),
    [("limits.seconds=7200", 125), ("limits.seconds=5", 60), ("hydra.launcher.timeout_min=60", 60)],
)
def test_a_job_outlasts_the_limit_of_its_case_unless_its_time_is_given(
    harness, slurm, line, minutes
):
    harness(f"{slurm} {line}")
    assert minutes_asked() == minutes


@pytest.mark.slow
def test_an_ended_job_does_not_displace_a_result_that_still_holds(harness, slurm, records):
    harness("experiment=solve out=run")
    assert "1 taken from the store" in harness(slurm).stdout
    assert {row["method"]: row["status"] for row in records("run")}["im_mpc"] == "solved"


@pytest.mark.slow
def test_a_sweep_outlives_its_ended_jobs_and_waits_for_the_others(fated, records):
    fates = "problem.fate=SIGKILL,late,SIGUSR2,SIGTERM,hung,spared hydra.sweeper.max_batch_size=5"
    done = fated(f"{fates} hydra/launcher=submitit_local hydra.launcher.timeout_min=1")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    ended = dict.fromkeys(("SIGKILL", "SIGUSR2", "SIGTERM", "hung"), "timeout")
    assert statuses() == ended | {"late": "finished", "spared": "finished"}
    assert sorted(row["status"] for row in records("run")) == 2 * ["solved"] + 4 * ["timeout"]


@pytest.mark.slow
def test_a_killed_joblib_process_leaves_the_finished_cases_exported(fated, records):
    fated("problem.fate=spared")
    Path("run/records.csv").unlink()
    done = fated(
        "resume=true problem.fate=spared,SIGKILL hydra/launcher=joblib hydra.launcher.n_jobs=2"
    )
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "the same command resumes" in done.stderr
    assert [row["status"] for row in records("run")] == ["solved"]


def test_a_sweep_past_slurms_limit_is_sent_as_several_arrays(harness, slurm, records, monkeypatch):
    monkeypatch.setattr(launcher, "MAX_ARRAY", 2)
    harness(f"{slurm} seed=0,1")
    assert len(records("run")) == 4
    scripts = [script.read_text() for script in Path("run/hydra").rglob("*.sh")]
    assert scripts and all("--array=0-1%" in script for script in scripts)


@pytest.mark.parametrize(("missing", "cause"), [(False, "invalid partition"), (True, "srun")])
def test_slurms_refusal_is_one_line(harness, slurm, folder, missing, cause):
    (folder / "bin/sbatch").write_text("#!/bin/sh\necho 'invalid partition: cpu' >&2\nexit 1\n")
    if missing:
        (folder / "bin/srun").unlink()
    done = harness(slurm)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert cause in done.stderr.splitlines()[-1] and len(done.stderr.splitlines()) <= 2


def test_jobs_that_are_queued_at_ctrl_c_can_still_run(harness, slurm, monkeypatch):
    def interrupted(job):
        raise KeyboardInterrupt

    monkeypatch.setattr(submitit.Job, "results", interrupted)
    assert harness(slurm).returncode == 130
    (folder,) = Path("run/hydra").glob("batches-*")
    launcher._run_batch(folder, "later", True, SimpleNamespace(batch=0))
    launcher._supervisor("later", True).close()
    assert [record.status for record in Store(Path("run"))] == ["finished"]
