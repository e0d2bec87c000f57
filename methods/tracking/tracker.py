"""What the tracking controllers share: their calls, the estimate, and the memory of a loop."""

from abc import abstractmethod
from copy import copy
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from methods.closed_loop.io_system import io_system
from methods.controller import Controller
from methods.plan import Tube
from methods.result import Result
from methods.tracking.causes import Cause
from methods.tracking.estimation import Estimate, Estimator, Prior
from methods.tracking.translator import Translator
from problems import InputError, Problem, limits
from problems.arrays import Vector, as_integer, as_vector
from problems.synthesis.tracking import tracking_of
from problems.tracking.problem import TrackingDesign


@dataclass(slots=True, repr=False, kw_only=True)
class TrackingResult(Result):
    """A step of a tracking controller.

    Attributes:
        reference: The steady value now aimed at, of each tracked signal or else of each state.
        estimate: A lower and an upper bound on the true state, each of shape (n,), if the method
            has them.
        stalled: No new plan has been found for long, so a new target may go unheeded.
    """

    reference: Vector | None = field(default=None, compare=False)
    estimate: Tube | None = field(default=None, compare=False)
    stalled: bool = False


class Reset(NamedTuple):
    """What replaces the plant's x0, x0_error and u0, if anything does."""

    x0: Vector | None
    error: Vector | None
    u0: Vector | None


class Memory(NamedTuple):
    """All that one step leaves to the next. Nothing in it is changed later, so copies share it.

    Attributes:
        target, aim: The user's target, and the reference that stands for it.
        last_input: In the user's coordinates. None before a start at rest at the first readings.
        estimate: That of the last step, if there was one.
        kept: In a form that only the method knows.
    """

    prior: Prior
    target: Vector
    aim: Vector
    last_input: Vector | None
    estimate: Estimate | None = None
    kept: Any = None


class Request(NamedTuple):
    """What a method gets at one step.

    Attributes:
        wanted: The user's input for the safety filter.
        is_overridden: Whether the last input was not the one that was returned.
        doubt: Why the estimate cannot be trusted from now on, if this step has given a cause.
    """

    estimate: Estimate
    aim: Vector
    last_input: Vector
    wanted: Vector | None
    is_overridden: bool
    doubt: str


@dataclass(eq=False)
class Tracker(Controller):
    """A controller that reads a plant's sensors, and follows a target.

    Attributes:
        horizon: The number of moves in a plan. By default, and for "auto", the problem's.
        design: The gain `K`, the observer, and their `certificate`. Its `target_range` has the
            least and the greatest target that can be held, in two rows.
    """

    translates, chooses_design, _uses_terminal = True, True, False

    _: KW_ONLY
    horizon: int | str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError("problem: expected a Problem; design(plant) makes one from a Plant")
        wanted = self.problem.horizon if self.horizon in (None, "auto") else self.horizon
        self.horizon = self._moves = as_integer("horizon", wanted, 0, limits.MAX_HORIZON)
        self.design, resolution = self._designed()
        self._translator = Translator(self.design.loop.model, resolution)
        self._estimator = Estimator(self.design)
        self._work_offline()
        self._memory = self._start()

    def _designed(self) -> tuple[TrackingDesign, Vector | float]:
        """Return the design, and by how much it lets an input differ from the one returned."""
        return tracking_of(self.problem), 0.0

    @abstractmethod
    def _work_offline(self) -> None: ...

    @abstractmethod
    def _answer(self, request: Request, kept: Any) -> tuple[TrackingResult, Any]:
        """Return a result that has an input, and what the next step is to get as `kept`."""

    def _aim(self, target: Vector) -> Vector:
        return self._translator.aim(target)

    def step(
        self,
        y: ArrayLike,
        applied: ArrayLike | None = None,
        *,
        target: ArrayLike | None = None,
        wanted: ArrayLike | None = None,
    ) -> TrackingResult:
        """Answer the next readings. It always gives an input within its limits.

        Args:
            y: A value for each of the plant's `measured`, in their order. NaN is a lost reading.
            applied: The input that acted in the last period, if that was not this controller's.
            target: A value for each of the plant's `tracked`. It lasts until the next one.
            wanted: An input to apply if it is safe. Otherwise the nearest safe one is returned.

        Returns:
            A `TrackingResult`. Apply its `u`, and raise an alarm on `outside_guarantee`.

        Raises:
            InputError: If an argument has the wrong length, or is no number.

        Example:
            >>> from methods import TrackingMPC
            >>> from problems import design, loop
            >>> result = TrackingMPC(design(loop("cart"))).step([0.0], wanted=[0.1])
            >>> result.u, result.outside_guarantee
            (array([0.1]), False)
        """
        result, self._memory = self._step_from(self._memory, y, applied, target, wanted)
        return result

    def solve(self, x: ArrayLike) -> TrackingResult:
        """Answer a first step, with exact readings and the plant's first target.

        Args:
            x: The start, in place of the plant's x0, shape (n,).

        Returns:
            A `TrackingResult`, whose `u` is None if there is no plan.

        Raises:
            InputError: If x is no state of the problem.
        """
        x = self.problem.as_state(x)
        y = self.problem.readings(x)
        result, _ = self._step_from(self._start(x), y, None, None, None)
        if result.law != "recovery":
            return result
        return TrackingResult(
            result.status,
            solver=result.solver,
            solver_s=result.solver_s,
            detail="" if result.status.is_answer else result.detail,
        )

    def reset(
        self,
        x0: ArrayLike | None = None,
        error: ArrayLike | None = None,
        u0: ArrayLike | None = None,
    ) -> None:
        """Forget the closed loop and its target.

        Args:
            x0, error: The start, and how far the true state can be from it, each of shape (n,). By
                default the plant's `x0` and `x0_error`.
            u0: The input before the start, shape (m,). By default the plant's.

        Raises:
            InputError: If an argument has the wrong length, or `error` is negative.
        """
        start = None if x0 is None else self.problem.as_state(x0, "x0")
        self._memory = self._start(start, error, u0)

    def io_system(self, **options: Any) -> Any:
        """Return the controller as a discrete python-control system from [y; target] to u.

        It starts as after `reset()`, at the state 0. This controller's own memory is left alone.

        Args:
            options: For `control.nlsys`, such as `name`, `inputs`, `outputs` and `dt`.

        Returns:
            A `control.NonlinearIOSystem` with one state, which stands for the controller's memory.
        """
        plant, count = self.problem, len(self.problem.sensors.signals)

        def step(memory: Memory, signals: Any) -> tuple[Result, Memory]:
            return self._step_from(memory, signals[:count], None, signals[count:] or None, None)

        targets = (
            [f"{name}_target" for name in plant.names(plant.tracked.signals)]
            if plant.tracked
            else []
        )
        inputs = [*plant.names(plant.sensors.signals), *targets]
        return io_system(plant, self._start(), step, inputs, **options)

    def why_no_plan(self, x: Vector) -> str | None:
        return None

    def _start(
        self, x0: Vector | None = None, error: ArrayLike | None = None, u0: ArrayLike | None = None
    ) -> Any:
        """Return the memory before a first step."""
        plant = self.problem
        radius = None if error is None else as_vector("error", error, plant.n, broadcast=True)
        if radius is not None and (radius < 0).any():
            raise InputError(f"error: a bound cannot be negative, got {radius.min():g}")
        last = None if u0 is None else as_vector("u0", u0, plant.m, broadcast=True)
        return self._first_memory(Reset(x0, radius, last))

    def _first_memory(self, reset: Reset) -> Any:
        plant, translator, (x0, error, u0) = self.problem, self._translator, reset
        last = translator.first_input(x0) if u0 is None else u0
        radius = plant.sensors.x0_error if error is None else error
        prior = translator.prior(plant.x0 if x0 is None else x0, radius, last)
        target = plant.tracked.y_ref if plant.tracked else np.empty(0)
        rests = u0 is None and prior.centre is None and len(prior.past)
        return Memory(prior, target, self._aim(target), None if rests else last)

    def _resting(self, prior: Prior, readings: Vector) -> tuple[Prior, Vector]:
        """Return a prior with the past inputs that hold the first readings, and that input."""
        translator = self._translator
        x = np.mean(translator.bounds(self._estimator.first(prior, readings).bounds), axis=0)
        u = translator.first_input(x)
        return prior._replace(past=translator.prior(x, 0 * x, u).past), u

    def _step_from(
        self,
        memory: Any,
        y: ArrayLike,
        applied: ArrayLike | None,
        target: ArrayLike | None,
        wanted: ArrayLike | None,
    ) -> tuple[TrackingResult, Any]:
        translator, (prior, goal, aim, last_input, last, kept) = self._translator, memory
        readings, is_overridden, doubt = translator.readings(y), False, ""
        if last_input is None:
            prior, last_input = self._resting(prior, readings)
        if last is None and prior.centre is None and not self._estimator.reads_state(readings):
            doubt = Cause.UNKNOWN_START
        if last is None and not translator.is_modelled_at_start(last_input, last_input):
            doubt = Cause.UNMODELLED_INPUT
        if target is not None and (new := translator.target(target, goal)) is not goal:
            goal, aim = new, self._aim(new)
        if applied is not None:
            if (acted := translator.as_input("applied", applied)) is None:
                doubt = Cause.UNKNOWN_INPUT
            elif is_overridden := translator.differs(acted, last_input):
                if last is None:
                    prior = translator.after(prior, acted)
                    is_modelled = translator.is_modelled_at_start(acted, last_input)
                else:
                    last = last._replace(own=translator.with_input(last.own, acted))
                    is_modelled = translator.is_modelled(
                        acted, self.design.loop.estimate @ last.own
                    )
                last_input, doubt = acted, doubt if is_modelled else Cause.UNMODELLED_INPUT
        estimate = (
            self._estimator.first(prior, readings)
            if last is None
            else self._estimator.next(last, readings)
        )
        wish = None if wanted is None else translator.as_input("wanted", wanted, last_input)
        result, kept = self._answer(
            Request(estimate, aim, last_input, wish, is_overridden, doubt), kept
        )
        assert result.u is not None
        estimate.own[-translator.m :] = translator.scaled_input(result.u)
        return result, Memory(prior, goal, aim, result.u.copy(), estimate, kept)

    def _fork(self) -> Self:
        return copy(self)
