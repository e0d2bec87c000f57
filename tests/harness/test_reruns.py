"""A stored result stands only for the inputs that it came from, and a case is shown once."""

import json
import os
import shutil
from contextlib import closing
from dataclasses import replace
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name

import pytest

from harness import load_results, shipped
from harness.running import fingerprint
from harness.running.fingerprint import Inputs
from harness.running.supervisor import Supervisor
from harness.storage.case import Case, Controls
from harness.storage.store import Record, Store
from harness.sweeps.composer import Composer

PLANT = """
import functools
from problems import make_plant
from rig import START
@functools.cache
def plant():
    return make_plant(A=[[0.5]], B=[[1]], x_max=9, u_max=1, x0=[START + {shift}])
"""
RELEASED = Path(__file__).parent / "data" / "format_1"


def case(problem):
    settings = {
        "problem": problem,
        "method": {"_target_": "methods.NominalMPC", "horizon": 2},
        "solver": {"name": "auto"},
        "experiment": {"_target_": "harness.experiments.solve.Solve"},
        "design": {"gain": "lqr", "terminal": "auto", "poles": None, "evaluations": 0},
        "seed": 0,
    }
    return Case({}, settings, [])


def write(name, text):
    """Write a file with one fixed date, as if every edit fell in the same second."""
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    os.utime(name, (1e9, 1e9))


def command(resume, times=1):
    """Solve the x0 of the user's plant. Return each x0, and whether it came from the store."""
    job = (
        case({"_target_": "lab.plants:plant"}),
        Controls("failed", 60, 8, resume),
        Store(Path("a")),
    )
    with closing(Supervisor()) as supervisor:
        answers = [supervisor.run(*job, timed_alone=True) for _ in range(times)]
    return [(record.rows["x_0"][0], was_stored) for record, was_stored in answers]


@pytest.mark.slow
def test_own_code_is_computed_again_by_each_command_unless_it_resumes(folder):
    write("lab/plants.py", PLANT.format(shift=0))
    write("rig.py", "START = 1")
    assert command(resume=False, times=2) == [(1, False), (1, True)]
    write("rig.py", "START = 2")
    assert command(resume=True) == [(1, True)]
    assert command(resume=False) == [(2, False)]
    write("lab/plants.py", PLANT.format(shift=3))
    assert command(resume=True) == [(5, False)]  # The target's own file is still checked.


def test_the_output_says_how_own_code_is_treated(harness):
    line = "-m -cd conf method=linear,nominal_mpc problem=double_integrator experiment=solve out=a"
    assert "always computed again; resume=true" in harness(line).stdout
    resumed = harness(f"{line} resume=true").stdout
    assert "2 taken from the store" in resumed and "goes unnoticed" in resumed
    assert "resume=true" not in harness(line.replace("linear,", "")).stdout


@pytest.mark.parametrize(
    "value", ["logs/a.txt", ["x", "logs/a.txt"], [{"runs": [{"file": "logs/a.txt"}]}]]
)
def test_a_file_counts_however_a_setting_names_it(folder, value):
    named = case({"_target_": "lab.plants.plant", "data": value})
    write("logs/a.txt", "1")
    stored = Inputs.of(named).fingerprint("first", {})
    assert Inputs.of(named).match(stored, "second", resume=True)
    write("logs/a.txt", "2")
    assert not Inputs.of(named).match(stored, "second", resume=True)


def test_targets_are_found_in_lists_and_in_either_spelling():
    parts = [{"_target_": "lab.rigs:Cart"}, {"inner": {"_target_": "wind:gust"}}]
    parts.append({"_target_": "problems.mine.plant"})
    nested = case({"_target_": "problems:leslie", "parts": parts})
    assert Inputs.of(nested).own_targets == ["lab.rigs:Cart", "problems.mine.plant", "wind:gust"]


@pytest.mark.parametrize("file", ["problems/builtin/rig.py", "harness/running/build.py"])
def test_an_edit_of_the_projects_code_is_seen_by_the_next_command(folder, monkeypatch, file):
    monkeypatch.setattr(fingerprint, "ROOT", folder)
    monkeypatch.setattr(fingerprint, "code_hash", fingerprint.code_hash.__wrapped__)
    built_in = case({"_target_": "problems.leslie"})
    write(file, "START = 1")
    stored = Inputs.of(built_in).hashes
    write("harness/report/page.py", "only shows results")
    assert Inputs.of(built_in).match(stored, "another command", resume=False)
    write(file, "START = 2")
    assert not Inputs.of(built_in).match(stored, "another command", resume=False)


def test_a_record_has_the_hash_of_the_code_that_its_worker_loaded(folder, monkeypatch):
    loaded, job = fingerprint.code_hash(), (Controls("all", 60, 8), Store(Path("a")))
    monkeypatch.setattr(fingerprint, "code_hash", lambda: "before an edit")
    plant = {"_target_": "problems.double_integrator"}
    with closing(Supervisor()) as supervisor:
        record, _ = supervisor.run(case(plant), *job, timed_alone=True)
    assert record.fingerprint["code"] == record.provenance["code"]["hash"] == loaded


def test_a_case_of_an_earlier_release_is_shown_once_after_it_has_run_again(harness):
    shutil.copytree(RELEASED, "old")
    (stored,) = Store(Path("old"))
    assert stored.case_id != stored.case.id  # Keys have been added since.
    assert load_results("old").summary["case"].tolist() == [stored.case_id]
    words = [word for word in stored.case.arguments if not word.startswith("--")]
    assert harness(" ".join(f'"{word}"' for word in [*words, "out=old"])).returncode == 0
    assert load_results("old").summary["case"].tolist() == [stored.case.id]
    assert len(list(Path("old").glob("cases/*/1.json"))) == 2


def test_of_two_earlier_ids_of_one_case_the_later_attempt_counts(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    content = json.loads(next(tmp_path.glob("cases/*/1.json")).read_text())
    content["provenance"]["finished"] = "2099-01-01T00:00:00+00:00"
    content["case"]["settings"]["design"]["rows"] = None
    write(tmp_path / "cases/0000000000000000/1.json", json.dumps(content))
    assert [record.case_id for record in Store(tmp_path)] == ["0000000000000000"]


def test_a_key_that_an_earlier_case_lacks_counts_as_swept_only_if_it_differs(tmp_path):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    (old,) = Store(tmp_path)
    settings = old.case.settings | {"design": old.case.settings["design"] | {"rows": 8}}
    Store(tmp_path).add(replace(old, case=replace(old.case, settings=settings)))
    assert set(load_results(tmp_path).summary["design.rows"]) == {8, "null"}


def test_a_stored_log_case_with_the_earlier_target_is_todays_case():
    line = "problem=data problem.path=a.csv problem.x_max=1 problem.u_max=1"
    today = Composer(Path("run")).job(line).case
    problem = {key: value for key, value in today.settings["problem"].items() if key != "period"}
    problem["_target_"] = "harness.build.identified_plant"
    stored = Record(replace(today, settings=today.settings | {"problem": problem}), {}, {}, "")
    assert stored.case.id == today.id


@pytest.mark.parametrize("group", ["method", "problem", "experiment"])
def test_a_config_repeats_its_targets_defaults_so_that_a_missing_key_means_the_same(group):
    for name, keys in shipped.choices(group).items():
        parameters = (
            signature(resolve_name(keys["_target_"])).parameters if "_target_" in keys else {}
        )
        for key in keys.keys() & parameters.keys() - {"save"}:
            default = parameters[key].default
            assert default is parameters[key].empty or (default or 0) == (keys[key] or 0), (
                name,
                key,
            )


def test_a_variant_or_a_draft_in_a_clones_conf_makes_no_two_cases_one(tmp_path, monkeypatch):
    shutil.copytree(shipped.CONF, tmp_path / "conf")
    variants = {"costly": "_target_: methods.IMMPC\ngamma: 5", "draft": "", "broken": "a: ["}
    for name, text in variants.items():
        write(tmp_path / f"conf/method/{name}.yaml", text)
    monkeypatch.setattr(shipped, "CONF", tmp_path / "conf")
    monkeypatch.setattr(shipped, "choices", shipped.choices.__wrapped__)
    plain = {"_target_": "methods.IMMPC"}
    methods = (plain, plain | {"gamma": 5}, plain | {"samples": 1500})
    first, costly, same = (Case({}, {"method": method}, []).id for method in methods)
    assert first == same != costly
