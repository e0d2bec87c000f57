"""The committed board is whole, breaks no claim, and is what this code measures and shows."""

import subprocess
import sys
from shlex import split

import numpy as np
import pytest

from harness.leaderboard.board import TRACKS, Board
from harness.leaderboard.marks import UNDECIDED, answers, last_above
from harness.leaderboard.page.publish import publish
from harness.leaderboard.plan import Plan
from harness.leaderboard.setups import design_lines
from harness.shipped import BOARD
from harness.storage.store import Store

REPLAYED_STATES = 30


@pytest.fixture(scope="module")
def board():
    return Board.load(BOARD)


def test_every_method_has_an_entry_on_every_plant(board):
    plan = Plan.read(quick=False, budget=1)
    assert set(board.entrants) <= {entrant.name for entrant in plan.entrants}
    wanted = {venue.name: board.entrants for venue in plan.venues}
    for track in TRACKS:
        assert {plant: list(own) for plant, own in board.track(track).items()} == wanted


def test_no_guarantee_is_broken_or_above_the_ceiling(board):
    for entry in board.entries:
        if entry.guaranteed:
            assert entry.figures.get("audit") != "broken" and not entry.figures.get("violations")
            assert last_above(entry.answers, board.grounds[entry.plant].ruled_out) is None


def test_every_undecided_state_has_its_cause(board):
    for entry in board.entries:
        if entry.answers:
            causes = entry.undecided.get("coverage", {})
            assert sum(causes.values()) == entry.answers.count(UNDECIDED)


def test_the_committed_tables_follow_from_the_committed_board(board, tmp_path):
    publish(board, tmp_path)
    folder = BOARD.parent
    assert {file.name for file in tmp_path.iterdir()} == {file.name for file in folder.iterdir()}
    for table in folder.glob("*.md"):
        assert (tmp_path / table.name).read_bytes() == table.read_bytes(), table.name


@pytest.mark.slow
@pytest.mark.parametrize("entrant", Board.load(BOARD).entrants)
def test_an_entrys_arguments_give_its_answers_again(board, entrant, tmp_path):
    """The whole board takes hours, so this replays four entries of each method, drawn by lot."""
    own = [e for e in board.entries if e.entrant == entrant and len(e.answers) >= REPLAYED_STATES]
    own = [entry for entry in own if entry.plant not in board.outdated]
    designs = design_lines(board.grounds, tmp_path / "fixed")
    for place in np.random.default_rng(0).choice(len(own), 4, replace=False):
        entry, out = own[place], tmp_path / str(place)
        fewer = [f"experiment.samples={REPLAYED_STATES}", "experiment.budget=null", f"out={out}"]
        words = split(f"{entry.arguments} {designs[entry.plant][entry.design]}")
        subprocess.run([sys.executable, "-m", "harness", *words, *fewer])
        (record,) = Store(out)
        pairs = zip(answers(record), entry.answers[:REPLAYED_STATES], strict=True)
        changed = [pair for pair in pairs if pair[0] != pair[1]]
        # Where a semidefinite solver stalls depends on the processor's rounding.
        assert all(UNDECIDED in pair for pair in changed), entry.arguments
        assert len(changed) <= (3 if entrant == "lmi_mpc" else 0), entry.arguments
