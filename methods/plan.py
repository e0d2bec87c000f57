"""The plan behind an answer. It is worked out only for a caller who asks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from problems.arrays import Matrix


class Tube(NamedTuple):
    """Bounds on each state at each step of a plan, for every model and disturbance."""

    lower: Matrix
    upper: Matrix


@dataclass(frozen=True, eq=False)
class Plan:
    """States, shape (N + 1, n), and inputs, shape (N, m), of the nominal model."""

    states: Matrix
    inputs: Matrix
    tube: tuple[Matrix, Matrix] | None

    def mapped(
        self, state: Callable[[Matrix], Matrix], input: Callable[[Matrix], Matrix]
    ) -> "Plan":
        """Return the plan in other coordinates, given by two increasing maps."""
        tube = None if self.tube is None else Tube(*map(state, self.tube))
        return Plan(state(self.states), input(self.inputs), tube)


class Forecast:
    """A call that gives a plan, put off until the plan is read."""

    def __init__(self, work: Callable[..., Plan | None], *arguments: Any) -> None:
        self._call = work, arguments

    @cached_property
    def plan(self) -> Plan | None:
        work, arguments = self._call
        return work(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        """A copy holds the plan itself, and not the controller that it came from."""
        return {"plan": self.plan}
