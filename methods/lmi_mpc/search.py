"""Deciding a state: solve, change to coordinates in which the answer is a ball, and solve again.

Unscaled, a solver stops short of its accuracy, and can report a γ below the true optimum.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from methods.lmi_mpc.data import Data
from methods.lmi_mpc.program import Program
from methods.lmi_mpc.solution import Solution
from methods.lmi_mpc.solving import Answer
from methods.result import Status
from methods.solvers import Solver
from problems import tolerances
from problems.arrays import Matrix, Vector

_MAX_SOLVES = 4
_THINNEST = 1e-5
"""Coordinates follow an ellipsoid only until one axis is this share of the longest."""

_ROUND = 100
"""An answer is trusted in coordinates in which its γ is within this factor of 1."""


@dataclass(frozen=True, eq=False)
class Law:
    """The gain u = Fx, and the ellipsoid root·ball on which its total cost is at most gamma."""

    root: Matrix
    gamma: float
    F: Matrix

    def level(self, x: Vector) -> float:
        """Return the factor by which the ellipsoid must grow to have x on its edge."""
        return float(np.linalg.norm(np.linalg.solve(self.root, x)))

    def through(self, x: Vector) -> "Law":
        """Return the same law on the ellipsoid that has x on its edge."""
        level = self.level(x)
        return replace(self, root=level * self.root, gamma=level**2 * self.gamma)


class Search:
    """Finds the best law for a state of a scaled problem."""

    def __init__(self, data: Data, solver: Solver) -> None:
        self._data, self._solver = data, solver

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the programs, whose solvers cannot be copied."""
        return {"_data": self._data, "_solver": self._solver}

    def compile(self) -> None:
        """CVXPY compiles a program at its first solve."""
        for program in (self._program, self._margin):
            program.solve(self._data, np.zeros(self._data.models.shape[1]), self._solver)

    def decide(self, x: Vector, last: Law | None) -> tuple[Answer, Law | None]:
        """Return the verdict with the seconds of all its solves, and the law if there is one."""
        self._seconds, (n, width) = 0.0, self._data.models.shape[1:]
        ball = Law(np.eye(n), np.linalg.norm(self._data.C, 2) ** 2, np.zeros((width - n, n)))
        answer, law = self._optimise(x, (last or ball).through(x), is_scaled=last is not None)
        if answer.status in (Status.INACCURATE, Status.SOLVER_ERROR):
            margin, widest = self._reach(x, ball.through(x))
            if margin.status == Status.INFEASIBLE:
                answer = margin
            elif margin.status == Status.SOLVED:
                answer, law = self._optimise(x, widest.through(x), is_scaled=False)
        return answer._replace(seconds=self._seconds), law

    def _optimise(self, x: Vector, guess: Law, is_scaled: bool) -> tuple[Answer, Law | None]:
        """Solve until an answer passes our check, in coordinates that came from an answer."""
        for _ in range(_MAX_SOLVES):
            data, y, inputs = self._around(guess, x)
            answer, found = self._solved(self._program, data, y)
            if found is None or not found.value > 0:
                break
            excess = found.excess(data, y) if answer.status == Status.SOLVED else 0.0
            if excess > tolerances.RESIDUAL:
                answer = Answer(Status.INACCURATE, f"its point breaks a condition by {excess:.2g}")
            if answer.status == Status.SOLVED and is_scaled and 1 / _ROUND < found.value < _ROUND:
                root = guess.root @ np.linalg.cholesky(found.W)
                F = inputs @ found.Y @ np.linalg.inv(guess.root @ found.W)
                return answer, Law(root, guess.gamma * found.value, F)
            guess, is_scaled = _followed(guess, found.W, found.value), True
        if answer.status == Status.SOLVED:
            answer = Answer(Status.INACCURATE, "γ has not settled")
        return answer, None

    def _reach(self, x: Vector, guess: Law) -> tuple[Answer, Law]:
        """Tell by the margin program whether any ellipsoid holds x, and return the widest."""
        for count in range(_MAX_SOLVES):
            answer, found = self._solved(self._margin, *self._around(guess, x)[:2])
            if found is None:
                break
            guess = _followed(guess, found.W, 1.0).through(x)
            if answer.status == Status.SOLVED and count:
                is_short = found.value < 1 - tolerances.MAX_SLACK
                return (Answer(Status.INFEASIBLE, "") if is_short else answer), guess
        return Answer(Status.SOLVER_ERROR, "the margin program failed"), guess

    def _around(self, guess: Law, x: Vector) -> tuple[Data, Vector, Matrix]:
        """Return the data and the state where the guess is the unit ball, and the inputs' sizes.

        An input's size is what moves the state across that ball, or reaches its limit, or costs the
        whole of γ, whichever is least.
        """
        n, data = len(x), self._data
        pushes = np.linalg.norm(np.linalg.solve(guess.root, data.models[:, :, n:]), axis=1)
        costs = abs(data.C[:, n:]) / np.sqrt(guess.gamma)
        nearness = np.vstack([pushes, abs(data.limits[:, n:]), costs]).max(axis=0)
        inputs = np.diag(1 / np.where(nearness > 0, nearness, 1.0))
        own = data.in_coordinates(guess.root, inputs, guess.gamma)
        return own, np.linalg.solve(guess.root, x), inputs

    def _solved(self, program: Program, data: Data, y: Vector) -> tuple[Answer, Solution | None]:
        answer, found = program.solve(data, y, self._solver)
        self._seconds += answer.seconds
        return answer, found

    @cached_property
    def _program(self) -> Program:
        return Program(self._data)

    @cached_property
    def _margin(self) -> Program:
        return Program(self._data, is_margin=True)


def _followed(guess: Law, W: Matrix, gamma: float) -> Law:
    """Return the next guess, given an answer in the coordinates of this one."""
    squares, directions = np.linalg.eigh(guess.root @ W @ guess.root.T)
    axes = np.sqrt(abs(squares))
    return Law(directions * axes.clip(_THINNEST * axes.max()), guess.gamma * gamma, guess.F)
