"""One job of a Hydra run or sweep, in whichever process or on whichever node it lands."""

import os
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from harness.commands.arguments import explain
from harness.commands.config import read_case, read_controls
from harness.commands.progress import progress_bar
from harness.commands.tickets import Ticket
from harness.running.scheduler import Ending, leave_time_for_the_limit
from harness.running.supervisor import Supervisor, store_ending
from harness.storage.export import claim
from harness.storage.store import Store
from problems import InputError

TICKETS = "HARNESS_TICKETS"
SUPERVISOR = Supervisor()


def run_job(config: DictConfig) -> None:
    _settle(config, None)


def end_job(ending: Ending, config: DictConfig) -> None:
    """Store the ending of a job that the scheduler ended, unless it got as far as its ticket."""
    if not Ticket.file(_ticket_folder(), HydraConfig.get().job.num).exists():
        _settle(config, ending)


def _settle(config: DictConfig, ending: Ending | None) -> None:
    hydra: Any = HydraConfig.get()
    is_sweep = hydra.mode == RunMode.MULTIRUN
    is_alone = not is_sweep or hydra.runtime.choices["hydra/launcher"] == "basic"
    number = hydra.job.num if is_sweep else 0
    try:
        case, controls = read_case(config, hydra), read_controls(config)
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
        ticket = Ticket(number, error=str(error), overrides=" ".join(hydra.overrides.task))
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
