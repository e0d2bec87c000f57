"""The controller: at each step, the linear gain with the least bound on the worst total cost."""

from copy import copy
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from methods.closed_loop.rule import Memory, Step
from methods.controller import Controller
from methods.convex.units import Scaler
from methods.lmi_mpc import program
from methods.lmi_mpc.data import Data, n_corners
from methods.lmi_mpc.search import Law, Search
from methods.lmi_mpc.solving import SOLVERS
from methods.result import Guarantees, Result, Size, Status
from methods.solvers import Solver
from problems import InputError, NotApplicable, Problem, tolerances
from problems.arrays import Vector, as_integer

_ENTRIES_PER_ROW = 150
"""The solver holds a dense block for each inequality. These may have so many entries for each row
that is allowed, which by default keeps it under 1 GB."""

_ORIGIN = 1e-100
"""A state that is smaller than this, in the units of a plan, is the origin."""


@dataclass(eq=False)
class LMIMPC(Controller):
    """Solve a semidefinite program at each step. It uses neither K nor the terminal set.

    Attributes:
        horizon: Has no effect, since a plan is for ever. One sweep can then serve all methods.
        solver: A `Solver` for semidefinite programs, or its name.
        max_constraints: With more distinct entries in its matrices, every answer is `too_large`.

    Raises:
        InputError: If an option cannot be used.
        NotApplicable: If the plant has a disturbance or noisy sensors, its setpoint lies on a
            limit, or the solver is one of QPs alone.

    Example:
        >>> from methods import LMIMPC
        >>> from problems import antenna
        >>> print(LMIMPC(antenna()).solve([0.05, 0]).status)
        solved
    """

    translates, _uses_terminal = True, False

    _: KW_ONLY
    horizon: int | str | None = None
    solver: Solver | str = "auto"
    max_constraints: int = 20_000

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError("problem: expected a Problem; design(plant) makes one from a Plant")
        as_integer("max_constraints", self.max_constraints, 1, 10**12)
        asked = self.solver if isinstance(self.solver, Solver) else Solver(self.solver)
        if asked.name not in ("auto", *SOLVERS):
            raise NotApplicable(
                f"LMI MPC has a semidefinite program, which {asked.name} cannot solve"
            )
        self._solver, self.horizon = asked.backends[0], None
        self._scaler = Scaler(self.problem)
        scaled = self._scaler.scaled
        if scaled.w_max.any():
            cause = (
                "a disturbance" if self.problem.w_max.any() else "models that leave its setpoint"
            )
            raise NotApplicable(f"LMI MPC needs a plant that can rest, and this one has {cause}")
        if not scaled.has_room:
            raise NotApplicable("LMI MPC needs the setpoint strictly inside every limit")
        if not (scaled.Q.any() or scaled.R.any()):
            raise NotApplicable("LMI MPC needs a cost, and Q and R are both zero")
        self._size: Size | None = None
        self._search = self._within_limit(scaled)
        self._memory = Memory()

    def _within_limit(self, scaled: Problem) -> Search | None:
        """Return the search, unless its program would be too large. That is compiled later."""
        if n_corners(scaled.uncertainty) > self.max_constraints:
            return None
        data = Data.of(scaled)
        self._size = program.size(data)
        dense = sum((order * (order + 1) // 2) ** 2 for order in program.orders(data))
        is_large = max(self._size.constraints, dense / _ENTRIES_PER_ROW) > self.max_constraints
        return None if is_large else Search(data, self._solver)

    def solve(self, x: ArrayLike) -> Result:
        return self._closed_loop.translator.solve(lambda state: self.new_plan(state, None)[0], x)

    def step(self, x: ArrayLike, applied: ArrayLike | None = None) -> Result:
        result, self._memory = self._closed_loop.step(self, self._memory, x, applied)
        return result

    def reset(self) -> None:
        self._memory = Memory()

    def prepare(self, closed_loop: bool = False) -> None:
        if self._search:
            self._search.compile()

    @property
    def guarantees(self) -> Guarantees:
        return Guarantees(
            True, True, note="each ellipsoid holds the next state, and the limits hold on it"
        )

    @property
    def size(self) -> Size | None:
        """It is None if the corners alone are past the limit."""
        return self._size

    # The closed loop's `Planner`. A plan is a gain, with the ellipsoid in which it is safe.

    def new_plan(self, state: Vector, last_plan: Law | None) -> Step:
        scaled, x, name = self._scaler.scaled, self._scaler.state(state), self._solver.name
        if self._search is None:
            detail = f"its matrix inequalities are past max_constraints={self.max_constraints}"
            return Result(Status.TOO_LARGE, solver=name, detail=detail), None
        allowed = tolerances.MAX_SLACK if last_plan else tolerances.FEASIBILITY
        if scaled.X.overshoot(x, np.ones(scaled.n)) > allowed:
            return Result(Status.INFEASIBLE, solver=name, solver_s=0.0), None
        if abs(x).max() < _ORIGIN:
            at_rest = Result(Status.SOLVED, np.zeros(scaled.m), 0.0, solver=name, solver_s=0.0)
            return at_rest, last_plan
        answer, law = self._search.decide(x, last_plan)
        detail = "" if answer.status.is_answer else answer.detail
        result = Result(answer.status, solver=name, solver_s=answer.seconds, detail=detail)
        if law is None:
            return result, None
        return replace(result, u=self._scaler.input(x, law.F @ x), cost=law.gamma), law

    def fall_back(self, state: Vector, last_plan: Law | None, failure: Result) -> Step:
        x = self._scaler.state(state)
        if last_plan is None or last_plan.level(x) > 1 + tolerances.MAX_SLACK:
            return failure, last_plan
        return replace(failure, u=self._scaler.input(x, last_plan.F @ x), law="backup"), last_plan

    def _fork(self) -> Self:
        """Share the programs. A loop's memory is immutable."""
        return copy(self)
