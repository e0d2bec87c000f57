"""The Python interface: the experiments as functions. None needs Hydra, and none writes a file."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from harness.experiments.margin import Margin
from harness.interactive.findings import Comparison, Findings
from harness.interactive.in_process import experiment_with, margin_here, run_here
from harness.interactive.naming import method_name
from harness.report.figures.drawing import SomeAxes
from harness.report.figures.plans import plan_drawing
from harness.report.results import Results
from harness.storage.store import stores_in
from methods import Controller, Result
from problems import InputError, Plant


def simulate(controller: Controller, *, seed: int = 0, **keys: Any) -> Findings:
    """Run closed loops on plants within the bounds, and check what the method guarantees.

    Args:
        controller: One that is built. It is reset.
        seed: Fixes the true plants, the disturbances and the starts.
        keys: Those of `experiment=closed_loop`, such as `runs`, `steps`, `plants` and `start`. For
            a controller that follows a target, those of `experiment=tracking`, such as `targets`,
            `steps`, `loads`, `runs` and `simulator`.

    Returns:
        `Findings`, with a record for each step. The summary's `audit` is "held" or "broken", or
        else "untested" or "no claim".

    Raises:
        InputError: If a key is unknown, or its value cannot be used.

    Example:
        >>> import harness
        >>> from methods import IMMPC
        >>> from problems import double_integrator
        >>> found = harness.simulate(IMMPC(double_integrator(), samples=0), runs=3, plants="all")
        >>> found.summary["audit"], found.summary["violations"]
        ('held', 0)
    """
    experiment = experiment_with(keys, [_checked(controller)], ("closed_loop", "tracking"))
    return _alone(controller, experiment, seed, keys)


def coverage(controller: Controller, *, seed: int = 0, **keys: Any) -> Findings:
    """Find the share of a set of states at which the controller has a plan.

    Args:
        controller: One that is built.
        seed: Fixes the states.
        keys: Those of `experiment=coverage`, such as `samples`, `grid`, `scale` and `ceiling`.

    Returns:
        `Findings`, with a record for each state. The summary has the `coverage`, and for samples
        its 95% interval, from `coverage_low` to `coverage_high`.

    Raises:
        InputError: If a key is unknown, or its value cannot be used.

    Example:
        >>> import harness
        >>> from methods import IMMPC
        >>> from problems import design, make_plant
        >>> problem = design(make_plant(A=2, B=1, x_max=2, u_max=1))  # It is lost beyond |x| = 1.
        >>> harness.coverage(IMMPC(problem, samples=0), grid=8).summary["coverage"]
        0.5
    """
    return _alone(controller, "coverage", seed, keys)


def domain(controller: Controller, *, seed: int = 0, **keys: Any) -> Findings:
    """Find the region of states at which the controller has a plan.

    Args:
        controller: One that is built.
        seed: Fixes the rays or the states, where the region is estimated.
        keys: Those of `experiment=domain`: `rays` and `samples`.

    Returns:
        `Findings`, with the region's `volume` in the summary. Its `estimate` is "exact" for up to
        two states, if the method has a convex program.

    Raises:
        InputError: If a key is unknown, or its value cannot be used.

    Example:
        >>> import harness
        >>> from methods import IMMPC
        >>> from problems import design, make_plant
        >>> problem = design(make_plant(A=2, B=1, x_max=2, u_max=1))
        >>> round(harness.domain(IMMPC(problem, samples=0)).summary["volume"], 2)
        2.0
    """
    return _alone(controller, "domain", seed, keys)


def margin(plant: Plant, *, each: bool = True, limit: float = 100, **keys: Any) -> Findings:
    """Find the largest scale of a plant's ranges that can be certified.

    Args:
        plant: A plant or a problem.
        each: Whether to find also each parameter's scale and the disturbance's, with the other
            ranges as they are given.
        limit: The largest scale to try.
        keys: For `design`: `gain`, `terminal`, `poles`, `rows` and `integral`.

    Returns:
        `Findings`, with the `scale` in the summary, and a record for each `parameter`. A scale is
        missing where even 0 has no certified design.

    Raises:
        InputError: If a key is unknown, or its value cannot be used.

    Example:
        >>> import harness
        >>> from problems import make_plant
        >>> plant = make_plant(A=0.5, dA=0.25, B=1, x_max=1, u_max=1)  # No gain holds dA = 1.
        >>> round(harness.margin(plant, each=False).summary["scale"])
        4
    """
    if not isinstance(plant, Plant):
        raise InputError(f"plant: expected a Plant, got {type(plant).__name__}")
    return Findings(margin_here(plant, Margin(each, limit), keys))


def compare(
    controllers: Iterable[Controller] | Mapping[str, Controller],
    experiment: str | None = None,
    *,
    seed: int = 0,
    **keys: Any,
) -> Comparison:
    """Put several controllers through one experiment, with the same states and true plants.

    Args:
        controllers: A list, or a dict from the name that each shall have.
        experiment: "coverage", "closed_loop", "domain", "solve" or "tracking". By default the
            first of these that has all the `keys`, but "tracking" if one follows a target.
        seed: Fixes the states and the true plants.
        keys: Those of the experiment.

    Returns:
        A `Comparison`, whose summary has a row for each controller.

    Raises:
        InputError: If there is no controller, a key is unknown, or its value cannot be used.

    Example:
        >>> import harness
        >>> from methods import IMMPC, NominalMPC
        >>> from problems import double_integrator
        >>> problem = double_integrator()
        >>> found = harness.compare([IMMPC(problem, samples=0), NominalMPC(problem)], samples=20)
        >>> found.summary["guaranteed"].tolist()
        [True, False]
    """
    if isinstance(controllers, Controller | str) or not isinstance(controllers, Iterable):
        raise InputError("controllers: expected a list of controllers, or a dict of them by name")
    given = controllers if isinstance(controllers, Mapping) else None
    listed = [_checked(each) for each in (controllers if given is None else given.values())]
    if not listed:
        raise InputError("controllers: is empty")
    names = list(map(str, given)) if given else [method_name(each, listed) for each in listed]
    records = run_here(listed, names, experiment or experiment_with(keys, listed), seed, keys)
    return Comparison(Results.held(records))


def load_results(folder: str | os.PathLike[str], *more: str | os.PathLike[str]) -> Comparison:
    """Read the cases that the command line stored.

    Args:
        folder, more: The `out` of one run, or of several.

    Returns:
        A `Comparison` of all their cases.

    Raises:
        InputError: If a folder holds no results.
    """
    stores = stores_in(Path(each).expanduser() for each in (folder, *more))
    return Comparison(Results.of(((s, record) for s in stores for record in s), keep=True))


def plot_plan(
    controller: Controller,
    x: ArrayLike | Result,
    ax: SomeAxes | None = None,
    *,
    signals: Sequence[str] = (),
    width: float | None = None,
    save: str | os.PathLike[str] | None = None,
) -> SomeAxes:
    """Draw a plan, and the tube around it if the method has one.

    Args:
        controller: One that is built.
        x: The state to plan from, or a result of this controller.
        ax, signals, width, save: As for `Findings.plot`.

    Returns:
        The Matplotlib axes: one, or an array with one for each signal.

    Raises:
        InputError: If there is no plan to draw, or a signal is unknown.

    Example:
        >>> import harness
        >>> from methods import IMMPC
        >>> from problems import double_integrator
        >>> len(harness.plot_plan(IMMPC(double_integrator(), samples=0), [-5, 2]))
        3
    """
    problem = _checked(controller).problem
    result = x if isinstance(x, Result) else controller.solve(x)
    return plan_drawing(result, problem, method_name(controller), signals).show(ax, width, save)


def _alone(controller: Controller, experiment: str, seed: int, keys: dict[str, Any]) -> Findings:
    (record,) = run_here([_checked(controller)], [method_name(controller)], experiment, seed, keys)
    return Findings(record)


def _checked(controller: object) -> Controller:
    if not isinstance(controller, Controller):
        given = "a class" if isinstance(controller, type) else type(controller).__name__
        raise InputError(
            f"controller: expected one that is built, such as IMMPC(design(plant)), got {given}"
        )
    frame, name = controller.problem.frame, type(controller).__name__
    if frame and not frame.is_identity and not controller.translates:
        raise InputError(
            f"controller: {name} would not see the plant's setpoint, rates or outputs; "
            f"build it as {name}.on(problem)"
        )
    return controller
