import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from harness import load_results
from harness.storage.case import Case
from harness.storage.export import export
from harness.storage.store import Record, Store
from problems import InputError

SOLVE = "problem=double_integrator experiment=solve experiment.states=[0.1,0] --config-dir conf"


def attempts(out):
    return len(list(Path(out).glob("cases/*/*.json")))


def test_cases_that_hang_crash_or_hoard_get_their_rows_beside_a_good_one(harness, records):
    methods = "method=sleeping,aborting,greedy,raising,linear"
    done = harness(f"-m {methods} {SOLVE} limits.seconds=3 limits.memory_gb=0.5 out=run")
    assert done.returncode == 1
    assert {row["method"]: row["status"] for row in records("run")} == {
        "sleeping": "timeout",
        "aborting": "solver_error",
        "greedy": "too_large",
        "raising": "solver_error",
        "linear": "solved",
    }
    assert "ZeroDivisionError" in done.stdout


@pytest.mark.slow
def test_a_rerun_repeats_only_failed_cases_and_those_with_own_code(harness, folder):
    line = f"-m method=raising,linear,nominal_mpc {SOLVE} out=run"
    harness(line)
    assert "2 taken from the store" in harness(f"{line} resume=true").stdout
    assert attempts("run") == 4
    assert "3 taken from the store" in harness(f"{line} resume=true rerun=changed").stdout
    assert "1 taken from the store" in harness(line).stdout
    assert attempts("run") == 6


def test_floats_that_differ_by_rounding_are_one_case(harness):
    deltas = "problem=chen problem.delta=0.15,0.15000000000000002,0.1500001"
    harness(f"-m method=nominal_mpc {deltas} experiment=coverage experiment.samples=2 out=run")
    assert attempts("run") == 2


def test_a_killed_sweep_loses_only_the_case_in_flight(harness, folder, records):
    line = "-m method=gated problem.uncertain=1,2,3,4 experiment=solve out=run --config-dir conf"
    sweep = psutil.Popen(
        [sys.executable, "-m", "harness", *line.split()], stderr=subprocess.DEVNULL
    )
    while attempts("run") < 2:
        assert sweep.poll() is None
        time.sleep(0.05)
    workers = sweep.children()
    sweep.kill()
    sweep.wait()
    deadline = time.monotonic() + 30
    for worker in workers:
        with suppress(psutil.NoSuchProcess):
            while worker.status() != psutil.STATUS_ZOMBIE:
                assert time.monotonic() < deadline, "a worker outlived its sweep"
                time.sleep(0.05)

    (folder / "gate").touch()
    done = harness(f"{line} resume=true")
    assert done.returncode == 0 and "2 taken from the store" in done.stdout
    assert attempts("run") == len(records("run")) == 4


@pytest.mark.slow
def test_every_launcher_gives_the_same_results(folder, records):
    pytest.importorskip("submitit")
    line = "-m method=im_mpc,pt_mpc problem=random problem.seed=0,1 experiment.runs=2"
    found = {}
    for launcher in ("basic", "joblib", "submitit_local"):
        words = [*line.split(), f"hydra/launcher={launcher}", f"out={launcher}"]
        subprocess.run([sys.executable, "-m", "harness", *words], check=True, capture_output=True)
        rows = records(launcher)
        assert {row.pop("timed_alone") for row in rows} == {str(launcher == "basic")}
        found[launcher] = [{k: v for k, v in row.items() if not k.endswith("_s")} for row in rows]
    assert len(found["basic"]) == 2 * 2 * 2 * 30
    assert found["basic"] == found["joblib"] == found["submitit_local"]


def record(detail=""):
    return Record(Case({"method": "m"}, {"seed": 0}, []), {}, {}, "timeout", detail)


def test_concurrent_writers_of_one_case_overwrite_nothing(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(Store(tmp_path).add, [record(str(i)) for i in range(40)]))
    details = {json.loads(file.read_text())["detail"] for file in tmp_path.glob("cases/*/*")}
    assert details == set(map(str, range(40)))


@pytest.mark.parametrize(("text", "message"), [('{"format": 99}', "format 99"), ("{", "damaged")])
def test_a_newer_or_damaged_file_is_named(tmp_path, text, message):
    Store(tmp_path).add(record())
    next(tmp_path.glob("cases/*/1.json")).write_text(text)
    with pytest.raises(InputError, match=message):
        list(Store(tmp_path))


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ({"summary": {"coverage": "most"}}, "damaged, since summary.coverage has text"),
        ({"summary": {"window": {"speed": ["-", 1]}}}, r"damaged: \['-', 1\] are no numbers"),
        ({"rows": {"x_0": [1, 2], "x_1": [1]}}, "1.json: is damaged, since .*rows differ"),
    ],
)
def test_a_stored_value_of_the_wrong_kind_is_named(tmp_path, part, cause):
    (stored,) = Store(Path(__file__).parent / "data" / "format_1")
    summary = stored.summary | part.get("summary", {})
    Store(tmp_path).add(replace(stored, **part | {"summary": summary}))
    with pytest.raises(InputError, match=cause):
        repr(load_results(tmp_path))


def test_a_stored_result_of_format_1_opens_whole(tmp_path, records):
    (stored,) = Store(Path(__file__).parent / "data" / "format_1")
    assert stored.case_id in {path.name for path in Path(__file__).parent.glob("data/*/cases/*")}
    assert stored.case.settings["method"]["gamma"] == 1
    assert {"finished", "code", "packages", "machine"} <= set(stored.provenance)
    Store(tmp_path).add(stored)
    export(Store(tmp_path))
    assert [row["status"] for row in records(tmp_path)] == ["solved", "infeasible"]


def test_records_keep_every_column_of_db485ed(harness, records):
    harness("problem=double_integrator method.samples=0 experiment.runs=1 out=run")
    released = """problem method solver experiment run true_plant step status x_0 x_1 u_0 cost
        horizon law solver_used n_variables n_constraints solve_s plant certified timed_alone
        detail solver_s case"""
    assert set(released.split()) <= records("run")[0].keys()
