"""The process in which cases run, so that a hang or a crash takes down nothing else.

It reads one case from each line of its input, and writes JSON lines: any number of `progress`,
`summary` and `loaded` messages, then `done` or `refused`.
"""

import inspect
import json
import os
import re
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeAlias

import psutil

from harness.experiments.facts import about_plant, about_problem
from harness.experiments.margin import Margin
from harness.experiments.measure import measure
from harness.running.build import build, build_controller, build_plant, build_problem, keys_of
from harness.running.fingerprint import SOURCE, code_hash, computing_version, stamp
from harness.running.processes import Family
from harness.shipped import ROOT
from harness.storage.case import SCALES
from harness.storage.designs import Designs
from harness.storage.store import as_json
from methods import Status
from problems import DesignError, InputError, NotApplicable, Plant, Problem
from problems.progress import listening
from problems.synthesis.memo import remembering

Send: TypeAlias = Callable[[str, Any], None]

_KEPT_PROBLEMS = 16


def run_case(
    settings: dict[str, Any], inputs: dict[str, str], designs: Designs, send: Send
) -> dict[str, Any]:
    """Build a case, and measure it. Each part of its summary is sent as soon as it is known."""
    note, experiment = partial(send, "summary"), build("experiment", settings["experiment"])
    of_plant = {key: settings[key] for key in ("problem", *SCALES) if key in settings}
    plant_key = json.dumps([of_plant, inputs])
    plant, about, building_s, doubts = _plant(plant_key, designs)
    note(about | ({"warnings": doubts} if doubts else {}))
    if isinstance(experiment, Margin):
        return experiment.measure(plant, partial(build_problem, settings), note)
    seed = settings["seed"] if settings["design"].get("gain") == "tuned" else 0
    design_key = json.dumps({"design": settings["design"], "seed": seed})
    problem, about = _problem(plant_key, design_key, designs)
    note(about | {"design_s": building_s + about["design_s"]})

    starts, is_auto = None, settings["method"].get("horizon") == "auto"
    if is_auto and hasattr(experiment, "starts"):
        with keys_of("experiment", settings["experiment"]):
            starts = experiment.starts(problem, settings["seed"])
    started = designs.clock()
    with remembering(designs):
        controller = build_controller(settings, problem, starts)
    note({"offline_s": designs.clock() - started})
    if is_auto:
        note({"chosen_horizon": getattr(controller.unwrapped, "horizon", None)})

    with keys_of("experiment", settings["experiment"]), _our_warnings() as later:
        ending = measure(controller, experiment, settings["seed"], note)
    if later:
        note({"warnings": doubts + later})
    return ending


@contextmanager
def _our_warnings() -> Iterator[list[str]]:
    """Collect what the readers of plants and tables warn of. Other warnings show as usual."""
    ours, show = list[str](), warnings.showwarning

    def note(message: Warning | str, category: type[Warning], filename: str, *more: Any) -> None:
        if category is UserWarning and Path(filename).is_relative_to(ROOT / "problems"):
            ours.append(str(message))
        else:
            show(message, category, filename, *more)

    with warnings.catch_warnings():
        warnings.showwarning = note  # type: ignore[assignment]
        yield ours


@lru_cache(maxsize=_KEPT_PROBLEMS)
def _plant(key: str, designs: Designs) -> tuple[Plant, dict[str, Any], float, list[str]]:
    """Return a plant, its name and hash, the seconds that it took to build, and its warnings.

    The key holds the hashes of its files too. A built-in plant is designed as it is built.
    """
    started = designs.clock()
    with _our_warnings() as doubts, remembering(designs):
        plant = build_plant(json.loads(key)[0])
    seconds = designs.clock() - started
    return plant, about_plant(plant), seconds, doubts


@lru_cache(maxsize=_KEPT_PROBLEMS)
def _problem(plant_key: str, design_key: str, designs: Designs) -> tuple[Problem, dict[str, Any]]:
    plant, started = _plant(plant_key, designs)[0], designs.clock()
    with remembering(designs):
        problem = build_problem(json.loads(design_key), plant)
    return problem, about_problem(problem) | {"design_s": designs.clock() - started}


@cache
def _sources_of(target: str) -> dict[str, str]:
    """Return the hashes of the module that a target names, and of the one that defines it."""
    try:
        defined_in = inspect.getmodule(inspect.unwrap(resolve_name(target)))
        named = sys.modules.get(re.split(r":|\.(?=\w+$)", target)[0])
        files = [inspect.getfile(module) for module in filter(None, (named, defined_in))]
    except Exception:  # Building the case says what is wrong.
        files = []
    return {SOURCE + file: stamp(file) for file in files} or {SOURCE + target: "unknown"}


def answer(request: dict[str, Any], designs: Designs, send: Send) -> None:
    """Run a case, and send how it ended."""
    try:
        with listening(lambda *progress: send("progress", progress)):
            send("done", run_case(request["settings"], request["inputs"], designs, send))
    except InputError as error:
        send("refused", str(error))
    except NotApplicable as error:
        send("done", {"status": Status.NOT_APPLICABLE, "detail": str(error)})
    except DesignError as error:
        send("done", {"status": Status.DESIGN_FAILED, "detail": str(error)})
    except MemoryError:
        send("done", {"status": Status.TOO_LARGE, "detail": "the case ran out of memory"})
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        detail = f"{type(error).__name__}: {error} ({Path(frame.filename).name}:{frame.lineno})"
        shapes = {"traceback": traceback.format_exc()}
        send("done", {"status": Status.SOLVER_ERROR, "detail": detail, "shapes": shapes})


def _leave_with(supervisor_id: int) -> None:
    """End a hung case, and what it started, once nobody waits for it."""
    with suppress(psutil.Error):
        supervisor = psutil.Process(supervisor_id)  # Not the parent, if a launcher stands between.
        while supervisor.is_running() and supervisor.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    Family(psutil.Process()).kill()


def serve() -> None:
    # Whatever a method prints goes to stderr, and cannot garble the messages.
    channel = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)
    threading.Thread(target=_leave_with, args=[int(sys.argv[1])], daemon=True).start()

    def send(kind: str, content: Any) -> None:
        channel.write(json.dumps([kind, as_json(content)]) + "\n")

    sys.dont_write_bytecode = True  # It could hide an edit that falls in the same second.
    designs = cache(partial(Designs, version=computing_version()))
    send("ready", None)
    for request in map(json.loads, sys.stdin):
        sources = {k: v for each in request["own_targets"] for k, v in _sources_of(each).items()}
        send("loaded", {"code": code_hash()} | sources)
        answer(request, designs(**request["designs"]), send)


if __name__ == "__main__":
    serve()
