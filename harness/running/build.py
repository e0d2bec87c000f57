"""From settings to problems, controllers and experiments."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from harness.running.fingerprint import package_of
from harness.shipped import OUR_PACKAGES, ROOT
from harness.storage.case import DISPLAY_NAME, SCALES, digest
from harness.storage.fixed_design import FixedDesign
from methods import Controller, Solver, tune_gain
from methods.controller import translated
from methods.im_mpc.tuning import MAX_EVALUATIONS
from problems import (
    InputError,
    Plant,
    Problem,
    design,
    plant_from_log,
    save_plant,
    scale_uncertainty,
)
from problems.arrays import Matrix, as_choice, as_integer
from problems.errors import suggestion
from problems.synthesis.search import GAIN_RULES


def build(group: str, settings: dict[str, Any], *arguments: Any) -> Any:
    """Call a group's `_target_` with its other settings."""
    options = dict(settings)
    return _call(group, _target(group, options.pop("_target_", None)), *arguments, **options)


def build_plant(settings: dict[str, Any]) -> Plant:
    """Return the plant of `problem`, with its ranges as `uncertainty` and `disturbance` ask."""
    plant = build("problem", settings["problem"])
    if not isinstance(plant, Plant):
        raise InputError(f"problem._target_: expected a Plant, got {type(plant).__name__}")
    return scale_uncertainty(plant, *(settings.get(key, 1) for key in SCALES))


def identified_plant(path: str, w_max: Any = None, save: str | None = None, **keys: Any) -> Plant:
    """The target of `problem=data`. It saves the plant before a design can fail.

    Args:
        save: A file, or a folder that ends in "/" and gets one file for each distinct plant.
    """
    plant = plant_from_log(path, w_max, **keys)
    if save is not None and save.endswith("/"):
        identity = digest([plant.model.centre.tolist(), plant.D.tolist(), w_max, keys])
        save += f"{plant.name[:40]}-{identity[:8]}.yaml"
    if save is not None:
        save_plant(plant, save)
    return plant


def build_problem(settings: dict[str, Any], plant: Plant) -> Problem:
    """Return the plant with the gain and terminal set that the `design` settings ask for."""
    return _call("design", _design, plant, settings["seed"], **settings["design"])


def build_controller(
    settings: dict[str, Any], problem: Problem, starts: Matrix | None = None
) -> Controller:
    """Return the method, with the chosen solver if it takes one.

    Args:
        starts: The experiment's states, for `horizon=auto`.
    """
    method = {key: value for key, value in settings["method"].items() if key != DISPLAY_NAME}
    solver = _call("solver", Solver, **settings["solver"])
    if "solver" in method:
        raise InputError("method.solver: choose the solver with solver=...")
    target = _target("method", method.get("_target_"))
    parameters = inspect.signature(target).parameters
    if "solver" in parameters:
        method = method | {"solver": solver}
    elif solver.name != "auto":
        raise InputError(f"solver: is {solver.name}, but this method takes no choice of solver")
    translates = getattr(target, "translates", False)
    if starts is not None and "starts" in parameters:
        method = {"starts": starts} | method
    controller = build("method", method, problem if translates else problem.regulated)
    if not isinstance(controller, Controller):
        raise InputError("method._target_: expected a subclass of methods.Controller")
    return controller if translates else translated(problem, controller)


def method_class(settings: dict[str, Any]) -> type[Controller] | None:
    """Return the method's class without building it, or None if a function builds it."""
    target = _target("method", settings["method"].get("_target_"))
    return target if isinstance(target, type) and issubclass(target, Controller) else None


@contextmanager
def keys_of(group: str, options: Any) -> Iterator[None]:
    """Complete an error that starts with one of these options to its key on the command line."""
    try:
        yield
    except InputError as error:
        is_ours = str(error).partition(":")[0] in options
        raise InputError(f"{group}.{error}" if is_ours else str(error)) from None


def _design(
    plant: Plant,
    seed: int,
    /,
    gain: Any,
    terminal: str,
    poles: Any,
    evaluations: int,
    rows: int | None = None,
    integral: bool | None = None,
    fixed: str | None = None,
) -> Problem:
    if fixed is not None:  # The leaderboard's file of what the other keys gave it.
        return FixedDesign.load(fixed).given_to(plant)
    as_integer("evaluations", evaluations, 0, MAX_EVALUATIONS)
    if isinstance(gain, str) and as_choice("gain", gain, (*GAIN_RULES, "tuned")) == "tuned":
        tuned = tune_gain(plant, terminal, evaluations=evaluations, seed=seed, rows=rows)
        return design(tuned, integral=integral)
    return design(plant, gain, terminal, poles, rows, integral)


def _target(group: str, name: Any) -> Callable[..., Any]:
    try:
        target = resolve_name(name)
    except Exception as error:  # Importing a user's module can raise anything.
        raise InputError(
            f"{group}._target_: cannot load {name!r}: {_clash(name) or error}"
        ) from None
    if not callable(target):
        raise InputError(f"{group}._target_: {name!r} is not a class or a function")
    return target


def _clash(target: Any) -> str | None:
    """Say so if a target is in a module of the user's that has the name of one of our packages."""
    package = package_of(str(target))
    if package in OUR_PACKAGES and Path.cwd() != ROOT:
        for path in filter(Path.exists, (Path(package), Path(f"{package}.py"))):
            return f"the name {package} is the project's, so rename your {path}"
    return None


def _call(group: str, target: Callable[..., Any], /, *arguments: Any, **options: Any) -> Any:
    signature = inspect.signature(target)
    try:
        signature.bind(*arguments, **options)
    except TypeError as error:
        known = list(signature.parameters)[len(arguments) :]
        unknown = next((key for key in options if key not in known), None)
        if unknown is None:
            name = getattr(target, "__name__", target)
            raise InputError(f"{group}: cannot call {name}{signature}: {error}") from None
        raise InputError(f"{group}.{unknown}: is unknown; {suggestion(unknown, known)}") from None
    with keys_of(group, options.keys() - {"solver"}):
        return target(*arguments, **options)
