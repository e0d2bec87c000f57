"""Between the user's states and inputs, and those of the regulated problem that a method sees."""

from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.feasible_set import FeasibleSet
from methods.result import Guarantees, Result, Size
from problems import Problem
from problems.arrays import Vector
from problems.saturation import Saturation


class Translator:
    """Applies a problem's frame. A closed loop passes its `memory` from one step to the next."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._frame, size = problem, problem.frame, problem.plan_units.input
        self._saturate = Saturation(problem.regulated.U, size)
        self._saturate_user = Saturation(problem.U, size)

    def state(self, x: ArrayLike, memory: Vector | None = None) -> Vector:
        """Check the user's state, and return the regulated one."""
        state = self._problem.as_state(x)
        return state if self._frame is None else self._frame.state(state, memory)

    def deliverable(self, state: Vector, v: Vector) -> Vector:
        """Return the nearest regulated input that keeps to U and to `du_max`."""
        return self._saturate(v if self._frame is None else self._frame.slewed(state, v))

    def result(self, own: Result) -> Result:
        """Return a result with the user's input. The shift's rounding cannot take it out of U."""
        if self._frame is None or own.u is None:
            return own
        u = self._frame.u_ref + own.u
        is_inside = self._problem.regulated.U.contains(own.u, 0.0)
        return replace(own, u=self._saturate_user(u) if is_inside else u)

    def memory(self, state: Vector, own: Result) -> Vector | None:
        """Return the memory after a step. A step without an input holds the last one."""
        return None if self._frame is None else self._frame.memory(state, own.u)


@dataclass(eq=False)
class Translated(Controller):
    """A controller of `problem.regulated`, which answers in the user's coordinates.

    A `ConvexMPC` needs none, since it translates for itself.
    """

    inner: Controller

    def __post_init__(self) -> None:
        self._translator = Translator(self.problem)
        self._memory: Vector | None = None

    def solve(self, x: ArrayLike) -> Result:
        return self._translator.result(self.inner.solve(self._translator.state(x)))

    def step(self, x: ArrayLike) -> Result:
        state = self._translator.state(x, self._memory)
        own = self.inner.step(state)
        self._memory = self._translator.memory(state, own)
        return self._translator.result(own)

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
        sets = self.inner.feasible_sets()
        return sets and [each.starts(self.problem.x_ref) for each in sets]
