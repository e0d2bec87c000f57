"""Jobs that a scheduler ends, under Hydra's submitit launchers.

Shortly before a job's time is up, Slurm or submitit's local controller sends it SIGUSR2, which
submitit raises in the job as `UncompletedJobError`. A job may also be killed with no warning, or
be cancelled before it starts. Hydra's launcher raises at the first such job, while others run.
"""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from hydra.core.utils import JobReturn, JobStatus

Ending: TypeAlias = dict[str, Any]
"""The `status` and the `detail` of a record."""

OUT_OF_TIME: Ending = {
    "status": "timeout",
    "detail": "the scheduler ended its job; see hydra.launcher.timeout_min",
}
# Slurm's signals can reach a worker too, which dies of them before its job has heard.
_SIGNALS = [getattr(signal, name, None) for name in ("SIGTERM", "SIGUSR1", "SIGUSR2", "SIGXCPU")]
_WARNING = "UncompletedJobError"


class EndedError(Exception):
    """The scheduler is ending this job, and nothing is stored of the case that it was at."""


def is_warning(error: BaseException) -> bool:
    return type(error).__name__ == _WARNING  # submitit need not be installed.


def is_ending_signal(exit_code: int) -> bool:
    return -exit_code in _SIGNALS


@contextmanager
def noting_endings() -> Iterator[dict[int, Ending]]:
    """Note by its number how each job was ended, if it was, and let the sweep go on.

    The launcher has no hook for this, and keeps its jobs to itself. So the method by which it
    collects a job's result is wrapped.
    """
    endings: dict[int, Ending] = {}
    try:
        from submitit import Job
        from submitit.core.utils import UncompletedJobError
    except ImportError:
        yield endings
        return
    collect = Job.results

    def results(job: Any) -> list[Any]:
        try:
            returned = collect(job)
            _ = returned[0].return_value  # This raises the error of a job that failed.
        except UncompletedJobError as error:
            _, _, number, *_ = job.submission().args
            endings[number] = _ending(job, error)
            return [JobReturn(status=JobStatus.COMPLETED)]
        return returned

    Job.results = results  # type: ignore[method-assign, assignment]
    try:
        yield endings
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
