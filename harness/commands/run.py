"""Run a case or a sweep through Hydra, and say what came of it."""

import os
import shutil
import sys
import threading
import uuid
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

import hydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from harness.commands import job
from harness.commands.arguments import Arguments, explain
from harness.commands.exits import BAD_INPUT, FAILED, command, complain
from harness.commands.progress import progress_bar
from harness.running import scheduler
from harness.storage.export import export
from harness.storage.store import Store
from problems import InputError


@command
def main() -> int:
    arguments = Arguments(sys.argv[1:])
    folder = arguments.out.absolute() / f".tickets-{uuid.uuid4().hex}"
    made = [path for path in (folder.parent / "cases", *folder.parents) if not path.exists()]
    if any(map(Path.is_file, folder.parents)):
        raise InputError(f"out: {arguments.out} is not a folder")
    os.environ |= {job.TICKETS: str(folder), "HARNESS_OUT": str(arguments.out)}
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors instead of printing them.
    sys.argv[1:] = [*arguments.overrides, *arguments.flags]
    try:
        with _sweep_progress(arguments, folder):
            is_whole = _launch(arguments.is_sweep)
        tickets = sorted(job.tickets(folder), key=lambda ticket: ticket.number)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error)) from None
    finally:
        job.SUPERVISOR.close()
        shutil.rmtree(folder, ignore_errors=True)
        for path in made:  # Bad input leaves no empty folders behind.
            with suppress(OSError):
                path.rmdir()
    status = _conclude(tickets)
    if not is_whole:
        complain("a process of the launcher was killed; the same command resumes the sweep")
    return status or (0 if is_whole else FAILED)


def _launch(is_sweep: bool) -> bool:
    """Run the jobs. Return False if the launcher gave up on some."""
    try:
        with scheduler.standing_in(job.end_job) if is_sweep else nullcontext():
            hydra.main("pkg://harness.conf", "config", version_base="1.3")(job.run_job)()
    except BrokenExecutor:  # joblib drops all its jobs with one of its processes.
        return False
    return True


def _conclude(tickets: list[job.Ticket]) -> int:
    ran, all_answered = [ticket for ticket in tickets if not ticket.error], True
    for out in dict.fromkeys(ticket.out for ticket in ran):
        from harness.commands.conclusion import show  # pandas and seaborn take a second to load.

        store, own = Store(Path(out)), [ticket for ticket in ran if ticket.out == out]
        ids, reused = [ticket.case_id for ticket in own], sum(ticket.was_stored for ticket in own)
        all_answered &= show(store, list(dict.fromkeys(ids)), reused, export(store))
    errors = {ticket.error: ticket.overrides for ticket in reversed(tickets) if ticket.error}
    for error, overrides in reversed(errors.items()):
        count = sum(ticket.error == error for ticket in tickets)
        where = f" (refused {count} case(s), first {overrides})" if count < len(tickets) else ""
        complain(error + where)
    return BAD_INPUT if errors else 0 if all_answered else FAILED


@contextmanager
def _sweep_progress(arguments: Arguments, folder: Path) -> Iterator[None]:
    total, finished = arguments.cases, threading.Event()

    def watch() -> None:
        with progress_bar("cases", shown=arguments.is_sweep) as advance:
            while not finished.wait(0.5):
                advance(len(os.listdir(folder)) if folder.is_dir() else 0, total)  # noqa: PTH208

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()
