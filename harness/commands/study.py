"""A study: a fixed list of ordinary cases. The paper is one, and the leaderboard another.

Each case or sweep is a line of overrides that `python -m harness -m` would take as it stands.
"""

import argparse
import os
import sys
import uuid
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from harness.commands.batches import Batches
from harness.commands.planner import Job, Planner
from harness.commands.progress import progress_bar
from harness.commands.spelling import spelled
from harness.report.results import Results
from harness.running.supervisor import Supervisor
from harness.storage.export import claim, export
from harness.storage.store import Record, Store
from problems import InputError
from problems.arrays import as_integer

_LAUNCHER_KEYS = ("hydra/launcher=", "hydra.launcher.")
_MAX_WORKERS = 8


class StudyParser(argparse.ArgumentParser):
    """The options of every study. Each may be written as key=value, as for Hydra."""

    passed_keys: tuple[str, ...] = ()
    """Overrides that begin so are no options, and are returned as `keys`."""

    def __init__(self, name: str, description: str | None) -> None:
        super().__init__(spelled(name), description=description, allow_abbrev=False)
        self._name = name
        self.epilog = (
            "Write an option as quick=true or as --quick true. With hydra/launcher=joblib or "
            "submitit_slurm the cases run through that launcher, which hydra.launcher.KEY=VALUE "
            "sets."
        )
        self.add_argument("--quick", choices=("true", "false"), help="fewer and smaller cases")
        self.add_argument("--out", type=Path, help=f"by default results/{name}")
        self.add_argument("--rerun", choices=("changed", "failed", "all"), default="changed")
        self.add_argument("--config-dir", "-cd", type=Path, help="adds your DIR/method/*.yaml")
        self.add_argument("--batch", type=int, default=20, help="cases in a launcher's job")

    def options(self) -> argparse.Namespace:
        """Parse the command line. Only a plain run with no `out` writes to the committed folder."""
        launching = [word for word in sys.argv[1:] if word.lstrip("+").startswith(_LAUNCHER_KEYS)]
        keys = [word for word in sys.argv[1:] if word.lstrip("+~").startswith(self.passed_keys)]
        own = [word for word in sys.argv[1:] if word not in (*launching, *keys)]
        options = self.parse_args([f"--{w}" if "=" in w and w[0] != "-" else w for w in own])
        options.quick, options.keys = options.quick == "true", keys
        variant = [*self.variant(options), *["quick"] * options.quick]
        runs = Path("results", "runs", "-".join([self._name, *variant]))
        options.store = Store(options.out / "runs" if options.out else runs)
        options.out = options.out or (runs if variant else Path("results", self._name))
        options.command = uuid.uuid4().hex
        options.planner = Planner(options.store.out, options.rerun, options.config_dir)
        size = as_integer("batch", options.batch, 1, 100_000)
        options.batches = Batches(options.planner, launching, size)
        claim(options.store.out)
        options.out.mkdir(parents=True, exist_ok=True)
        return options

    def variant(self, options: argparse.Namespace) -> list[str]:
        """Check a study's own options, and name whatever sets this run apart from the plain one."""
        return []

    def error(self, message: str) -> NoReturn:
        raise InputError(message.replace("--", ""))


def run_cases(
    label: str, lines: Sequence[str], options: argparse.Namespace, timed: bool
) -> list[Record]:
    """Return the record of each line, which holds the overrides of one case. Nothing is exported.

    Args:
        options: From `StudyParser.options`.
        timed: Run one case at a time, and not one on every core. A launcher ignores this, and
            none of its cases counts as timed alone.

    Raises:
        UnfinishedError: If a launcher's jobs were ended. The finished cases are stored.
    """
    jobs = list(map(options.planner.job, lines))
    _run(label, jobs, options, timed)
    records = {key: options.store.latest(key) for key in {job.case.id for job in jobs}}
    return [records[job.case.id] for job in jobs]


def run_sweeps(
    label: str, sweeps: Sequence[str], options: argparse.Namespace, timed: bool
) -> list[Results]:
    """Like `run_cases`, for lines that may be sweeps. The store is exported."""
    planned = list(map(options.planner.sweep, sweeps))
    _run(label, [job for jobs in planned for job in jobs], options, timed)
    export(options.store)
    return [Results.stored(options.store, [job.case.id for job in jobs]) for jobs in planned]


def unexpected_failures(sweeps: Sequence[Results]) -> list[str]:
    """Describe the failed cases, except those that only show a method's or a budget's limits."""
    expected = ("finished", "timeout", "too_large", "design_failed", "not_applicable")
    records = (record for results in sweeps for record in results.records())
    return [f"{r.status} ({r.case}): {r.detail}" for r in records if r.status not in expected]


def _run(label: str, jobs: Sequence[Job], options: argparse.Namespace, timed: bool) -> None:
    distinct = list({job.case.id: job for job in jobs}.values())
    if options.batches.launcher == "basic":
        workers = 1 if timed else min(os.cpu_count() or 1, _MAX_WORKERS)
        _run_here(label, distinct, options.store, options.command, workers)
    else:
        options.batches.run(label, distinct, options.store, options.command)


def _run_here(label: str, jobs: Sequence[Job], store: Store, command: str, workers: int) -> None:
    idle: SimpleQueue[Supervisor] = SimpleQueue()

    def run(job: Job) -> None:
        supervisor = idle.get()
        try:
            supervisor.run(*job, store, timed_alone=workers == 1)
        finally:
            idle.put(supervisor)

    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(workers))
        for _ in range(workers):
            idle.put(stack.enter_context(closing(Supervisor(command))))
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        advance = stack.enter_context(progress_bar(label))
        for done, _ in enumerate(pool.map(run, jobs), start=1):
            advance(done, len(jobs))
