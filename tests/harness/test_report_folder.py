import json

import pytest

from harness.commands.report import main as report
from harness.report.folder import new_report
from problems import InputError


def publish(out, *names):
    with new_report(out) as draft:
        for name in names:
            (draft / name).write_text(f"the report's {name}")


def visible(out):
    return {file.name for file in out.iterdir() if not file.name.startswith(".")}


def test_a_report_removes_the_earlier_ones_files_and_no_others(tmp_path):
    publish(tmp_path, "index.html", "failures.csv", "failures.md", "failures.tex")
    (tmp_path / "failures.tex").write_text("edited for a paper")
    (tmp_path / "solve_auto.csv").write_text("named like ours")
    publish(tmp_path, "index.html", "coverage_auto.csv")
    assert visible(tmp_path) == {
        "index.html",
        "coverage_auto.csv",
        "failures.tex",
        "solve_auto.csv",
    }


def test_a_report_that_fails_leaves_the_earlier_one_whole(tmp_path):
    publish(tmp_path, "index.html", "failures.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt), new_report(tmp_path) as draft:
        (draft / "index.html").write_text("half")
        raise KeyboardInterrupt
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_someone_elses_page_is_not_replaced(tmp_path):
    (tmp_path / "index.html").write_text("a home page")
    with pytest.raises(InputError, match="is no report of ours"):
        publish(tmp_path, "index.html")
    assert (tmp_path / "index.html").read_text() == "a home page"


def test_a_list_of_files_cannot_reach_outside_the_folder(tmp_path):
    publish(tmp_path, "kept.csv")
    listed = json.loads((tmp_path / ".report.json").read_text())
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner/.report.json").write_text(json.dumps({"../kept.csv": listed["kept.csv"]}))
    publish(tmp_path / "inner", "index.html")
    assert (tmp_path / "kept.csv").exists()


def test_a_report_of_the_first_release_which_has_no_list_is_kept_beside_the_new_one(tmp_path):
    (tmp_path / "index.html").write_text("the earlier page")
    with new_report(tmp_path, is_ours=True) as draft:
        (draft / "index.html").write_text("the new page")
    assert (tmp_path / "index.kept-1.html").read_text() == "the earlier page"
    assert (tmp_path / "index.html").read_text() == "the new page"


@pytest.mark.slow
def test_the_table_of_failures_goes_when_its_case_is_mended(harness, folder):
    for limit, has_failures in ((0.01, True), (8, False)):
        harness(f"experiment=solve limits.memory_gb={limit} out=run")
        assert harness("run", report).returncode == 0
        assert (folder / "run/report/failures.md").exists() == has_failures
