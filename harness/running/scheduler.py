"""Jobs that a scheduler ends, under Hydra's submitit launchers.

Shortly before a job's time is up, Slurm or submitit's local controller sends it SIGUSR2, which
submitit raises in the job as `UncompletedJobError`. A job may also be killed with no warning, or
be cancelled before it starts. Hydra's launcher raises at the first such job, while others run.
"""

import math
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

from hydra.core.utils import JobReturn, JobStatus, run_job
from omegaconf import DictConfig, open_dict

Ending: TypeAlias = dict[str, Any]
"""The `status` and the `detail` of a record."""
Task: TypeAlias = Callable[[Ending, DictConfig], None]

OUT_OF_TIME: Ending = {
    "status": "timeout",
    "detail": "the scheduler ended its job; see hydra.launcher.timeout_min",
}
# Slurm's signals can reach a worker too, which dies of them before its job has heard.
_SIGNALS = [getattr(signal, name, None) for name in ("SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU")]
_WARNING = "UncompletedJobError"
_DEFAULT_MINUTES = 60
_SPARE_MINUTES = 5  # To start, and for the warning, which comes two or three minutes early.


class EndedError(Exception):
    """The scheduler is ending this job, and nothing is stored of the case that it was at."""


def is_warning(error: BaseException) -> bool:
    return type(error).__name__ == _WARNING  # submitit need not be installed.


def is_ending_signal(exit_code: int) -> bool:
    return -exit_code in _SIGNALS


def leave_time_for_the_limit(config: DictConfig) -> None:
    """Lengthen the launcher's default time, so that a case can use its `limits.seconds`."""
    launcher, limits = config.hydra.launcher, config.get("limits")
    seconds = limits.get("seconds") if isinstance(limits, DictConfig) else None
    is_chosen = any("launcher.timeout_min=" in word for word in config.hydra.overrides.hydra)
    is_default = launcher.get("timeout_min") == _DEFAULT_MINUTES and not is_chosen
    if is_default and isinstance(seconds, int | float) and math.isfinite(seconds):
        launcher.timeout_min = max(_DEFAULT_MINUTES, math.ceil(seconds / 60) + _SPARE_MINUTES)


@contextmanager
def standing_in(task: Task) -> Iterator[None]:
    """Call `task` here for each job that was ended, and let the sweep go on.

    The launcher has no hook for this, and keeps its jobs to itself. So the method by which it
    collects a job's result is wrapped.
    """
    try:
        from submitit import Job
        from submitit.core.utils import UncompletedJobError
    except ImportError:
        yield
        return
    collect = Job.results

    def results(job: Any) -> list[Any]:
        try:
            returned: list[JobReturn] = collect(job)
        except UncompletedJobError as error:
            return [_stand_in(job, task, _ending(job, error))]
        if returned[0].status == JobStatus.FAILED and is_warning(returned[0]._return_value):
            return [_stand_in(job, task, OUT_OF_TIME)]
        return returned

    Job.results = results  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        Job.results = collect  # type: ignore[method-assign]


def _ending(job: Any, error: Exception) -> Ending:
    logs = f"its log is in {job.paths.folder}"
    if not is_warning(error) and _WARNING not in str(error):  # It ended with its own exception.
        return {"status": "solver_error", "detail": f"its job failed; {logs}"}
    if job.state == "OUT_OF_MEMORY":
        detail = "the scheduler ended its job; see hydra.launcher.mem_gb"
        return {"status": "too_large", "detail": detail}
    return {"status": "timeout", "detail": f"its job was ended before its result; {logs}"}


def _stand_in(job: Any, task: Task, ending: Ending) -> JobReturn:
    """Run a task with the config of a submitted job."""
    submission = job.submission()
    launcher, (overrides, folder_key, number, *_) = submission.function, submission.args
    config = launcher.hydra_context.config_loader.load_sweep_config(launcher.config, overrides)
    with open_dict(config.hydra.job):
        config.hydra.job.id, config.hydra.job.num = job.job_id, number
    context = launcher.hydra_context
    return run_job(partial(task, ending), config, folder_key, "hydra.sweep.subdir", context)
