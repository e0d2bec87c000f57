"""An edit of anything that a case reads gives the new result, and no edit gives the stored one."""

import os
import py_compile
import sys
import sysconfig
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from harness.running import fingerprint
from harness.running.fingerprint import Inputs
from harness.running.supervisor import Supervisor
from harness.storage.case import Case, Controls
from harness.storage.store import Store

PLANT = """
import glob, importlib, importlib.util, os, runpy, subprocess, sys
from pathlib import Path
import numpy as np
from problems import make_plant
{top}
def plant(**options):
    {inside}
    return make_plant(A=[[0.5]], B=[[1]], x_max=9, u_max=1, x0=[float({start})])
"""
FINDER = """
import sys
from importlib.util import spec_from_file_location

class Editable:
    def find_spec(name, path=None, target=None):
        if name == "linked":
            return spec_from_file_location(name, "{folder}/checkout/linked.py")

sys.meta_path.append(Editable)
"""
USER_SITE = sysconfig.get_path("purelib", f"{os.name}_user", {"userbase": "base"})
BY_PATH = (
    "spec = importlib.util.spec_from_file_location('any', 'far/rig.py'); "
    "rig = importlib.util.module_from_spec(spec); spec.loader.exec_module(rig)"
)

# Each way to the plant's x0: a line above the function, one in it, the value, and the file.
WAYS = {
    "helper": ("import rig", "", "rig.START", "rig.py"),
    "lazy": ("", "from rig import START", "START", "rig.py"),
    "relative": ("from . import rig", "", "rig.START", "lab/rig.py"),
    "importlib": ("", "", "importlib.import_module('r' + 'ig').START", "rig.py"),
    "another folder": ("sys.path.append('far')", "import rig", "rig.START", "far/rig.py"),
    "by path": ("", BY_PATH, "rig.START", "far/rig.py"),
    "script": ("", "", "runpy.run_path('far/rig.py')['START']", "far/rig.py"),
    "editable": ("import linked", "", "linked.START", "checkout/linked.py"),
    "namespace": ("import lab.rig", "", "lab.rig.START", "more/lab/rig.py"),
    "zip": ("import rig", "", "rig.START", "rigs.zip"),
    "installed": ("import rig", "", "rig.START", f"{USER_SITE}/rig.py"),
    "data at import": ("START = np.loadtxt('start.txt')", "", "START", "start.txt"),
    "data in a call": ("", "", "Path('far/start.txt').read_text()", "far/start.txt"),
}


@pytest.fixture
def run(folder):
    """Solve the plant's x0 in one long-lived worker. Return x0, and whether it was stored."""

    def solve(problem=None, seed=0):
        record, was_stored = supervisor.run(
            case(problem or {"_target_": "lab.plants:plant"}, seed),
            Controls("failed", 60, 8),
            Store(folder / "run"),
            timed_alone=True,
        )
        assert record.is_finished, record.detail
        return record.rows["x_0"][0], was_stored

    with closing(Supervisor()) as supervisor:
        yield solve


def case(problem, seed=0):
    settings = {
        "problem": problem,
        "method": {"_target_": "methods.NominalMPC", "horizon": 2},
        "solver": {"name": "auto"},
        "experiment": {"_target_": "harness.experiments.solve.Solve"},
        "design": {"gain": "lqr", "terminal": "auto", "poles": None, "evaluations": 0},
        "seed": seed,
    }
    return Case({}, settings, [])


def write(name, text):
    """Write a file with one fixed date, as if every edit fell in the same second."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, (1e9, 1e9))


def write_plant(start, top="", inside=""):
    write("lab/plants.py", PLANT.format(top=top, inside=inside, start=start))


def write_start(name, start):
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("rig.py", f"START = {start}")
    else:
        write(name, f"START = {start}" if name.endswith(".py") else str(start))


@pytest.fixture
def install(folder, monkeypatch):
    """Offer an editable install, a plain one, a second part of the namespace `lab`, and a zip."""
    finder = FINDER.format(folder=folder.as_posix())
    write("sitecustomize.py", finder)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    exec(finder, {})
    monkeypatch.setenv("PYTHONUSERBASE", str(folder / "base"))
    monkeypatch.syspath_prepend(folder / USER_SITE)
    monkeypatch.syspath_prepend(folder / "more")
    monkeypatch.syspath_prepend(folder / "rigs.zip")


@pytest.mark.parametrize(
    "way", [pytest.param(way, marks=[pytest.mark.slow] * (way != "editable")) for way in WAYS]
)
def test_an_edit_is_seen_however_the_file_is_reached(install, run, way):
    top, inside, start, file = WAYS[way]
    write_plant(start, top, inside)
    write_start(file, 1)
    if file.endswith(".py"):
        py_compile.compile(file)
    assert [run(), run()] == [(1, False), (1, True)]
    write_start(file, 2)
    if way == "installed":  # An installer leaves new dates.
        os.utime(file)
    assert [run(), run()] == [(2, False), (2, True)]


@pytest.mark.slow
def test_a_worker_does_not_run_the_next_case_with_code_that_was_edited(run):
    write_plant("START", top="START = np.loadtxt('start.txt')")
    write("start.txt", "1")
    assert [run(seed=0), run(seed=1)] == [(1, False), (1, False)]
    write("start.txt", "2")
    assert run(seed=2) == (2, False)
    assert run(seed=1) == (2, False)  # It never opened the file itself.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("top", "start", "new"),
    [
        ("START = 1\ntry: from local import START\nexcept ImportError: pass", "START", "local.py"),
        ("from rig import START", "START", "near/rig.py"),
        ("", "1 + os.path.exists('flag.txt')", "flag.txt"),
        ("", "len(list(Path('logs').glob('*.txt')))", "logs/second.txt"),
        ("", "1 + len(glob.glob('flag.txt'))", "flag.txt"),
        ("", "1 + os.access('flag.txt', os.R_OK)", "flag.txt"),
    ],
    ids=["optional module", "shadowing module", "flag", "glob", "plain glob", "access"],
)
def test_a_file_that_appears_is_seen(folder, monkeypatch, run, top, start, new):
    (folder / "near").mkdir()
    monkeypatch.syspath_prepend(folder / "near")
    write_plant(start, top)
    write_start("rig.py", 1)
    write_start("logs/first.txt", 1)
    assert [run(), run()] == [(1, False), (1, True)]
    write_start(new, 2)
    assert run() == (2, False)


@pytest.mark.slow
def test_a_link_that_leads_elsewhere_is_seen(run):
    write_plant("Path('current').resolve().read_text()")
    write("first", "1")
    write("second", "2")
    Path("current").symlink_to("first")
    assert [run(), run()] == [(1, False), (1, True)]
    Path("current").unlink()
    Path("current").symlink_to("second")
    assert run() == (2, False)


@pytest.mark.slow
def test_a_file_that_becomes_the_newest_is_seen(run):
    write_plant("Path(max('ab', key=os.path.getmtime)).read_text()")
    write("a", "1")
    write("b", "2")
    assert [run(), run()] == [(1, False), (1, True)]
    os.utime("b")
    assert run() == (2, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    "start", ["os.getenv('RIG_START', 1)", "{**os.environ}.get('RIG_START', 1)"]
)
def test_an_environment_variable_is_seen(monkeypatch, run, start):
    write_plant(start)
    assert [run(), run()] == [(1, False), (1, True)]
    monkeypatch.setenv("RIG_START", "2")
    assert run() == (2, False)


@pytest.mark.slow
def test_a_case_that_starts_another_process_is_never_taken_from_the_store(run):
    write_plant("subprocess.check_output([sys.executable, '-c', 'print(1)'])")
    assert [run(), run()] == [(1, False), (1, False)]


@pytest.mark.slow
def test_scratch_files_and_the_files_of_other_cases_cause_no_rerun(run):
    scratch = "with tempfile.TemporaryDirectory() as d: np.save(f'{d}/a', 0); np.load(f'{d}/a.npy')"
    write_plant("np.loadtxt(options['files'][0])", "import tempfile", scratch)
    first, second = ({"_target_": "lab.plants.plant", "files": [name]} for name in "ab")
    write("a", "1")
    write("b", "2")
    assert [run(first), run(second)] == [(1, False), (2, False)]
    write("a", "3")
    assert [run(first), run(second)] == [(3, False), (2, True)]


@pytest.mark.parametrize(
    "value",
    ["logs/a.txt", ["x", "logs/a.txt"], [{"runs": [{"file": "logs/a.txt"}]}], "logs", ["logs"]],
)
def test_a_file_counts_however_a_setting_names_it(folder, value):
    named = case({"_target_": "lab.plants.plant", "data": value})
    write("logs/a.txt", "1")
    stored = Inputs.of(named).hashes
    assert Inputs.of(named).match(stored)
    write("logs/a.txt", "2")
    assert not Inputs.of(named).match(stored)


def test_targets_are_found_in_lists_and_in_either_spelling():
    parts = [{"_target_": "lab.rigs:Cart"}, {"inner": {"_target_": "wind:gust"}}]
    nested = case({"_target_": "problems:leslie", "parts": parts})
    assert Inputs.of(nested).user_packages == ["lab", "wind"]


def test_an_edit_of_the_projects_code_is_seen_by_a_process_that_is_running(folder, monkeypatch):
    monkeypatch.setattr(fingerprint, "ROOT", folder)
    built_in = case({"_target_": "problems.leslie"})
    write("problems/builtin/rig.py", "START = 1")
    stored = Inputs.of(built_in).hashes
    write("problems/builtin/rig.py", "START = 2")
    assert not Inputs.of(built_in).match(stored)
