"""Trials on states of their own, which fit each entrant to its plant and choose its design."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from harness.leaderboard.board import Ground
from harness.leaderboard.marks import OPEN, PLAN, answers, decided
from harness.leaderboard.plan import Plan
from harness.leaderboard.runner import Runner
from harness.leaderboard.setups import DesignLines, Pair, Setup
from harness.storage.store import Record


class Trial(NamedTuple):
    setup: Setup
    record: Record


def fitted(plan: Plan, run: Runner, setups: Iterable[Setup]) -> dict[Pair, Trial]:
    """Try each setup, and its entrant's smaller options in turn while it is too large."""
    trials, left, rung = dict[Pair, Trial](), list(setups), 0
    while left:
        label = f"trials, {left[0].design}" + (", smaller" if rung else "")
        records = run(label, {setup: setup.line(plan, "trial") for setup in left})
        trials |= {setup.pair: Trial(setup, record) for setup, record in records.items()}
        left = [
            replace(setup, smaller=setup.entrant.smaller[rung])
            for setup, record in records.items()
            if record.status == "too_large" and rung < len(setup.entrant.smaller)
        ]
        rung += 1
    return trials


def tuned(
    plan: Plan,
    run: Runner,
    grounds: Mapping[str, Ground],
    designs: DesignLines,
    shared: Mapping[Pair, Trial],
) -> dict[Pair, Trial]:
    """Return each entrant's best trial on each plant. One that cannot do better tries no more.

    Nor does one that searches for designs of its own.
    """
    best = dict(shared)
    for design in plan.designs:
        setups = [
            Setup(setup.venue, setup.entrant, design, designs[setup.venue.name][design])
            for setup, record in best.values()
            if design in (ground := grounds[setup.venue.name]).designs
            and not is_perfect(answers(record), ground.trial_ruled_out)
            and not record.summary.get("own_design")
            and (record.summary.get("guaranteed") or not decided(record))
        ]
        for pair, trial in fitted(plan, run, setups).items():
            is_eligible = trial.record.summary.get("guaranteed") and decided(trial.record)
            if is_eligible and is_better(decided(trial.record), decided(best[pair].record)):
                best[pair] = trial
    return best


def is_perfect(marks: str, ruled_out: str) -> bool:
    """Tell whether a trial has a plan from every state that is not ruled out."""
    return all(marks[i : i + 1] == PLAN for i, state in enumerate(ruled_out) if state == OPEN)


def is_better(challenger: str, holder: str) -> bool:
    """Compare the plans at the states that both tried. A tie goes to one that is twice as fast."""
    both = min(len(challenger), len(holder))
    lead = challenger[:both].count(PLAN) - holder[:both].count(PLAN)
    return lead > 0 or (lead == 0 and len(challenger) >= 2 * len(holder))
