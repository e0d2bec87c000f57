"""How a job has ended. Launchers hand nothing back, so there a ticket is left as a file."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from harness.running.supervisor import OnProgress, Supervisor
from harness.sweeps.jobs import Job
from problems import InputError
from problems.files.access import create


class UnfinishedError(RuntimeError):
    """Work that was stopped from outside, and that the same command resumes."""


@dataclass(frozen=True)
class Ticket:
    """The job with this number has its case in the store, or else an `error` refused its input."""

    number: int
    was_stored: bool = False
    error: str = ""

    def leave(self, folder: Path) -> None:
        create(folder / f"{self.number}.json", json.dumps(asdict(self)).encode())


def run_job(
    number: int,
    job: Job,
    supervisor: Supervisor,
    timed_alone: bool,
    on_progress: OnProgress = lambda *progress: None,
) -> Ticket:
    try:
        _, was_stored = supervisor.run(*job, timed_alone, on_progress)
    except InputError as error:
        return Ticket(number, error=str(error))
    return Ticket(number, was_stored)


def tickets_in(folder: Path) -> dict[int, Ticket]:
    found = (Ticket(**json.loads(file.read_bytes())) for file in folder.glob("*.json"))
    return {ticket.number: ticket for ticket in found}
