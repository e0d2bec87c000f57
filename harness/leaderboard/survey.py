"""The first stage, in which no entrant takes part: each plant's ceiling, and its designs."""

from typing import NamedTuple

from harness.commands.exits import UnfinishedError
from harness.leaderboard.board import SHARED, Ground
from harness.leaderboard.marks import ruled_out, states_hash
from harness.leaderboard.plan import Plan, Venue
from harness.leaderboard.runner import Runner
from harness.running.build import build_plant, build_problem
from harness.running.fingerprint import computing_version
from harness.storage.designs import Designs
from harness.storage.fixed_design import FixedDesign
from harness.storage.store import Record
from problems.proofs.invariance import MAX_VERTEX_STATES
from problems.synthesis import control_invariant
from problems.synthesis.memo import remembering


class _Design(NamedTuple):
    line: str
    record: Record


def surveyed(plan: Plan, run: Runner) -> dict[str, Ground]:
    tested = run("ceilings", {v: plan.line("survey", v) for v in plan.venues})
    for record in tested.values():
        if "ceiling" not in record.summary or not record.summary["certified"]:
            cause = record.detail or record.summary["certificate"]
            raise UnfinishedError(f"a plant cannot be used ({record.case}): {cause}")
    trials = run("ceilings of the trials", {v: _trial(plan, v) for v in plan.venues})
    designs = _designs(plan, run, tested)
    # The cases have left their designs in the folder, so none is computed again here.
    with remembering(Designs(str(run.study.store.out), computing_version(), command="")):
        return {v.name: _ground(v, tested[v], trials[v], designs[v]) for v in plan.venues}


def _trial(plan: Plan, venue: Venue) -> str:
    """Return the survey of the states that the trials use."""
    words = plan.stages["trial"].split()
    own = (word for word in words if word.startswith(("seed=", "experiment.samples=")))
    return plan.line("survey", venue, *own)


def _designs(
    plan: Plan, run: Runner, shared: dict[Venue, Record]
) -> dict[Venue, dict[str, _Design]]:
    """Return each other design that a plant has, without repeats."""
    lines = {
        (venue, name): line.format(rows=_few_rows(record))
        for venue, record in shared.items()
        for name, line in plan.designs.items()
        if "control_invariant" not in line or _may_have_invariant_set(record)
    }
    only_design = "experiment.samples=1 experiment.ceiling=false"
    cases = {key: plan.line("survey", key[0], only_design, lines[key]) for key in lines}
    designs: dict[Venue, dict[str, _Design]] = {venue: {} for venue in shared}
    seen = {venue: [_outline(record)] for venue, record in shared.items()}
    for (venue, name), record in run("designs", cases).items():
        if "K" in record.summary and _outline(record) not in seen[venue]:
            seen[venue].append(_outline(record))
            designs[venue][name] = _Design(lines[venue, name], record)
    return designs


def _ground(venue: Venue, tested: Record, trial: Record, designs: dict[str, _Design]) -> Ground:
    found = tested.summary
    ceiling, basis = max((found["ceiling"], "samples"), (found.get("least_ceiling", 0.0), "volume"))
    if "exact_ceiling" in found:
        ceiling, basis = found["exact_ceiling"], "exact"
    return Ground(
        family=venue.family,
        states=found["states"],
        inputs=found["inputs"],
        scale=venue.scale,
        is_window="window" in found,
        ceiling=ceiling,
        basis=basis,
        ruled_out=ruled_out(tested),
        trial_ruled_out=ruled_out(trial),
        states_hash=states_hash(tested),
        designs={name: own.line for name, own in designs.items()},
        fixed={SHARED: _fixed(tested)}
        | {name: _fixed(own.record) for name, own in designs.items()},
    )


def _fixed(record: Record) -> FixedDesign:
    settings = record.case.settings
    return FixedDesign.of(build_problem(settings, build_plant(settings)))


def _outline(record: Record) -> list[object]:
    return [record.summary[key] for key in ("K", "terminal", "terminal_rows")]


def _regulated_states(record: Record) -> int:
    return len(record.summary["K"][0])


def _few_rows(record: Record) -> int:
    n = _regulated_states(record)
    return 4 * n if n <= MAX_VERTEX_STATES else 2 * n


def _may_have_invariant_set(record: Record) -> bool:
    return (
        "window" not in record.summary
        and _regulated_states(record) <= control_invariant.MAX_STATES
        and record.summary["inputs"] <= control_invariant.MAX_INPUTS
    )
