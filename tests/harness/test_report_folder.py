import json
import os
from base64 import b64encode

import pandas as pd
import pytest

from harness.report.__main__ import main as report
from harness.report.folder import new_report
from harness.report.tables import tabulate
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


def test_the_files_of_a_report_without_a_list_are_known_from_its_page(tmp_path):
    titles = {
        "solve_auto": "solve: each method on its fastest path",
        "domain_highs": "domain: all on highs",
        "failures": "cases without a full answer",
    }
    tables = [tabulate(name, title, pd.DataFrame({"a": [1]}), 1) for name, title in titles.items()]
    for table in tables:
        table.save(tmp_path)
    users = {"copy.png", "trajectories_2.png", "coverage_auto.csv"}
    for name in {"trajectories_1.png", "trajectories_1.pdf", *users}:
        (tmp_path / name).write_text("other" if name == "trajectories_2.png" else "figure")
    (tmp_path / "index.html").write_text(  # As the first release wrote it.
        "<title>Robust MPC benchmark: run</title>\n"
        + "".join(f"<h2>{title}</h2>\n" for title in titles.values())
        + f'<img src="data:image/png;base64,{b64encode(b"figure").decode()}">'
    )
    later = (tmp_path / "index.html").stat().st_mtime + 60
    os.utime(tmp_path / "failures.tex", (later, later))
    publish(tmp_path, "index.html")
    assert visible(tmp_path) == {"index.html", "failures.tex", *users}


@pytest.mark.slow
def test_the_table_of_failures_goes_when_its_case_is_mended(harness, folder):
    for limit, has_failures in ((0.01, True), (8, False)):
        harness(f"experiment=solve limits.memory_gb={limit} out=run")
        assert harness("run", report).returncode == 0
        assert (folder / "run/report/failures.md").exists() == has_failures
