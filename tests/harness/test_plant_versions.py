from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from harness.commands.conclusion import show
from harness.commands.report import main as report
from harness.experiments.facts import plant_hash
from harness.report.figures.choice import comparisons
from harness.report.results import Results
from harness.report.tables import case_tables
from harness.storage.case import Case, Controls
from harness.storage.store import Record, Store
from harness.sweeps.jobs import Job
from problems import Polytope, double_integrator

VERSION = "problem.plant version"


def ran(method, plant, source="v1", mass=1, solver="auto", status="finished", code="ours"):
    """A record of a plant with this hash, from rig.py in this state."""
    names = {"problem": "rig", "method": method, "solver": solver, "experiment": "coverage"}
    summary = {"coverage": 0.5} | ({"plant_hash": plant} if plant else {})
    fingerprint = {"code": code, "file:/rig.py": source}
    return Record(
        Case(names, {"problem": {"mass": mass}}, []), fingerprint, {}, status, "", summary
    )


def results(*records):
    return Results.of((Store(Path("run")), record) for record in records)


def versions(*records):
    """Number the marks in the order of the records. A case without one has -1."""
    cases = results(*records).cases.set_index("case").loc[[record.case.id for record in records]]
    return pd.factorize(cases[VERSION])[0].tolist() if VERSION in cases else None


def test_a_plants_hash_follows_each_number_but_not_rounding_or_its_name():
    plant = double_integrator()
    edits = [{key: 1.000001 * getattr(plant, key)} for key in ("A", "B", "dA", "dB", "Q", "R")]
    edits += [{"U": Polytope.box([0.3])}, {"w_max": 0.01}, {"horizon": 3}, {}]
    assert len({plant_hash(replace(plant, **edit)) for edit in edits}) == len(edits)
    assert plant_hash(replace(plant, A=plant.A * (1 + 4e-16), name="other")) == plant_hash(plant)


def test_labels_that_older_results_lack_leave_a_plants_hash():
    plant = double_integrator()
    labels = {"dt": 0.1, "states": ("p", "v"), "inputs": ("force",), "assumes": "no wind"}
    assert plant_hash(replace(plant, **labels)) == plant_hash(plant)


def test_other_numbers_are_another_version_whatever_changed_them():
    assert versions(ran("a", "p"), ran("b", "q"), ran("c", "p")) == [0, 1, 0]


def test_an_edit_that_leaves_the_numbers_is_no_version():
    edited = ran("b", "p", "v2", code="later")
    assert versions(ran("a", "p"), ran("a", "q", mass=2), edited) is None


@pytest.mark.parametrize(
    ("folder", "path", "is_marked"),
    [
        ("/lab", "./rig.yaml", True),
        ("/", "/lab/rig.yaml", True),
        ("/lab/runs", "../rig.yaml", True),
        ("/home", "rig.yaml", True),
        ("/lab", "old/rig.yaml", False),
    ],
)
def test_an_edited_file_is_marked_however_its_path_is_spelled(folder, path, is_marked):
    records = [ran("a", "p"), ran("b", "q")]
    for record, place in zip(records, [("/lab", "rig.yaml"), (folder, path)], strict=True):
        record.provenance["working_folder"], record.case.settings["problem"]["path"] = place
        record.fingerprint["problem.path"] = record.summary["plant_hash"]
    assert results(*records).cases["problem.path"].str.contains("#").tolist() == [is_marked] * 2


def test_a_curve_is_not_drawn_through_two_versions():
    before = [ran("a", f"p{mass}", "v1", mass) for mass in (1, 2)]
    after = [ran("a", f"p{mass}", "v2", mass) for mass in (3, 4)]
    assert versions(*before, *after) == [0, 0, 1, 1]


def test_a_case_that_ended_before_it_had_a_plant_is_no_version():
    assert versions(ran("a", "p"), ran("b", None, status="timeout")) is None


@pytest.mark.parametrize("key", ["code", "problem._target_"])
def test_records_without_the_plants_hash_go_by_their_fingerprints(key):
    old = [ran(method, None) for method in "abc"]
    for record, value in zip(old, "112", strict=True):
        record.fingerprint = {
            "code": "0",
            "problem._target_": "0",
            "method._target_": record.case.id,
        }
        record.fingerprint[key] = value
    assert versions(*old) == [0, 0, 1]


def test_versions_stay_marked_when_each_has_a_table_of_its_own():
    tables = case_tables(results(ran("a", "p", solver="highs"), ran("a", "q", solver="piqp")))
    assert len({table.cells[VERSION].item() for table in tables}) == 2


def test_a_figure_that_pools_many_settings_does_not_pool_versions(tmp_path):
    many = [
        ran(method, f"{source}{mass}", source, f"kind {mass}")
        for method, source in (("a", "v1"), ("b", "v2"))
        for mass in range(7)
    ]
    for record in many:
        Store(tmp_path).add(record)
    (drawing,) = comparisons(Results.stored(Store(tmp_path), [record.case.id for record in many]))
    assert len({ax.get_title() for ax in drawing.plot().figure.axes}) == 2


def test_the_table_of_a_sweep_marks_versions(tmp_path, capsys):
    records = [ran("a", "p"), ran("b", "q")]
    for record in records:
        Store(tmp_path).add(record)
    show([Job(record.case, Controls("all", 1, 1), Store(tmp_path)) for record in records], 0)
    printed = capsys.readouterr().out
    assert all(mark in printed for mark in results(*records).cases[VERSION])
    assert "of rig changed between runs" in printed


@pytest.mark.slow
def test_a_plant_edited_through_its_helper_is_marked_across_folders(harness, folder):
    (folder / "rig.py").write_text(
        "import problems, sizes\n"
        "def plant(uncertain):\n"
        "    return problems.make_plant(A=[[2]], B=[[1]], x_max=4, u_max=sizes.FORCE)\n"
    )
    shared = "problem._target_=rig:plant experiment=coverage experiment.grid=5"
    for out, text in (("a", "FORCE = 3"), ("b", "FORCE = 3  # newtons"), ("c", "FORCE = 1")):
        (folder / "sizes.py").write_text(text)
        assert harness(f"{shared} out={out}").returncode == 0
    assert "changed between runs" not in harness("a b", report).stdout
    assert "changed between runs" in harness("a b c", report).stdout
    table = pd.read_csv("a/report/coverage_auto.csv").set_index("folder")
    assert table[VERSION]["a"] == table[VERSION]["b"] != table[VERSION]["c"]
    # With x⁺ = 2x + u, only |x| ≤ FORCE can be held: three, and one, of the states -4, -2, ..., 4.
    assert table["feasible"].to_dict() == {"a": 3, "b": 3, "c": 1}
