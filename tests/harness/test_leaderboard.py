"""The leaderboard's command, and a method from outside that joins it."""

from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from harness.commands.leaderboard import main as leaderboard
from harness.leaderboard.board import Board
from harness.shipped import BOARD
from harness.storage.fixed_design import FixedDesign
from harness.storage.store import Store
from problems import chen, design, physical

GUEST = "quick=true --config-dir conf"


@pytest.mark.slow
def test_a_guest_runs_only_its_own_cases_and_stands_beside_the_committed_board(harness):
    assert harness(f"{GUEST} method=linear", leaderboard).returncode == 0
    out = Path("results/runs/leaderboard-linear-quick")
    assert {record.case.names["method"] for record in Store(out)} == {"linear"}
    assert not Path("results/leaderboard").exists()
    table = pd.read_csv(out / "all_plants.csv")
    ours = pd.read_csv(BOARD.with_name("all_plants.csv")).query("plant in @table.plant")
    guest, others = table.query("entrant == 'linear'"), table.query("entrant != 'linear'")
    assert others["coverage"].tolist() == pytest.approx(ours["coverage"].tolist(), nan_ok=True)
    assert guest["timed_elsewhere"].all() and not others["timed_elsewhere"].any()
    assert len(guest) == 3 and (guest["coverage"] > 0).all()


@pytest.mark.slow
def test_on_a_plant_that_has_changed_a_guest_meets_only_what_is_measured_again(harness):
    replace(Board.load(BOARD), outdated=["chen"]).save(Path("older.json"))
    done = harness(
        "quick=true method=im_mpc_bank name=bank beside=older.json out=joined", leaderboard
    )
    assert done.returncode == 0 and Board.load(Path("joined/board.json")).outdated == []
    table = pd.read_csv("joined/tuned.csv").query("plant == 'chen'").set_index("entrant")
    measured = table.query("status != 'outdated'")
    assert set(measured.index) == {"im_mpc_facet", "nominal_mpc", "bank"}
    assert table["coverage"].count() == 3 and table["share_of_ceiling"]["bank"] > 0.99
    assert (table["design"]["bank"], table["own_design"]["bank"]) == ("shared", True)


@pytest.mark.slow
def test_a_guest_gets_the_boards_own_numbers_and_not_what_their_rule_gives_here(harness):
    """The board is one whose search ended elsewhere, as on another processor."""
    board, elsewhere = Board.load(BOARD), design(chen(), [[-3.0, -1.0]], "maximal")
    ground = replace(board.grounds["chen"], designs={}, fixed={"shared": FixedDesign.of(elsewhere)})
    replace(board, grounds=board.grounds | {"chen": ground}).save(Path("other.json"))
    assert harness(f"{GUEST} method=linear beside=other.json out=it", leaderboard).returncode == 0
    own = [record for record in Store(Path("it/runs")) if record.case.names["problem"] == "chen"]
    assert own and all(record.summary["K"] == [[-3, -1]] for record in own)
    assert all(record.summary["certified"] for record in own)


@pytest.mark.parametrize("plant", ["cart", "ship"])  # The ship's rate limit adds states.
def test_a_fixed_design_comes_back_to_the_last_bit_and_is_proven_anew(plant, tmp_path):
    problem = design(physical(plant))
    FixedDesign.of(problem).save(tmp_path / "fixed.json")
    fixed = FixedDesign.load(str(tmp_path / "fixed.json"))
    again = fixed.given_to(physical(plant))
    assert FixedDesign.of(again) == FixedDesign.of(problem) and again.certificate.certified
    wider = replace(fixed, b=[2 * bound for bound in fixed.b])
    assert not wider.given_to(physical(plant)).certificate.certified


@pytest.mark.slow
def test_a_false_guarantee_fails_the_run(harness):
    done = harness(f"{GUEST} method=boastful +method.horizon=5", leaderboard)
    assert done.returncode == 1
    assert "or the ceiling is wrong: boastful on chen has a plan from" in done.stdout


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("method=sls_mpc", "sls_mpc is on the board"),
        ("method=linear name=../up", "name: '../up' cannot be used"),
        ("method.horizon=3", "method: is missing"),
        ("method=linaer", "did you mean linear?"),
        ("method=linear beside=none.json", "none.json"),
        ("method=linear beside=mine/board.json out=mine", "out: holds the board"),
        ("method=linear budget=0", "budget"),
    ],
)
def test_bad_input_gets_one_line(harness, line, cause):
    done = harness(f"{GUEST} {line}", leaderboard)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1) and cause in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_the_quick_board_runs_through_a_launcher_and_resumes_without_one(harness, launcher):
    assert harness(f"quick=true out=board hydra/launcher={launcher}", leaderboard).returncode == 0
    first, attempts = (Board.load(Path("board/board.json")), set(Path("board").rglob("cases/*/*")))
    scores = pd.read_csv("board/all_plants.csv")
    assert scores["certified"].all() and "broken" not in set(scores["audit"])
    assert scores.query("guaranteed and coverage > ceiling + 1e-9").empty
    assert not scores["timed_alone"].dropna().any()
    assert harness("quick=true out=board", leaderboard).returncode == 0
    assert set(Path("board").rglob("cases/*/*")) == attempts
    assert Board.load(Path("board/board.json")) == first
