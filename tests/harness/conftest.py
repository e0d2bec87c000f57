import csv
import os
import shlex
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from harness.commands.run import main as run_command

ROOT = Path(__file__).parents[2]

OUTSIDERS = """
import os, time
import numpy as np
from methods import Controller, Guarantees, NominalMPC, Result, Status
from outsider_gain import SCALE

class Linear(Controller):
    def solve(self, x):
        x = self.problem.as_state(x)
        print("chatter on stdout")
        if not self.problem.terminal.contains(x):
            return Result(Status.INFEASIBLE)
        return Result(Status.SOLVED, SCALE * self.problem.K @ x)

class Sleeping(Linear):
    def solve(self, x):
        time.sleep(600)

class Aborting(Linear):
    def solve(self, x):
        os.abort()

class Raising(Linear):
    def solve(self, x):
        return 1 / 0

class Greedy(Linear):
    def solve(self, x):
        self.hoard = np.ones(80_000_000)
        time.sleep(600)

class Gated(Linear):
    def solve(self, x):
        while self.problem.n_uncertain > 2 and not os.path.exists("gate"):
            time.sleep(0.05)
        return super().solve(x)

class Boastful(NominalMPC):
    guarantees = Guarantees(constraints=True)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A user's working folder, with methods of their own in outsiders.py and conf/."""
    (tmp_path / "outsiders.py").write_text(OUTSIDERS)
    (tmp_path / "outsider_gain.py").write_text("SCALE = 1.0\n")
    (tmp_path / "conf/method").mkdir(parents=True)
    (tmp_path / "conf/config.yaml").write_text("unrelated: project\n")
    for name in ("Linear", "Sleeping", "Aborting", "Raising", "Greedy", "Gated", "Boastful"):
        (tmp_path / f"conf/method/{name.lower()}.yaml").write_text(f"_target_: outsiders.{name}\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    yield tmp_path
    for name in ("outsiders", "outsider_gain"):  # The next test has its own, in another folder.
        sys.modules.pop(name, None)


@pytest.fixture
def harness(folder, monkeypatch, capfd):
    """Run a command in this process, which saves the seconds that its imports take."""

    def run(line, main=run_command):
        monkeypatch.setattr(sys, "argv", ["harness", *shlex.split(line)])
        with mock.patch.dict(os.environ):
            code = main()
        return subprocess.CompletedProcess(line, code, *capfd.readouterr())

    return run


@pytest.fixture
def records(folder):
    def read(out):
        with Path(out, "records.csv").open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    return read
