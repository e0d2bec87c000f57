"""The closed loop: which horizons a step tries, and what it does when they have no plan."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from methods.convex.answers import answer, ending
from methods.convex.course import ADRIFT, Course
from methods.convex.units import Scaler
from methods.convex.verdict import Verdict
from methods.result import Result, Status, unguarded
from problems import tolerances
from problems.arrays import Vector

if TYPE_CHECKING:
    from methods.convex.controller import ConvexMPC

Step: TypeAlias = tuple[Result, Course]
"""A step's answer, and what the next must remember. One without an input is left to recovery."""


@dataclass(slots=True)
class ClosedLoop:
    """The rules of a method's closed loop. They keep nothing: a step is handed its `Course`."""

    method: "ConvexMPC"
    scaler: Scaler

    @property
    def counts_down(self) -> bool:
        return self.method.shrinks and self.method.problem.has_terminal

    def prepare(self) -> None:
        """Compile every horizon that a step may solve."""
        horizons = self.method.horizons
        for horizon in range(1, horizons.stop) if self.counts_down else horizons:
            self.method.compile(horizon)

    def step(self, course: Course | None, x: Vector) -> Step:
        """Answer a scaled state. The first step has no course."""
        horizons = self.method.horizons
        if course and self.counts_down:
            if not course.left and (v := self._terminal_law(x)) is not None:
                result = Result(Status.SOLVED, law="terminal", solver_s=0.0)
                return self._follow(course, x, v, result)
            horizons = range(max(course.left, 1), max(course.left, 1) + 1)
        verdict = self.method.search(x, horizons, course.lead if course else None)
        if verdict.status == Status.SOLVED:
            return self._adopt(verdict, x)
        return self._back_up(course, x, verdict) if course else (ending(verdict), ADRIFT)

    def _back_up(self, course: Course, x: Vector, verdict: Verdict) -> Step:
        """Answer a state for which the usual search found no plan."""
        method, v = self.method, self._valid_backup(course, x)
        if self.counts_down and v is None:
            verdict = method.search(x, method.horizons)
            # A fixed horizon may be too long for this state.
            if verdict.status != Status.SOLVED and method.horizons[0] > 1:
                shorter = method.search(x, range(1, method.horizons[0]))
                verdict = verdict if shorter.status == Status.INFEASIBLE else shorter
            if verdict.status == Status.SOLVED:
                return self._adopt(verdict, x)
        elif self.counts_down and verdict.status == Status.INFEASIBLE:
            # The status speaks of the state. The input stays with the last plan, which still
            # holds, since a new one would put off the arrival that it promised.
            verdict = method.search(x, method.horizons)
        if v is None:
            return ending(verdict), ADRIFT
        result = replace(ending(verdict), law="backup")
        if not method.guarantees.constraints:
            result = unguarded(result, method.guarantees.note)
        return self._follow(course, x, v, result)

    def _valid_backup(self, course: Course, x: Vector) -> Vector | None:
        """Continue the last plan if it foresaw this state, or after its end apply the gain."""
        if not course.goes_on:
            return self._terminal_law(x)
        if not course.covers(x, self.method.scaled):
            return None
        return self.method.backup(course.verdict.plan, list(course.past), x)

    def _adopt(self, verdict: Verdict, x: Vector) -> Step:
        """Start on a new plan."""
        result = answer(self.method, self.scaler, verdict, x)
        pair = np.concatenate([x, result.u / self.scaler.units.input])
        return result, Course(verdict, (pair,), is_endless=self.method._has_endless_backup)

    def _follow(self, course: Course, x: Vector, v: Vector, result: Result) -> Step:
        """Apply a scaled input without a new plan."""
        u = self.scaler.input(x, v)
        pair = np.concatenate([x, u / self.scaler.units.input])
        return replace(result, u=u), course.then(pair)

    def _terminal_law(self, x: Vector) -> Vector | None:
        """Return Kx where it is certified, and as far beyond as a plan's slack can lead."""
        scaled = self.method.scaled
        overshoot = scaled.terminal.overshoot(x, np.ones_like(x))
        is_inside = overshoot <= tolerances.MAX_SLACK + tolerances.RESIDUAL
        return scaled.K @ x if is_inside and self.method.problem.certificate.holds else None
