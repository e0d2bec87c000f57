"""A method that knows only the regulated problem, as a controller of the user's."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.convex.feasible_set import FeasibleSet
from methods.result import Guarantees, Result, Size
from problems import Problem
from problems.arrays import Vector


@dataclass(eq=False)
class Translated(Controller):
    """A controller of `problem.regulated`, which answers in the user's coordinates.

    A method that translates for itself needs none.
    """

    _translates = True

    inner: Controller

    def __post_init__(self) -> None:
        self._memory: Vector | None = None

    def solve(self, x: ArrayLike) -> Result:
        return self._translator.solve(self.inner.solve, x)

    def step(self, x: ArrayLike, applied: ArrayLike | None = None) -> Result:
        result, self._memory = self._translator.step(self.inner.step, x, self._memory, applied)
        return result

    def reset(self) -> None:
        self._memory = None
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


def translated(problem: Problem, inner: Controller) -> Controller:
    """Return a controller of `problem.regulated` as one of `problem`."""
    return Translated(problem, inner) if problem.frame else inner
