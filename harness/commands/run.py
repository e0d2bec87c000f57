"""Run a case or a sweep through Hydra, and say what came of it."""

import os
import shutil
import sys
import uuid
from concurrent.futures import BrokenExecutor
from contextlib import nullcontext, suppress
from pathlib import Path

import hydra
from hydra.errors import HydraException
from omegaconf.errors import OmegaConfBaseException

from harness.commands import job
from harness.commands.arguments import Arguments, explain
from harness.commands.exits import BAD_INPUT, FAILED, command, complain
from harness.commands.loader import loading_quickly
from harness.commands.plain_sweep import run_if_plain
from harness.commands.progress import counting_files
from harness.commands.tickets import Ticket, tickets
from harness.running import scheduler
from harness.storage import designs
from harness.storage.export import export
from harness.storage.store import Store
from problems import InputError


@command
def main() -> int:
    arguments = Arguments(sys.argv[1:])
    folder = arguments.out.absolute() / f".tickets-{uuid.uuid4().hex}"
    needed = (folder.with_name("cases"), folder.with_name(designs.FOLDER), *folder.parents)
    made = [path for path in needed if not path.exists()]
    if any(map(Path.is_file, folder.parents)):
        raise InputError(f"out: {arguments.out} is not a folder")
    os.environ |= {job.TICKETS: str(folder), "HARNESS_OUT": str(arguments.out)}
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then raises its errors instead of printing them.
    sys.argv[1:] = [*arguments.overrides, *arguments.flags]
    try:
        with counting_files("cases", folder, arguments.cases, shown=arguments.is_sweep):
            is_whole = run_if_plain(arguments) or _launch(arguments.is_sweep)
        left = sorted(tickets(folder), key=lambda ticket: ticket.number)
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(explain(error)) from None
    finally:
        job.SUPERVISOR.close()
        shutil.rmtree(folder, ignore_errors=True)
        _remove_unused(made, Store(folder.parent))
    status = _conclude(left)
    if not is_whole:
        complain("a process of the launcher was killed; the same command resumes the sweep")
    return status or (0 if is_whole else FAILED)


def _remove_unused(made: list[Path], store: Store) -> None:
    """Bad input leaves none of the folders behind that the command has made."""
    for path in made:
        with suppress(OSError):
            if path == store.out / designs.FOLDER and not (store.out / "cases").exists():
                shutil.rmtree(path)
            else:
                path.rmdir()


def _launch(is_sweep: bool) -> bool:
    """Run the jobs. Return False if the launcher gave up on some."""
    try:
        with loading_quickly(), scheduler.standing_in(job.end_job) if is_sweep else nullcontext():
            hydra.main("pkg://harness.conf", "config", version_base="1.3")(job.run_job)()
    except BrokenExecutor:  # joblib drops all its jobs with one of its processes.
        return False
    return True


def _conclude(tickets: list[Ticket]) -> int:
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
