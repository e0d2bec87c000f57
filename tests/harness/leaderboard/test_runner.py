"""The faults that only show between the cases of a board."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from harness.commands.run import main
from harness.leaderboard import runner
from harness.storage.store import Store


@pytest.fixture(scope="module")
def records(tmp_path_factory):
    """One plant under two design settings, which give different gains."""
    out = tmp_path_factory.mktemp("designs")
    line = "-m problem=double_integrator method=nominal_mpc experiment=solve design.gain=auto,lqr"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sys.argv", ["run", *line.split(), f"out={out}"])
        assert main() == 0
    first, second = Store(out)
    assert not np.allclose(first.summary["K"], second.summary["K"])
    return first, second


def faults_of(stages):
    run = runner.Runner(study=SimpleNamespace())
    for record in stages:
        run.study.cases = lambda *_, record=record: [record]
        run("stage", {"key": "line"})
    return list(run.faults)


def changed(record, factor=1.0, more_rows=0):
    design = {"K": factor * np.array(record.summary["K"])}
    design["terminal_rows"] = record.summary["terminal_rows"] + more_rows
    return replace(record, summary=record.summary | design)


def test_rounding_and_other_settings_are_no_change_of_design(records):
    assert faults_of([*records, changed(records[0], factor=1 + 1e-9)]) == []


@pytest.mark.parametrize("change", [{"factor": 1.001}, {"more_rows": 2}])
def test_a_design_that_changes_between_stages_is_one_fault(records, change):
    other = changed(records[0], **change)
    (fault,) = faults_of([records[0], other, other])
    assert "the design changed" in fault and "double_integrator" in fault
