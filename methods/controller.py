"""The interface through which the harness sees every method."""

from abc import ABC, abstractmethod
from copy import deepcopy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike

from methods.convex.feasible_set import FeasibleSet
from methods.io_system import io_system
from methods.result import Guarantees, Result, Size
from methods.translator import Translator
from problems import NotApplicable, Problem


@dataclass(eq=False)
class Controller(ABC):
    """A controller for one problem. Building it is the offline work; only `solve` is required."""

    _translates: ClassVar[bool] = False
    """Whether the method itself sees to a plant's setpoint, rates and outputs."""

    _uses_terminal: ClassVar[bool] = True
    """Whether its plans end in the problem's terminal set."""

    problem: Problem = field(repr=False)

    @classmethod
    def on(cls, problem: Problem, **options: Any) -> "Controller":
        """Build the method as the command line does: on `problem.regulated`, which has its
        setpoint at the origin, with its states and inputs converted to and from the user's."""
        from methods.translated import translated

        if cls._translates:
            return cls(problem, **options)
        return translated(problem, cls(problem.regulated, **options))

    @abstractmethod
    def solve(self, x: ArrayLike) -> Result:
        """Answer one state, whatever was asked before.

        Raises:
            InputError: If x is no state of the problem; `problem.as_state` checks that.
        """

    def step(self, x: ArrayLike, applied: ArrayLike | None = None) -> Result:
        """Answer the next state of a closed loop. It may use the steps since `reset`.

        It always gives an input. With no plan and no valid backup, the law is "recovery".

        Args:
            applied: The input that acted in the last period, if that was not this controller's.
                The rate limits then count from it.
        """
        result = self.solve(x)
        if result.u is not None and applied is None:
            return result
        recovered, _ = self._translator.step(lambda _: result, x, None, applied)
        return recovered if result.u is None else result

    def reset(self) -> None:  # noqa: B027
        """Forget the closed loop so far."""

    def prepare(self, closed_loop: bool = False) -> None:  # noqa: B027
        """Compile now what the first calls of `solve`, or of `step`, would otherwise compile."""

    @property
    def guarantees(self) -> Guarantees:
        """What the method claims on this problem."""
        return Guarantees()

    @property
    def ends_on_gain(self) -> bool:
        """Whether a closed loop applies u = Kx for good once it is in the terminal set."""
        return False

    def arrival_bound(self, first: Result) -> int | None:
        """Return the most steps to the terminal set, given a closed loop's first result."""
        return None

    @property
    def size(self) -> Size | None:
        """The size of the method's program at its longest horizon."""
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
        """
        return io_system(self, **options)

    @property
    def _steps_ahead(self) -> int:
        """The method's own horizon if it has one, and otherwise the problem's."""
        horizon = getattr(self, "horizon", None)
        return horizon if isinstance(horizon, int) else self.problem.horizon

    @cached_property
    def _translator(self) -> Translator:
        return Translator(self.problem, self._steps_ahead)

    def _check_export(self) -> None:
        """Raise `NotApplicable` unless the C code does what this controller does."""
        raise no_export(type(self))

    def _fork(self) -> Self:
        """Return a controller that goes on from this one's memory, without changing it."""
        return deepcopy(self)


def no_export(method: type) -> NotApplicable:
    return NotApplicable(f"{method.__name__} has no C export; only IM-MPC has one")
