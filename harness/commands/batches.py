"""A study's cases through a Hydra launcher, with consecutive cases in each of its jobs.

The batches reach their jobs as files, and each case leaves a ticket when it is stored. A job that
is ended stores nothing of the case that it was at, so the same command takes that case up again.
"""

import json
import math
import shutil
import uuid
from collections.abc import Sequence
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

from harness.commands.exits import UnfinishedError
from harness.commands.planner import Job, Planner
from harness.commands.progress import counting_files
from harness.commands.tickets import Ticket, tickets
from harness.running import scheduler
from harness.running.fingerprint import Inputs
from harness.running.supervisor import Supervisor, reusable
from harness.storage.case import Case, Controls
from harness.storage.store import Store
from problems import InputError
from problems.files.access import create

MAX_JOBS = 1000
"""Slurm's usual limit on the size of an array."""


class Batches:
    """Runs cases through the launcher that `overrides` choose and set, `size` of them in a job."""

    def __init__(self, planner: Planner, overrides: Sequence[str], size: int) -> None:
        self._planner, self._overrides, self._size = planner, overrides, size
        self.launcher = self._config().hydra.runtime.choices["hydra/launcher"]

    def run(self, label: str, jobs: Sequence[Job], store: Store, command: str) -> None:
        """Compute the cases that the store lacks.

        Raises:
            UnfinishedError: If some of the launcher's jobs were ended, once the others are done.
        """
        waiting = [j for j in jobs if not reusable(j.case, Inputs.of(j.case), j.controls, store)]
        if not waiting:
            return
        folder = store.out.absolute() / "hydra" / f"batches-{uuid.uuid4().hex}"
        count = _write(folder, waiting, max(self._size, math.ceil(len(waiting) / MAX_JOBS)))
        config = self._config(f"limits.seconds={max(job.controls.seconds for job in waiting)}")
        scheduler.leave_time_for_the_limit(config)
        launcher = Plugins.instance().instantiate_launcher(
            HydraContext(self._planner.loader, Callbacks()),
            partial(_run_batch, folder, store.out.absolute(), command),
            config,
        )
        with (
            counting_files(label, folder / "tickets", len(waiting)),
            scheduler.standing_in(lambda ending, config: None),
            suppress(BrokenExecutor),  # joblib drops all its jobs with one of its processes.
        ):
            for returned in launcher.launch([["out=null"]] * count, initial_job_idx=0):
                _ = returned.return_value  # This raises the error of a job that failed.
        errors = {ticket.number: ticket.error for ticket in tickets(folder / "tickets")}
        shutil.rmtree(folder, ignore_errors=True)
        _check(label, waiting, errors)

    def _config(self, *overrides: str) -> DictConfig:
        return self._planner.whole_config([*self._overrides, *overrides], RunMode.MULTIRUN)


def _write(folder: Path, jobs: Sequence[Job], size: int) -> int:
    """Write a file for each batch, and return how many there are."""
    numbered = [[i, asdict(job.case), asdict(job.controls)] for i, job in enumerate(jobs)]
    starts = range(0, len(jobs), size)
    for batch, start in enumerate(starts):
        create(folder / f"{batch}.json", json.dumps(numbered[start : start + size]).encode())
    return len(starts)


def _check(label: str, jobs: Sequence[Job], errors: dict[int, str]) -> None:
    if error := next(filter(None, map(errors.get, sorted(errors))), None):
        raise InputError(error)
    if lost := [job.case for number, job in enumerate(jobs) if number not in errors]:
        raise UnfinishedError(
            f"{label}: jobs were ended before {len(lost)} of {len(jobs)} cases, first {lost[0]}; "
            "the same command resumes"
        )


def _run_batch(folder: Path, out: Path, command: str, _: DictConfig) -> None:
    batch = json.loads((folder / f"{HydraConfig.get().job.num}.json").read_bytes())
    for number, case, controls in batch:
        if Ticket.file(folder / "tickets", number).exists():  # The job has been started again.
            continue
        try:
            _supervisor(command).run(Case(**case), Controls(**controls), Store(out), False)
            ticket = Ticket(number)
        except InputError as error:
            ticket = Ticket(number, error=str(error))
        except scheduler.EndedError:
            return
        ticket.leave(folder / "tickets")


@cache
def _supervisor(command: str) -> Supervisor:
    """Return the supervisor of this process, whose worker then serves batch after batch."""
    return Supervisor(command, stores_endings=False)
