"""A study: a fixed list of ordinary sweeps, run in one process. The paper is one.

Each sweep is a line of overrides that `python -m harness -m` would take as it stands.
"""

import argparse
import os
import shlex
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import product
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from hydra import compose, initialize_config_module
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import open_dict

from harness.commands.config import read_case, read_controls
from harness.commands.progress import progress_bar
from harness.commands.spelling import spelled
from harness.report.results import Results
from harness.running.supervisor import Supervisor
from harness.storage.case import Case, Controls
from harness.storage.export import claim, export
from harness.storage.store import Store
from problems import InputError


class StudyParser(argparse.ArgumentParser):
    """The options of every study. Each may be written as key=value, as for Hydra."""

    def __init__(self, name: str, description: str | None) -> None:
        super().__init__(spelled(name), description=description, allow_abbrev=False)
        self._name = name
        self.epilog = "Write an option as quick=true or as --quick true."
        self.add_argument("--quick", choices=("true", "false"), help="fewer and smaller cases")
        self.add_argument("--out", type=Path, help=f"by default results/{name}")
        self.add_argument("--rerun", choices=("changed", "failed", "all"), default="changed")

    def options(self) -> argparse.Namespace:
        """Parse the command line. Only a full run with no `out` writes to the committed folder."""
        words = [f"--{w}" if "=" in w and not w.startswith("-") else w for w in sys.argv[1:]]
        options = self.parse_args(words)
        options.quick = options.quick == "true"
        runs = Path("results", "runs", self._name + "-quick" * options.quick)
        options.store = Store(options.out / "runs" if options.out else runs)
        options.out = options.out or (runs if options.quick else Path("results", self._name))
        claim(options.store.out)
        options.out.mkdir(parents=True, exist_ok=True)
        return options

    def error(self, message: str) -> NoReturn:
        raise InputError(message.replace("--", ""))


def run_sweeps(
    label: str, sweeps: Sequence[str], store: Store, rerun: str, timed: bool
) -> list[Results]:
    """Return each sweep's results. Timed cases run one at a time, and others on every core."""
    with initialize_config_module("harness.conf", version_base="1.3"):
        planned = [list(_cases(f"{sweep} rerun={rerun}")) for sweep in sweeps]
    jobs = list({case.id: (case, controls) for plan in planned for case, controls in plan}.values())
    workers = 1 if timed else min(os.cpu_count() or 1, 8)
    idle: SimpleQueue[Supervisor] = SimpleQueue()

    def run(job: tuple[Case, Controls]) -> None:
        supervisor = idle.get()
        try:
            supervisor.run(*job, store, timed_alone=workers == 1)
        finally:
            idle.put(supervisor)

    with ExitStack() as stack:
        pool = stack.enter_context(ThreadPoolExecutor(workers))
        for _ in range(workers):
            idle.put(stack.enter_context(closing(Supervisor())))
        stack.callback(pool.shutdown, wait=False, cancel_futures=True)
        advance = stack.enter_context(progress_bar(label))
        for done, _ in enumerate(pool.map(run, jobs), start=1):
            advance(done, len(jobs))
    export(store)
    return [Results.stored(store, [case.id for case, _ in plan]) for plan in planned]


def unexpected_failures(sweeps: Sequence[Results]) -> list[str]:
    """Describe the failed cases, except those that only show a method's or a budget's limits."""
    expected = ("finished", "timeout", "too_large", "design_failed", "not_applicable")
    records = (record for results in sweeps for record in results.records())
    return [f"{r.status} ({r.case}): {r.detail}" for r in records if r.status not in expected]


def _cases(sweep: str) -> Iterator[tuple[Case, Controls]]:
    """Expand a sweep. Of two overrides of one key the later counts."""
    choices = {}
    for override in OverridesParser.create().parse_overrides(shlex.split(sweep)):
        key = override.get_key_element()
        is_swept = override.is_sweep_override()
        values = (
            override.sweep_string_iterator() if is_swept else [override.get_value_element_as_str()]
        )
        choices[key] = [f"{key}={value}" for value in values]
    for overrides in product(*choices.values()):
        config = compose("config", [*overrides, "out=null"], return_hydra_config=True)
        with open_dict(config):
            hydra = config.pop("hydra")
        yield read_case(config, hydra), read_controls(config)
