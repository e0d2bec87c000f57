"""Benchmarks assert answers, never times. Their tables go to results/benchmarks/."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pandas as pd
import psutil
import pytest

from harness.report.tables import tabulate
from harness.running.provenance import machine
from harness.storage.store import Store

OUT = Path(__file__).parents[1] / "results" / "benchmarks"
TABLES = {}


@pytest.fixture
def publish():
    """Add a row to the table of this name."""
    OUT.mkdir(parents=True, exist_ok=True)
    return lambda name, row: TABLES.setdefault(name, []).append(row)


@pytest.fixture
def out():
    return OUT


@pytest.fixture
def command(tmp_path_factory):
    """Run the harness, and return its seconds, the peak MB of all its processes, and its store."""

    def run(line):
        folder = tmp_path_factory.mktemp("run")
        words = [sys.executable, "-m", "harness", *line.split(), f"out={folder}"]
        started, peak = time.perf_counter(), 0
        with psutil.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                with suppress(psutil.Error):
                    tree = [process, *process.children(recursive=True)]
                    peak = max(peak, sum(each.memory_info().rss for each in tree))
                time.sleep(0.05)
        assert process.returncode == 0
        return time.perf_counter() - started, peak / 1e6, Store(folder)

    return run


def pytest_terminal_summary(terminalreporter):
    hardware = "{processor}, {cores} cores, {system}".format(**machine())
    failed, commit = subprocess.getstatusoutput("git rev-parse --short HEAD")
    where = f"on {hardware}" if failed else f"at commit {commit}, on {hardware}"
    for name, rows in TABLES.items():
        table = tabulate(name, name, pd.DataFrame(rows), 1, {}).markdown()
        (OUT / f"{name}.md").write_text(f"{table}\nFrom `make bench` {where}.\n")
        terminalreporter.write(f"\n{name}\n\n{table}")
