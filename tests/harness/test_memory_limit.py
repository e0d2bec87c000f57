import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from harness.running.processes import Family

HOARD = "import time; hoard = b'x' * 400_000_000; time.sleep(60)"
DELEGATING = f"""
import subprocess, sys
def plant():
    child = subprocess.Popen([sys.executable, "-c", {HOARD!r}])
    open("child", "w").write(str(child.pid))
    child.wait()
"""
FORKING = """
import os, time
hoard = b"x" * 100_000_000
if all(os.fork() for _ in range(3)):
    print(flush=True)
time.sleep(60)
"""


def is_gone(process_id):
    try:
        _, alive = psutil.wait_procs([psutil.Process(process_id)], timeout=0.3)
        return all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
    except psutil.NoSuchProcess:
        return True


def test_a_child_that_hoards_makes_its_case_too_large_and_is_ended(harness, folder, records):
    (folder / "delegating.py").write_text(DELEGATING)
    harness("problem._target_=delegating.plant ~problem.uncertain limits.memory_gb=0.4 out=run")
    assert [row["status"] for row in records("run")] == ["too_large"]
    assert is_gone(int(Path("child").read_text()))


@pytest.mark.slow
def test_the_limit_holds_behind_a_launcher_of_the_interpreter(
    harness, folder, records, monkeypatch
):
    launcher = folder / "launcher"
    launcher.write_text(f'#!/bin/sh\n"{sys.executable}" "$@" || true\n')
    launcher.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(launcher))
    harness("experiment=solve limits.memory_gb=0.05 out=run")
    assert [row["status"] for row in records("run")] == ["too_large"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says which pages are shared")
def test_pages_that_forked_children_share_count_once():
    with psutil.Popen([sys.executable, "-c", FORKING], stdout=subprocess.PIPE) as head:
        family = Family(head)
        try:
            head.stdout.readline()
            assert len(family.descendants()) == 3
            assert family.holds_more_than(0.09) and not family.holds_more_than(0.2)
        finally:
            family.kill()
