import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from harness.commands.paper import main as paper
from harness.commands.report import main as report
from harness.report.figures.choice import comparisons
from harness.report.figures.profile import time_ratios
from harness.storage.case import Case
from harness.storage.store import Record
from tests.harness.made_up import ORIGIN, stored

HOSTILE = "=1+1 <script>$\\x$ 5% a_b|c"


def case(method, horizon, path, seconds=(1.0, 1.0), summary=None, shapes=None):
    names = {"problem": "file", "method": method, "solver": "auto", "experiment": "coverage"}
    settings = {"problem": {"path": path}, "method": {"horizon": horizon}, "seed": 0}
    statuses = ["infeasible" if s is None else "solved" for s in seconds]
    rows = {"status": statuses, "x_0": [0.0, 1.0, 2.0][: len(seconds)], "solve_s": list(seconds)}
    figures = {"coverage": 0.5, "timed_alone": True, "n_constraints": "2.8e+4515"} | (summary or {})
    return Record(
        Case(names, settings, []), {}, ORIGIN, "finished", "", figures, rows, shapes or {}
    )


def test_different_defaults_of_two_methods_are_no_sweep(tmp_path):
    assert stored(tmp_path, case("a", 3, "p"), case("b", 10, "p")).swept == []
    assert stored(tmp_path, case("a", 5, "p")).swept == ["method.horizon"]


def test_the_performance_profile_divides_by_the_fastest_and_counts_a_miss_as_never(tmp_path):
    results = stored(tmp_path, case("a", 3, "p", (1.0, None)), case("b", 3, "p", (4.0, 2.0)))
    assert sorted(time_ratios(results)[["a", "b"]].to_numpy().tolist()) == [[1, 4], [np.inf, 1]]


def test_the_performance_profile_holds_no_state_against_a_method_that_was_not_given_it(tmp_path):
    other = case("b", 3, "p")
    other.rows["x_0"] = [0.0, 7.0]
    assert time_ratios(stored(tmp_path, case("a", 3, "p"), other)).to_numpy().tolist() == [[1, 1]]


def test_a_figure_with_nothing_to_compare_is_left_out(tmp_path):
    def names(folder, *records):
        return [drawing.name for drawing in comparisons(stored(tmp_path / folder, *records))]

    assert names("one", case("a", 3, "p")) == []
    one_state = [case(method, 3, "p", [1.0]) for method in "ab"]
    assert names("two", *one_state) == ["coverage"]
    three_states = [case(method, 3, "p", [1.0] * 3) for method in "ab"]
    assert names("three", *three_states) == ["coverage", "performance_profile"]


def test_a_plant_file_that_was_edited_between_runs_is_two_plants(tmp_path):
    before, after = case("a", 3, "p"), case("b", 3, "p")
    before.fingerprint, after.fingerprint = {"problem.path": "111"}, {"problem.path": "222"}
    labels = stored(tmp_path, before, after).labels("problem")
    assert labels.tolist() == ["file, path=p #111", "file, path=p #222"]


def test_users_text_stays_text_in_every_output(harness, folder):
    stored(folder / "run", *(case(m, 3, p, [1.0] * 3) for m in "ab" for p in (HOSTILE, "plain")))
    done = harness("run", report)
    assert done.returncode == 0 and HOSTILE in done.stdout
    out = folder / "run/report"
    page = (out / "index.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
    assert not re.search(r'(src|href)="(?!data:)', page)
    latex = (out / "coverage_auto.tex").read_text()
    assert r"\toprule" in latex and r"\$\textbackslash{}x\$ 5\% a\_b\textbar{}c" in latex
    assert r"\<script\>\$\\x\$ 5% a_b\|c" in (out / "coverage_auto.md").read_text()
    assert f"'{HOSTILE}" in set(pd.read_csv(out / "coverage_auto.csv")["problem.path"])
    assert (out / "coverage_performance_profile.pdf").read_bytes().startswith(b"%PDF")


def test_a_folder_without_results_is_named(harness):
    done = harness("conf", report)
    assert (done.returncode, done.stderr) == (2, "error: conf: holds no results\n")


@pytest.mark.slow
def test_one_figure_of_the_paper_is_computed_once_and_then_only_redrawn(harness, folder):
    for _ in range(2):
        assert harness("quick=true figure=trajectories out=paper", paper).returncode == 0
    assert len(list(folder.glob("paper/runs/cases/*/*"))) == 1
    assert [png.name for png in folder.glob("paper/*.png")] == ["trajectories.png"]
    assert abs(pd.read_csv("paper/trajectories.csv")["difference"][0]) < 1e-6


@pytest.mark.slow
def test_the_quick_paper_draws_five_figures_and_keeps_cases_past_their_budget(harness):
    assert harness("quick=true out=paper", paper).returncode == 0
    assert len(list(Path("paper").glob("*.png"))) == 5
    assert pd.read_csv("paper/solve_time.csv")["note"].str.contains("max_constraints").any()
    coverage = pd.read_csv("paper/coverage.csv")
    assert (coverage[~coverage["curve"].str.startswith("PT")]["difference"] == 0).all()
