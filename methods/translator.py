"""Between the user's states and inputs, and those of the regulated problem that a method sees."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from numpy.typing import ArrayLike

from methods.plan import Forecast, Plan
from methods.recovery import Recovery
from methods.result import Result, explained, in_recovery
from problems import Problem
from problems.arrays import Vector, as_vector
from problems.sets.saturation import Saturation


class Translator:
    """Applies a problem's frame. A closed loop passes its `memory` from one step to the next.

    Args:
        horizon: The method's own, which its recovery goes by.
    """

    def __init__(self, problem: Problem, horizon: int) -> None:
        self._problem, self._frame, self._horizon = problem, problem.frame, horizon
        self._saturate = Saturation(problem.U, problem.plan_units.input)

    @cached_property
    def recovery(self) -> Recovery:
        return Recovery(self._problem, self._horizon)

    def solve(self, solve: Callable[[Vector], Result], x: ArrayLike) -> Result:
        """Put the user's state to a function of the regulated one."""
        return self._result(solve(self._state(x, None)))

    def step(
        self,
        step: Callable[[Vector], Result],
        x: ArrayLike,
        memory: Vector | None,
        applied: ArrayLike | None = None,
    ) -> tuple[Result, Vector | None]:
        """Like `solve`, but always with an input. Return the next memory too."""
        if applied is not None:
            last = as_vector("applied", applied, self._problem.m)
            memory = self._frame.after(last, memory) if self._frame else None
        state = self._state(x, memory)
        own = explained(step(state))
        # A method that recovers on the regulated problem alone takes the rate limits for soft ones.
        if own.u is None or own.law == "recovery":
            own = in_recovery(own, self.recovery.input(state))
        assert own.u is not None
        return self._result(own), self._frame.memory(state, own.u) if self._frame else None

    def plan(self, own: Plan) -> Plan:
        """Return a plan from the setpoint, and without the added states."""
        if (frame := self._frame) is None:
            return own
        return own.mapped(lambda x: frame.x_ref + x[:, : len(frame.x_ref)], frame.input)

    def _state(self, x: ArrayLike, memory: Vector | None) -> Vector:
        state = self._problem.as_state(x)
        return state if self._frame is None else self._frame.state(state, memory)

    def _result(self, own: Result) -> Result:
        """Return a result with the user's input. The shift's rounding cannot take it out of U."""
        if self._frame is None or own.u is None:
            return own
        u = self._frame.input(own.u)
        is_inside = own.law == "recovery" or self._problem.regulated.U.contains(own.u, 0.0)
        forecast = own.forecast and Forecast(self._plan, own.forecast)
        return replace(own, u=self._saturate(u) if is_inside else u, forecast=forecast)

    def _plan(self, own: Forecast) -> Plan | None:
        return own.plan and self.plan(own.plan)
