"""The interface through which the harness sees every method."""

from abc import ABC, abstractmethod
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from methods.closed_loop.diagnosis import MAX_STATES, diagnosis
from methods.closed_loop.io_system import io_system
from methods.closed_loop.rule import LoopRule, Memory, WithoutBackup
from methods.embedded.export import Export
from methods.feasible_set import FeasibleSet
from methods.result import Guarantees, Result, Size
from methods.solvers import no_export
from problems import DesignError, Problem
from problems.arrays import Vector


@dataclass(eq=False)
class Controller(ABC):
    """A controller for one problem. Building it is the offline work; only `solve` is required.

    Attributes:
        problem: A `Problem`, as `design` returns it.

    Example:
        >>> from methods import Controller, Result, Status
        >>> from problems import double_integrator
        >>> class Linear(Controller):
        ...     def solve(self, x):
        ...         x = self.problem.as_state(x)
        ...         if not self.problem.terminal.contains(x):
        ...             return Result(Status.INFEASIBLE)
        ...         return Result(Status.SOLVED, u=self.problem.K @ x)
        >>> Linear.on(double_integrator()).solve([1, 0])
        Result(solved, u=[-0.47])
    """

    translates: ClassVar[bool] = False
    """Whether the method itself sees to a plant's setpoint, rates and outputs."""

    own_solvers: ClassVar[tuple[str, ...]] = ()
    """The solvers that run this method alone. One with a `c_export` lists "c"."""

    chooses_design: ClassVar[bool] = False
    """Whether it searches for gains or terminal sets of its own, which its rivals do not get."""

    _uses_terminal: ClassVar[bool] = True
    """Whether its plans end in the problem's terminal set."""

    problem: Problem = field(repr=False)

    @classmethod
    def on(cls, problem: Problem, **options: Any) -> "Controller":
        """Build the method as the command line does.

        It then works on `problem.regulated`, which has its setpoint at the origin, and its states
        and inputs are converted. The built-in methods and every `ConvexMPC` do that themselves.

        Args:
            problem: A `Problem`, which may have a setpoint, rates, delays or outputs.
            options: The method's keywords.

        Returns:
            A controller that answers in the plant's own coordinates.
        """
        if cls.translates:
            return cls(problem, **options)
        return translated(problem, cls(problem.regulated, **options))

    @abstractmethod
    def solve(self, x: ArrayLike) -> Result:
        """Answer one state, whatever was asked before.

        Args:
            x: The state, shape (n,).

        Returns:
            A `Result`, whose `u` is None if there is no plan.

        Raises:
            InputError: If x is no state of the problem; `problem.as_state` checks that.

        Example:
            >>> from methods import IMMPC
            >>> from problems import double_integrator
            >>> IMMPC(double_integrator(), samples=0).solve([12, 4])
            Result(infeasible)
        """

    def step(self, x: ArrayLike, applied: ArrayLike | None = None) -> Result:
        """Answer the next state of a closed loop. It may use the steps since `reset`.

        It always gives an input. With no plan and no valid backup, the law is "recovery".

        Args:
            x: The state, shape (n,), or the readings if the plant has `measured`.
            applied: The input that acted in the last period, shape (m,), if that was not this
                controller's. The rate limits and the delays then count from it.

        Returns:
            A `Result`. Apply its `u`, and raise an alarm on `outside_guarantee`.

        Raises:
            InputError: If an argument has the wrong length, or is no finite number.

        Example:
            >>> from methods import IMMPC
            >>> from problems import double_integrator
            >>> result = IMMPC(double_integrator(), samples=0).step([12, 4])
            >>> result.law, result.outside_guarantee
            ('recovery', True)
        """
        result = self.solve(x)
        if result.u is not None and applied is None:
            return result
        recovered, _ = self._closed_loop.step(WithoutBackup(lambda _: result), Memory(), x, applied)
        return recovered if result.u is None else result

    def reset(self) -> None:  # noqa: B027
        """Forget the closed loop so far."""

    def prepare(self, closed_loop: bool = False) -> None:  # noqa: B027
        """Compile now what the first calls would otherwise compile.

        Args:
            closed_loop: Whether those are calls of `step`, which may need more than `solve`.
        """

    @property
    def guarantees(self) -> Guarantees:
        """The `Guarantees` that the method claims on this problem. By default there are none."""
        return Guarantees()

    @property
    def ends_on_gain(self) -> bool:
        """Whether a closed loop applies u = Kx for good once it is in the terminal set."""
        return False

    def arrival_bound(self, first: Result) -> int | None:
        """Bound the steps to the terminal set, for a method that claims `arrival`.

        Args:
            first: The first result of a closed loop.

        Returns:
            The most steps, or None if there is no bound.
        """
        return None

    @property
    def size(self) -> Size | None:
        """The `Size` of the method's program at its longest horizon, if it is known."""
        return None

    def feasible_sets(self) -> list[FeasibleSet] | None:
        """Return convex sets whose union is the feasible domain, or None if they are unknown."""
        return None

    def io_system(self, **options: Any) -> Any:
        """Return the closed loop's controller as a discrete python-control system from x to u.

        A simulation must start it at the state 0, and warns at a step outside the guarantee. This
        controller's own memory is left alone.

        Args:
            options: For `control.nlsys`, such as `name`, `inputs`, `outputs` and `dt`.

        Returns:
            A `control.NonlinearIOSystem` with one state, which stands for the controller's memory.
        """
        (fresh := self._fork()).reset()
        sensors = self.problem.sensors
        read = None if sensors.is_state else self.problem.names(sensors.signals)
        return io_system(self.problem, fresh, Controller._step_a_fork, read, **options)

    def why_no_plan(self, x: Vector) -> str | None:
        """Explain an infeasible state, by default from LPs on the nominal model.

        Args:
            x: The state, shape (n,).

        Returns:
            A sentence on the cause and on what to change, or None if that would take long.
        """
        method = self.unwrapped
        if self.problem.n <= MAX_STATES:
            with suppress(DesignError):
                return diagnosis(
                    self.problem, x, self._steps_ahead, method._uses_terminal, method._tighter
                )
        return None

    def c_export(self) -> Export["Controller"]:
        """Return this controller in C. `harness.export_c` writes it as a folder.

        Raises:
            NotApplicable: If the method has no export, or none with these options.
        """
        raise no_export(type(self.unwrapped))

    @property
    def unwrapped(self) -> "Controller":
        """The method itself, without the conversion that `on` puts around it."""
        return self

    @property
    def _tighter(self) -> str:
        """What to try where this method's margin for the uncertainty leaves no plan."""
        return "a tighter method"

    @property
    def _steps_ahead(self) -> int:
        """The method's own horizon if it has one, and otherwise the problem's."""
        horizon = getattr(self.unwrapped, "horizon", None)
        return horizon if isinstance(horizon, int) else self.problem.horizon

    @cached_property
    def _closed_loop(self) -> LoopRule:
        return LoopRule(self.problem, self._steps_ahead)

    def _fork(self) -> Self:
        """Return a controller that goes on from this one's memory, without changing it."""
        return deepcopy(self)

    def _step_a_fork(self, x: ArrayLike) -> tuple[Result, "Controller"]:
        return (fork := self._fork()).step(x), fork


@dataclass(eq=False)
class Translated(Controller):
    """A controller of `problem.regulated`, which answers in the user's coordinates.

    A method that translates for itself needs none.
    """

    translates = True

    inner: Controller

    def __post_init__(self) -> None:
        self._memory = Memory()

    def solve(self, x: ArrayLike) -> Result:
        return self._closed_loop.translator.solve(WithoutBackup(self.inner.solve).solve, x)

    def step(self, x: ArrayLike, applied: ArrayLike | None = None) -> Result:
        planner = WithoutBackup(self.inner.step)
        result, self._memory = self._closed_loop.step(planner, self._memory, x, applied)
        return result

    def reset(self) -> None:
        self._memory = Memory()
        self.inner.reset()

    def prepare(self, closed_loop: bool = False) -> None:
        self.inner.prepare(closed_loop)

    @property
    def guarantees(self) -> Guarantees:
        return self.inner.guarantees

    @property
    def ends_on_gain(self) -> bool:
        return self.inner.ends_on_gain

    def arrival_bound(self, first: Result) -> int | None:
        return self.inner.arrival_bound(first)

    @property
    def size(self) -> Size | None:
        return self.inner.size

    def feasible_sets(self) -> list[FeasibleSet] | None:
        sets, frame = self.inner.feasible_sets(), self.problem.frame
        return [each.starts(frame) for each in sets] if sets and frame else sets

    @property
    def unwrapped(self) -> Controller:
        return self.inner


def translated(problem: Problem, inner: Controller) -> Controller:
    """Return a controller of `problem.regulated` as one of `problem`."""
    problem.check_for_regulators()
    return Translated(problem, inner) if problem.frame else inner
