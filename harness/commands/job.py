"""One job of a Hydra run or sweep, in whichever process or on whichever node it lands."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from harness.commands.arguments import explain
from harness.commands.config import case_of, config_folders, read_controls
from harness.commands.progress import progress_bar
from harness.commands.tickets import Ticket
from harness.running.scheduler import Ending, leave_time_for_the_limit
from harness.running.supervisor import Supervisor, store_ending
from harness.storage.export import claim
from harness.storage.store import Store
from problems import InputError

TICKETS = "HARNESS_TICKETS"
SUPERVISOR = Supervisor()


@dataclass(frozen=True)
class Origin:
    """What a job's config was composed from, and the job's place in its command."""

    number: int
    choices: Mapping[str, Any]
    overrides: Sequence[str]
    folders: Sequence[str]
    is_sweep: bool = True

    @classmethod
    def of_hydras_job(cls) -> "Origin":
        hydra: Any = HydraConfig.get()
        is_sweep = hydra.mode == RunMode.MULTIRUN
        number, folders = hydra.job.num if is_sweep else 0, config_folders(hydra)
        return cls(number, hydra.runtime.choices, hydra.overrides.task, folders, is_sweep)


def run_job(config: DictConfig) -> None:
    settle(config, Origin.of_hydras_job())


def end_job(ending: Ending, config: DictConfig) -> None:
    """Store the ending of a job that the scheduler ended, unless it got as far as its ticket."""
    origin = Origin.of_hydras_job()
    if not Ticket.file(_ticket_folder(), origin.number).exists():
        settle(config, origin, ending)


def settle(config: DictConfig, origin: Origin, ending: Ending | None = None) -> None:
    """Run a job's case, or store its `ending`, and leave its ticket."""
    number, is_sweep = origin.number, origin.is_sweep
    is_alone = not is_sweep or origin.choices["hydra/launcher"] == "basic"
    try:
        case = case_of(config, origin.choices, origin.overrides, origin.folders)
        controls = read_controls(config)
        store = Store(Path(str(config.out)).expanduser())
        claim(store.out)
        SUPERVISOR.command = _ticket_folder().name.rpartition("-")[2]
        if ending is not None:
            _, was_stored = store_ending(case, controls, store, ending)
        else:
            with progress_bar(" ".join(case.names.values()), shown=not is_sweep) as on_progress:
                _, was_stored = SUPERVISOR.run(case, controls, store, is_alone, on_progress)
        ticket = Ticket(number, str(store.out), case.id, was_stored)
    except InputError as error:
        ticket = Ticket(number, error=str(error), overrides=" ".join(origin.overrides))
    except OmegaConfBaseException as error:
        ticket = Ticket(number, error=explain(error))
    ticket.leave(_ticket_folder())


def _ticket_folder() -> Path:
    return Path(os.environ[TICKETS])


class LeaveTime(Callback):
    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        leave_time_for_the_limit(config)


class ForgetConfigs(Callback):
    """Hydra keeps every job's configs until a sweep ends. Without them its memory stays flat."""

    def on_job_end(self, config: DictConfig, job_return: JobReturn, **kwargs: Any) -> None:
        job_return.cfg = job_return.hydra_cfg = None
