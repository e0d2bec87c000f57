"""The measured stages: coverage, the audit, costs and times, on both tracks."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from harness.leaderboard.board import SHARED, Entry, Ground
from harness.leaderboard.entries import entry
from harness.leaderboard.marks import FEWEST_STATES, PLAN, answers, decided, last_above, states_hash
from harness.leaderboard.plan import Plan
from harness.leaderboard.runner import Runner
from harness.leaderboard.setups import Setup, design_lines
from harness.leaderboard.tuning import fitted, tuned
from harness.running.build import method_class
from harness.storage.store import Record
from problems import InputError

_UNHURRIED = "experiment.budget=null limits.seconds=3600"


@dataclass
class Stages:
    """Takes the plan's entrants through every stage.

    Attributes:
        records: Of each setup, by stage. A tuned setup is here only if it is not the shared one.
    """

    plan: Plan
    run: Runner
    grounds: Mapping[str, Ground]
    records: dict[Setup, dict[str, Record]] = field(default_factory=dict)

    def entries(self, reference_runs: Mapping[str, list[int]]) -> list[Entry]:
        """Run all stages.

        Args:
            reference_runs: Those that the reference completed on each plant, if it is no entrant.
        """
        self._choose()
        self._cover()
        self._price(reference_runs)
        self._time()
        return [entry(setup, records) for setup, records in self.records.items()]

    def _choose(self) -> None:
        plan, designs = self.plan, design_lines(self.grounds, self.run.study.store.out / "fixed")
        setups = [
            Setup(venue, entrant, SHARED, designs[venue.name][SHARED])
            for venue in plan.venues
            for entrant in plan.entrants
        ]
        shared = fitted(plan, self.run, setups)
        best = tuned(plan, self.run, self.grounds, designs, shared)
        # Both tracks of a plant run together, so that its methods are timed in turns.
        for pair in shared:
            self.records |= {t.setup: {"trial": t.record} for t in (shared[pair], best[pair])}

    def _cover(self) -> None:
        """Measure coverage wherever the trial got as far as the states, and audit it."""
        self._run("coverage", [s for s, own in self.records.items() if _runs(own["trial"])])
        self._hold_to_the_ceiling()
        self._run("audit", [setup for setup in self._covered if PLAN in self._answers(setup)])

    def _hold_to_the_ceiling(self) -> None:
        """Have the experiment judge each guarantee that has a plan from a state that is ruled out.

        It knows whether the guarantee is only for a constant model, and the runner notes its fault.
        """
        lines = {}
        for setup in filter(self._answers, self.records):
            record, ground = self.records[setup]["coverage"], self.grounds[setup.venue.name]
            if states_hash(record) != ground.states_hash:
                raise InputError(f"beside: its states of {setup.venue.name} are not this version's")
            last = last_above(answers(record), ground.ruled_out)
            if record.summary["guaranteed"] and last is not None:
                again = f"experiment.samples={last + 1} experiment.ceiling=true {_UNHURRIED}"
                lines[setup] = setup.line(self.plan, "coverage", again)
        self.run("plans above the ceiling", lines)

    def _price(self, known: Mapping[str, list[int]]) -> None:
        """Run the reference's closed loops, and then the others' on the runs that it completed."""
        shared = [setup for setup in self._covered if setup.design == SHARED]
        first = [setup for setup in shared if setup.entrant.name == self.plan.reference]
        self._run("cost", first, {s: f"{s.entrant.cost} experiment.until=null" for s in first})
        runs = {s.venue.name: _completed(self.records[s]["cost"]) for s in first} | dict(known)
        lines = {
            setup: f"{setup.entrant.cost} experiment.only=[{','.join(map(str, own))}]"
            for setup in shared
            if setup not in first and (own := runs.get(setup.venue.name)) and self._is_quick(setup)
        }
        self._run("cost", lines, lines)

    def _time(self) -> None:
        """Time each setup alone, and again on the common solver unless that one answered."""
        self._run("time", self._covered, timed=True)
        common, lines = self.plan.common_solver, {}
        for setup in self._covered:
            record = self.records[setup]["time"]
            if set(record.rows.get("solver_used", [])) == {common}:
                self.records[setup]["common time"] = record
            elif _takes_a_solver(record):
                lines[setup] = setup.line(self.plan, "time", f"solver={common}")
        for setup, record in self.run(f"time on {common}", lines, timed=True).items():
            self.records[setup]["common time"] = record

    @property
    def _covered(self) -> list[Setup]:
        return [s for s in self.records if len(self._answers(s)) >= FEWEST_STATES]

    def _answers(self, setup: Setup) -> str:
        record = self.records[setup].get("coverage")
        return decided(record) if record else ""

    def _is_quick(self, setup: Setup) -> bool:
        """Whether its coverage tried half of the states. A slower one cannot finish the runs."""
        wanted = self.records[setup]["coverage"].case.settings["experiment"]["samples"]
        return bool(2 * len(self._answers(setup)) >= wanted)

    def _run(
        self,
        stage: str,
        setups: Iterable[Setup],
        more: Mapping[Setup, str] | None = None,
        timed: bool = False,
    ) -> None:
        lines = {s: s.line(self.plan, stage, (more or {}).get(s, "")) for s in setups}
        for setup, record in self.run(stage, lines, timed).items():
            self.records[setup][stage] = record


def _completed(record: Record) -> list[int]:
    return sorted(map(int, record.shapes.get("run_costs", {})))


def _runs(trial: Record) -> bool:
    is_hopeless = not trial.rows or trial.status in ("too_large", "timeout")
    return bool(decided(trial)) or not is_hopeless


def _takes_a_solver(record: Record) -> bool:
    method = method_class(record.case.settings)
    return method is not None and "solver" in inspect.signature(method).parameters
