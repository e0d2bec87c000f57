"""Between the user's states and inputs, and those of the regulated problem that a method sees."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.convex.feasible_set import FeasibleSet
from methods.plan import Forecast, Plan
from methods.result import Guarantees, Result, Size
from problems import Problem
from problems.arrays import Vector
from problems.saturation import Saturation


class Translator:
    """Applies a problem's frame. A closed loop passes its `memory` from one step to the next."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._frame = problem, problem.frame
        self._saturate = Saturation(problem.U, problem.plan_units.input)

    def solve(self, solve: Callable[[Vector], Result], x: ArrayLike) -> Result:
        """Put the user's state to a function of the regulated one."""
        return self._result(solve(self._state(x, None)))

    def step(
        self, step: Callable[[Vector], Result], x: ArrayLike, memory: Vector | None
    ) -> tuple[Result, Vector | None]:
        """Like `solve`, and return the next memory. A step without an input holds the last one."""
        state = self._state(x, memory)
        own = step(state)
        return self._result(own), self._frame.memory(state, own.u) if self._frame else None

    def plan(self, own: Plan) -> Plan:
        """Return a plan from the setpoint, and without the added states."""
        x_ref, u_ref = self._problem.x_ref, self._problem.u_ref
        return own.mapped(lambda x: x_ref + x[:, : len(x_ref)], lambda v: u_ref + v)

    def _state(self, x: ArrayLike, memory: Vector | None) -> Vector:
        state = self._problem.as_state(x)
        return state if self._frame is None else self._frame.state(state, memory)

    def _result(self, own: Result) -> Result:
        """Return a result with the user's input. The shift's rounding cannot take it out of U."""
        if self._frame is None or own.u is None:
            return own
        u = self._frame.u_ref + own.u
        is_inside = self._problem.regulated.U.contains(own.u, 0.0)
        forecast = own.forecast and Forecast(self._plan, own.forecast)
        return replace(own, u=self._saturate(u) if is_inside else u, forecast=forecast)

    def _plan(self, own: Forecast) -> Plan | None:
        return own.plan and self.plan(own.plan)


@dataclass(eq=False)
class Translated(Controller):
    """A controller of `problem.regulated`, which answers in the user's coordinates.

    A method that translates for itself needs none.
    """

    _translates = True

    inner: Controller

    def __post_init__(self) -> None:
        self._translator = Translator(self.problem)
        self._memory: Vector | None = None

    def solve(self, x: ArrayLike) -> Result:
        return self._translator.solve(self.inner.solve, x)

    def step(self, x: ArrayLike) -> Result:
        result, self._memory = self._translator.step(self.inner.step, x, self._memory)
        return result

    def reset(self) -> None:
        self._memory = None
        self.inner.reset()

    def prepare(self, closed_loop: bool = False) -> None:
        self.inner.prepare(closed_loop)

    @property
    def guarantees(self) -> Guarantees:
        return self.inner.guarantees

    def arrival_bound(self, first: Result) -> int | None:
        return self.inner.arrival_bound(first)

    @property
    def size(self) -> Size | None:
        return self.inner.size

    def feasible_sets(self) -> list[FeasibleSet] | None:
        sets, frame = self.inner.feasible_sets(), self.problem.frame
        return [each.starts(frame) for each in sets] if sets and frame else sets


def translated(problem: Problem, inner: Controller) -> Controller:
    """Return a controller of `problem.regulated` as one of `problem`."""
    return Translated(problem, inner) if problem.frame else inner
