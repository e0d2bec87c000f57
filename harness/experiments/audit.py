"""One closed loop, and the check of a method's claims against it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from methods import Guarantees, Result, Status
from problems import Problem, tolerances
from problems.arrays import Matrix

CLAIMS = ("constraints", "feasibility", "arrival", "cost_decrease")


@dataclass(frozen=True)
class Loop:
    """A closed loop whose first step was solved.

    Attributes:
        states: x(0) to x(T), shape (T + 1, n).
        results: The answer to each state but the last; or to that too, if it got no input.
        bound: The most steps to the terminal set that the method allows itself.
    """

    problem: Problem
    states: Matrix
    results: list[Result]
    bound: int | None

    @cached_property
    def inputs(self) -> Matrix:
        applied = [result.u for result in self.results if result.u is not None]
        return np.reshape(applied, (-1, self.problem.m))

    @property
    def is_complete(self) -> bool:
        """Whether every step got an input."""
        return self.results[-1].u is not None

    @cached_property
    def violations(self) -> int:
        """The states outside X and the inputs outside U."""
        units = self.problem.units.working
        inside = [
            region.in_units(unit).contains(points / unit, tolerances.AUDIT)
            for region, unit, points in (
                (self.problem.X, units.state, self.states),
                (self.problem.U, units.input, self.inputs),
            )
        ]
        return int(np.count_nonzero(~np.concatenate(inside)))

    @property
    def lost_feasibility(self) -> bool:
        return any(result.status == Status.INFEASIBLE for result in self.results)

    @cached_property
    def arrival(self) -> int | None:
        """The first step in the terminal set."""
        unit = self.problem.units.working.state
        inside = self.problem.terminal.in_units(unit).contains(self.states / unit, tolerances.AUDIT)
        return int(inside.argmax()) if inside.any() else None

    @property
    def cost(self) -> float:
        """Σ xᵀQx + uᵀRu over the steps taken: one yardstick, whatever the method minimises."""
        x, u = self.states[: len(self.inputs)], self.inputs
        return float((x @ self.problem.Q * x).sum() + (u @ self.problem.R * u).sum())

    def audit(self, claims: Guarantees) -> dict[str, bool]:
        """Tell whether each claim held. One that this loop did not put to the test is left out."""
        held, answers = {}, [result.status.is_answer for result in self.results]
        # A loop that a solver's failure cut short can break a claim, but not confirm it.
        is_whole = self.is_complete or answers[-1]
        if is_whole or self.violations:
            held["constraints"] = self.is_complete and not self.violations
        if (is_whole and any(answers[1:])) or self.lost_feasibility:
            held["feasibility"] = not self.lost_feasibility
        if self.bound is not None and self.arrival:
            held["arrival"] = self.arrival <= self.bound
        elif self.bound is not None and self.arrival is None and len(self.states) > self.bound:
            held["arrival"] = False
        falls = [
            before.cost - after.cost
            >= claims.cost_decrease - tolerances.AUDIT * max(1, before.cost)
            for before, after in pairwise(self.results)
            if before.status == after.status == Status.SOLVED and (before.horizon or 0) > 1
        ]
        if falls:
            held["cost_decrease"] = all(falls)
        return {claim: verdict for claim, verdict in held.items() if getattr(claims, claim)}
