"""The process in which cases run, so that a hang or a crash takes down nothing else.

It reads one case from each line of its input, and writes JSON lines: any number of `progress`,
`summary` and `read` messages, then `done` or `refused`.
"""

import json
import math
import os
import sys
import threading
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import psutil

from harness.experiments.explanation import explanation
from harness.experiments.meter import Meter, Row
from harness.running.build import (
    build,
    build_controller,
    build_plant,
    build_problem,
    keys_of,
    plant_hash,
)
from harness.running.fingerprint import ROOT
from harness.running.processes import Family
from harness.running.watcher import Watcher
from methods import Status
from problems import DesignError, InputError, Plant, Problem
from problems.models.families import Hull
from problems.progress import listening

Send: TypeAlias = Callable[[str, Any], None]

_LARGEST_EXACT = 2**53


def measure(settings: dict[str, Any], inputs: dict[str, str], send: Send) -> dict[str, Any]:
    """Run a case. What is known early is sent early, so that it outlives a later crash."""
    experiment = build("experiment", settings["experiment"])
    wanted = {key: settings[key] for key in ("problem", "design", "seed")}
    key = json.dumps([wanted, inputs])
    _, identity, building_s, doubts = _plant(key)
    send("summary", {"plant_hash": identity} | ({"warnings": doubts} if doubts else {}))
    problem, about = _problem(key)
    send("summary", about | {"design_s": building_s + about["design_s"]})

    starts, is_auto = None, settings["method"].get("horizon") == "auto"
    if is_auto and hasattr(experiment, "starts"):
        with keys_of("experiment", settings["experiment"]):
            starts = experiment.starts(problem, settings["seed"])
    started = time.perf_counter()
    controller = build_controller(settings, problem, starts)
    send("summary", {"offline_s": time.perf_counter() - started})
    if is_auto:
        send("summary", {"chosen_horizon": getattr(controller, "horizon", None)})
    if (size := controller.size) is not None:
        send("summary", {"n_variables": _count(size[0]), "n_constraints": _count(size[1])})

    meter = Meter(controller, settings["seed"])
    with keys_of("experiment", settings["experiment"]), _our_warnings() as later:
        outcome = experiment.run(meter)
    if later:
        send("summary", {"warnings": doubts + later})
    send("summary", {"compile_s": meter.compile_s, **outcome.summary})
    if cause := explanation(controller, outcome):
        send("summary", {"explanation": cause})
    columns = dict.fromkeys(column for row in outcome.rows for column in row)
    rows = {column: [row.get(column) for row in outcome.rows] for column in columns}
    return {"rows": rows, "shapes": outcome.shapes, **_verdict(outcome.rows)}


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


@lru_cache(maxsize=1)
def _plant(key: str) -> tuple[Plant, str, float, list[str]]:
    """Return a plant, its hash, the seconds that it took to build, and warnings about it."""
    started = time.perf_counter()
    with _our_warnings() as doubts:
        plant = build_plant(json.loads(key)[0])
    seconds = time.perf_counter() - started
    return plant, plant_hash(plant), seconds, doubts


@lru_cache(maxsize=1)
def _problem(key: str) -> tuple[Problem, dict[str, Any]]:
    """Design a problem once for consecutive cases. The key holds the hashes of its files too."""
    started = time.perf_counter()
    problem = build_problem(json.loads(key)[0], _plant(key)[0])
    return problem, {
        "plant": problem.name,
        "states": problem.n,
        "inputs": problem.m,
        "n_uncertain": problem.n_uncertain,
        "certified": problem.certificate.certified,
        "certificate": problem.certificate.reason,
        "gain": problem.gain_source,
        "K": problem.K,
        "terminal": problem.terminal_source,
        "terminal_rows": len(problem.terminal),
        "design_s": time.perf_counter() - started,
    } | _in_users_terms(problem)


def _in_users_terms(problem: Problem) -> dict[str, Any]:
    """Return the names, the setpoint and the parameters, as far as the plant has them."""
    about: dict[str, Any] = {"state_names": problem.states, "input_names": problem.inputs}
    about["dt"] = problem.dt
    if problem.x_ref.any() or problem.u_ref.any():
        about |= {"x_ref": problem.x_ref, "u_ref": problem.u_ref}
    if problem.frame and problem.regulated.w_max.any():
        about["settles_within"] = problem.settles_within
    if problem.dynamics and isinstance(family := problem.dynamics.family, Hull):
        about["n_models"] = len(family.models)
    elif problem.dynamics:
        about["n_parameters"] = len(getattr(problem.dynamics.family, "ranges", ())) or None
    return {key: value for key, value in about.items() if value is not None}


def _verdict(rows: list[Row]) -> dict[str, str]:
    failures = [row for row in rows if not row["status"].is_answer]
    if not failures:
        return {"status": "finished"}
    status = Counter(row["status"] for row in failures).most_common(1)[0][0]
    cause = next(row["detail"] for row in failures if row["status"] == status)
    return {"status": status, "detail": f"{len(failures)} of {len(rows)} undecided: {cause}"}


def _count(number: int) -> int | str:
    """Keep a count past the range of floats, such as 2¹⁵⁰⁰⁰, as text."""
    return int(number) if number < _LARGEST_EXACT else f"{Decimal(number):.3e}"


def _plain(value: Any) -> Any:
    """Return strict JSON data, in which a number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _answer(request: dict[str, Any], send: Send) -> None:
    try:
        with listening(lambda *progress: send("progress", progress)):
            send("done", measure(request["settings"], request["inputs"], send))
    except InputError as error:
        send("refused", str(error))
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
        channel.write(json.dumps([kind, _plain(content)]) + "\n")

    watcher = Watcher(lambda *read: send("read", read))
    send("ready", None)
    for request in map(json.loads, sys.stdin):
        watcher.begin_case(request["user_packages"], request["paths"])
        _answer(request, send)


if __name__ == "__main__":
    serve()
