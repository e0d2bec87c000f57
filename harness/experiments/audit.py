"""One closed loop, and the check of a method's claims against it."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from methods import Guarantees, Result, Status
from problems import Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector

CLAIMS = ("constraints", "feasibility", "arrival", "cost_decrease")
VERDICTS = ("broken", "held", "untested", "no claim")
"""Each outranks those after it: one counterexample settles a claim, and one test is evidence."""


def overall(verdicts: Collection[object]) -> str | None:
    """Return the verdict on several runs, claims or plants together, or None if none has one."""
    return next((verdict for verdict in VERDICTS if verdict in verdicts), None)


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
        """The states, inputs, changes of the input and outputs that lie outside their limits."""
        problem, frame, size = self.problem, self.problem.frame, self._terminal_size
        x, u, moved = self.states, self.inputs, abs(problem.regulated.K) @ size
        checks = [
            _within(problem.allowed.moved(-problem.x_ref), x - problem.x_ref, size[: problem.n]),
            _within(problem.U.moved(-problem.u_ref), u - problem.u_ref, moved),
        ]
        if frame:
            changes = np.diff(np.vstack([frame.last_input, u]), axis=0)
            direct, y_ref = frame.D.any(axis=1), frame.C @ frame.x_ref + frame.D @ frame.u_ref
            y = (x[: len(u)] @ frame.C.T + u @ frame.D.T - y_ref)[:, direct]
            outputs = Polytope.box((frame.y_max - y_ref)[direct], (frame.y_min - y_ref)[direct])
            checks += [_within(Polytope.box(frame.du_max), changes, moved), _within(outputs, y, 0)]
        return sum(int(np.count_nonzero(~each)) for each in checks)

    @property
    def lost_feasibility(self) -> bool:
        """Whether a step's own program had no plan. If another had, it is a `solved` backup."""
        return any(
            result.status == Status.INFEASIBLE
            or (result.status == Status.SOLVED and result.law == "backup")
            for result in self.results
        )

    @cached_property
    def arrival(self) -> int | None:
        """The first step in the terminal set, if there is such a set."""
        inside = _within(self.problem.regulated.terminal, self._regulated, self._terminal_size)
        return int(inside.argmax()) if inside.any() and self.problem.has_terminal else None

    @property
    def cost(self) -> float:
        """Σ xᵀQx + uᵀRu from the setpoint: one yardstick, whatever the method minimises."""
        problem = self.problem
        x, u = self.states[: len(self.inputs)] - problem.x_ref, self.inputs - problem.u_ref
        return float((x @ problem.Q * x).sum() + (u @ problem.R * u).sum())

    def audit(self, claims: Guarantees) -> dict[str, bool]:
        """Tell whether each claim held. One that this loop did not put to the test is left out."""
        held = {}
        # A loop that a solver's failure cut short can break a claim, but not confirm it.
        is_whole = self.is_complete or self.results[-1].status.is_answer
        if is_whole or self.violations:
            held["constraints"] = self.is_complete and not self.violations
        replans = any(each.status.is_answer and each.law != "terminal" for each in self.results[1:])
        if (is_whole and replans) or self.lost_feasibility:
            held["feasibility"] = not self.lost_feasibility
        if self.bound is not None and self.arrival:
            held["arrival"] = self.arrival <= self.bound
        elif self.bound is not None and self.arrival is None and len(self.states) > self.bound:
            held["arrival"] = False
        falls = [
            _falls(before.cost, after.cost, claims.cost_decrease)
            for before, after in pairwise(self.results)
            if _is_plan(before) and _is_plan(after) and (before.horizon or 0) > 1
        ]
        if falls:
            held["cost_decrease"] = all(falls)
        return {claim: verdict for claim, verdict in held.items() if getattr(claims, claim)}

    @property
    def _regulated(self) -> Matrix:
        if (frame := self.problem.frame) is None:
            return self.states
        states = [frame.state(self.states[0])]
        for u, x in zip(self.inputs, self.states[1:], strict=True):
            states.append(frame.state(x, frame.memory(states[-1], u - frame.u_ref)))
        return np.array(states)

    @property
    def _terminal_size(self) -> Vector:
        return np.nan_to_num(self.problem.regulated.terminal.intercepts.min(axis=0), posinf=0.0)


def _within(region: Polytope, points: Matrix, least: Vector | float) -> NDArray[np.bool_]:
    """Judge each row by its own distance from the setpoint, from which both are measured.

    A row through the setpoint has none. It goes by the size of the points, or by `least`.
    """
    size = np.maximum(abs(points).max(axis=0, initial=np.finfo(float).tiny), least)
    return region.overshoot(points, size) <= tolerances.AUDIT


def _is_plan(result: Result) -> bool:
    return result.status == Status.SOLVED and result.law == "mpc"


def _falls(before: float, after: float, claimed: float) -> bool:
    """Allow for a solver's accuracy, but never so much that a cost could stand still or rise."""
    shortfall = min(tolerances.AUDIT * max(claimed, abs(before)), claimed / 2)
    return before - after >= claimed - shortfall
