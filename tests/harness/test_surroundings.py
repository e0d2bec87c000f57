"""The commands among other people's files and tools. Windows is only imitated here."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from harness.running import supervisor

SOLVE = "problem=double_integrator method=nominal_mpc experiment=solve out=run"


def python(line, **environment):
    words = [sys.executable, "-m", "harness", *line.split()]
    return subprocess.run(words, capture_output=True, env=os.environ | environment)


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_a_sweep_runs_beside_files_named_like_our_packages_and_prints_to_any_pipe(folder, launcher):
    for name in ("methods", "problems"):
        (folder / f"{name}.py").write_text("def euler(): pass\n")
    done = python(f"-m {SOLVE} seed=0,1 hydra/launcher={launcher}", PYTHONIOENCODING="cp1252")
    assert done.returncode == 0, done.stderr
    assert "─" in done.stdout.decode() and b"2 finished" in done.stdout


def test_a_target_in_a_folder_named_like_our_package_is_told_to_rename_it(harness, folder):
    (folder / "methods").mkdir()
    (folder / "conf/method/mine.yaml").write_text("_target_: methods.mine.Mine\n")
    done = harness(f"{SOLVE} method=mine -cd conf")
    assert done.returncode == 2 and "rename your methods" in done.stderr


@pytest.mark.slow
def test_an_open_records_file_is_named_after_the_summary(harness, monkeypatch):
    harness(SOLVE)
    replace = Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "records.csv":
            raise PermissionError(13, "Access is denied", str(source))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        done = harness(f"{SOLVE} seed=1")
    assert done.returncode == 1 and "nominal_mpc on double_integrator" in done.stdout
    assert done.stderr.startswith("error: run/records.csv: cannot be replaced; close the program")
    again = harness(f"{SOLVE} seed=1")
    assert "1 taken from the store" in again.stdout and "kept as" not in again.stderr


def test_on_windows_a_worker_gets_a_process_group_of_its_own(monkeypatch):
    def started(*arguments, **options):
        raise RuntimeError(options["creationflags"])

    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(supervisor.psutil, "Popen", started)
    with pytest.raises(RuntimeError, match="512"):
        supervisor.Supervisor()._start()
