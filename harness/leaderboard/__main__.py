"""Run every method on every plant of the leaderboard, or put a method of your own beside them."""

import shlex
from dataclasses import replace

from harness.commands.exits import FAILED, command
from harness.leaderboard.board import SHARED, Board
from harness.leaderboard.options import Parser
from harness.leaderboard.plan import Entrant, Plan
from harness.leaderboard.publish import publish
from harness.leaderboard.runner import Runner
from harness.leaderboard.stages import Stages
from harness.leaderboard.survey import Survey
from harness.report.text import table_text
from problems import InputError

_PRINTED = ("plants", "own_share", "lead", "solve_median_s", "audit")


@command
def main() -> int:
    options = Parser(__doc__).options()
    plan, run = Plan.read(options.quick, options.budget), Runner(options)
    if options.method is None:
        grounds = Survey(plan, run).grounds()
        entries = Stages(plan, run, grounds).entries({})
        board = Board(plan.reference, plan.nominal, plan.common_solver, grounds, entries)
    else:
        guest = Entrant(options.name, shlex.join([f"method={options.method}", *options.keys]))
        board = _joined(Board.load(options.beside), guest, plan, run)
    board = replace(board, origins=sorted({*board.origins, *run.origins}))
    for table in publish(board, options.out):
        print(table_text(table, _PRINTED), end="\n\n")
    where = f"The page is {options.out / 'index.html'}; the cases are in {options.store.out}"
    print(*run.faults, where, sep="\n")
    return FAILED if run.faults else 0


def _joined(board: Board, guest: Entrant, plan: Plan, run: Runner) -> Board:
    """Run a guest's own cases, on the states, designs and runs of a board, and add its entries."""
    if outdated := [venue.name for venue in plan.venues if venue.name in board.outdated]:
        print(f"Left out, since their problems have changed since the board: {', '.join(outdated)}")
    plan = replace(plan, venues=[venue for venue in plan.venues if venue.name not in outdated])
    board = board.on([venue.name for venue in plan.venues])
    if guest.name in board.entrants:
        raise InputError(f"method: {guest.name} is on the board; rename yours with name=NAME")
    reference_runs = {
        plant: sorted(map(int, entries[board.reference].costs))
        for plant, entries in board.track(SHARED).items()
    }
    own = Stages(replace(plan, entrants=[guest]), run, board.grounds).entries(reference_runs)
    return replace(board, entries=[*board.entries, *(replace(e, is_guest=True) for e in own)])


if __name__ == "__main__":
    raise SystemExit(main())
