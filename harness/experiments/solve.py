"""Cold solves at given states."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from harness.experiments.meter import Meter, Outcome, tally, timing, vector_columns
from methods import Status
from problems import InputError, Problem, read_states
from problems.arrays import Matrix, as_integer, as_matrix, as_positive
from problems.progress import tracked

MAX_POINTS = 1_000_000
_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class Solve:
    """Solve each state of a list. Without one, solve the plant's x0.

    Attributes:
        states: A file with a state in each row, or a list of states.
        line: Instead, this many evenly spaced states from x0 to its mirror image in the setpoint.
        budget: The seconds after which the states not yet tried are recorded as `timeout`.
        table: The sheet or variable of `states`, if the file holds several lists.
    """

    states: Any = None
    line: int | None = None
    budget: float | None = None
    table: str | None = None

    def __post_init__(self) -> None:
        if self.line is not None and self.states is not None:
            raise InputError("line: cannot be given together with states")
        if self.line is not None:
            as_integer("line", self.line, 1, MAX_POINTS)
        if self.budget is not None:
            as_positive("budget", self.budget)

    def run(self, meter: Meter) -> Outcome:
        """Return a row for each state, in their order."""
        states = self.starts(meter.problem, meter.seed)
        meter.prepare()
        deadline, rows = time.perf_counter() + (self.budget or np.inf), {}
        # Scattered, so that the states which fit in a budget are spread over the whole list.
        order = np.argsort((np.arange(len(states)) * _GOLDEN + 0.5) % 1) if self.budget else None
        for i in tracked(range(len(states)) if order is None else order.tolist()):
            if time.perf_counter() < deadline:
                rows[i] = meter.solve(states[i])[1]
            else:
                rows[i] = {"status": Status.TIMEOUT, **vector_columns("x", states[i])}
                rows[i]["detail"] = "the case is past its time budget"
        ordered = [rows[i] for i in range(len(states))]
        return Outcome(ordered, tally(ordered) | timing(ordered))

    def starts(self, problem: Problem, seed: int) -> Matrix:
        if isinstance(self.states, str):
            return read_states(self.states, problem.n, problem.states, self.table)
        if self.states is not None:
            return as_matrix("states", self.states, None, problem.n)
        if problem.x0 is None:
            raise InputError("states: is missing, and the plant has no x0")
        return np.linspace(problem.x0, 2 * problem.x_ref - problem.x0, self.line or 1)
