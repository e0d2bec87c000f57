"""A study: a fixed list of ordinary cases. The paper is one, and the leaderboard another.

Each case or sweep is a line of overrides that `python -m harness -m` would take as it stands.
"""

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from harness.report.results import Results
from harness.storage.export import export
from harness.storage.store import Record, Store
from harness.sweeps.composer import Composer
from harness.sweeps.jobs import Job, own_code_note
from harness.sweeps.runner import Runner
from harness.sweeps.tickets import UnfinishedError
from problems import InputError

_MAX_WORKERS = 8


@dataclass
class Study:
    """Runs a study's lines.

    Attributes:
        out: Where its tables and figures go.
        controls: Overrides that steer every case.
        note: On the user's own code, once a case has had some.
    """

    out: Path
    composer: Composer
    runner: Runner
    controls: str
    note: str | None = None

    @property
    def store(self) -> Store:
        return Store(self.composer.out)

    def cases(self, label: str, lines: Sequence[str], timed: bool) -> list[Record]:
        """Return the record of each line, which is one case. Nothing is exported.

        Args:
            timed: Run one case at a time, and not one on every core. A launcher ignores this, and
                none of its cases counts as timed alone.

        Raises:
            UnfinishedError: If a launcher's jobs were ended. The finished cases are stored.
        """
        jobs = [self.composer.job(f"{self.controls} {line}") for line in lines]
        self._run(label, jobs, timed)
        records = {key: self.store.latest(key) for key in {job.case.id for job in jobs}}
        return list(filter(None, (records[job.case.id] for job in jobs)))

    def sweeps(self, label: str, lines: Sequence[str], timed: bool) -> list[Results]:
        """Like `cases`, for lines that may be sweeps. The store is exported."""
        planned = [self.composer.sweep(f"{self.controls} {line}") for line in lines]
        self._run(label, [job for jobs in planned for job in jobs], timed)
        export(self.store)
        return [Results.stored(self.store, [job.case.id for job in jobs]) for jobs in planned]

    def _run(self, label: str, jobs: Sequence[Job], timed: bool) -> None:
        waiting = dict(enumerate({job.case.id: job for job in jobs}.values()))
        count, workers = len(waiting), 1 if timed else min(os.cpu_count() or 1, _MAX_WORKERS)
        if not self.note and (note := own_code_note(jobs)):
            print(note)
            self.note = note
        with closing(self.runner.run(label, list(waiting.values()), workers)) as tickets:
            for ticket in tickets:
                if ticket.error:
                    raise InputError(ticket.error)
                del waiting[ticket.number]
        if lost := [job.case for job in waiting.values()]:
            raise UnfinishedError(
                f"{label}: jobs were ended before {len(lost)} of {count} cases, first {lost[0]}; "
                "the same command resumes"
            )


def unexpected_failures(sweeps: Sequence[Results]) -> list[str]:
    """Describe the failed cases, except those that only show a method's or a budget's limits."""
    expected = ("finished", "timeout", "too_large", "design_failed", "not_applicable")
    records = (record for results in sweeps for record in results.records())
    return [f"{r.status} ({r.case}): {r.detail}" for r in records if r.status not in expected]
