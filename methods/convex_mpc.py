"""What the predictive controllers share: units, compilation, the horizon and the closed loop."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.feasible_set import FeasibleSet
from methods.program import Formulation, Program, measure
from methods.result import Guarantees, Result, Size, Status
from methods.solvers import Solver
from methods.verdict import CheckedProgram, Verdict
from problems import DesignError, InputError, Polytope, Problem, limits, tolerances
from problems.arrays import Matrix, Vector, as_flag, as_integer
from problems.invariance import support_bound


class TooLarge(RuntimeError):
    """A method's offline work would pass its limit."""


@dataclass(eq=False)
class ConvexMPC(Controller):
    """A controller that solves one LP or QP for each horizon. Only `formulate` is required.

    Attributes:
        horizon: N, or the largest N if it is variable. By default the problem's.
        variable_horizon: Choose N at each solve, rather than fix it.
        solver: A solver or its name.
        max_constraints: With more rows than this, every answer is `too_large`.
        scaled: The problem that a method works on. It has rows of unit length, and is in natural
            units if its own are unfit for a solver. States and inputs are converted for it.
    """

    _: KW_ONLY
    horizon: int | None = None
    variable_horizon: bool = False
    solver: Solver | str = "auto"
    max_constraints: int = 500_000

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError("problem: expected a Problem; design(plant) makes one from a Plant")
        wanted = self.problem.horizon if self.horizon is None else self.horizon
        self.horizon = longest = as_integer("horizon", wanted, 1, limits.MAX_HORIZON)
        shortest = 1 if as_flag("variable_horizon", self.variable_horizon) else longest
        self.horizons = range(shortest, longest + 1)
        as_integer("max_constraints", self.max_constraints, 1, 10**12)
        self._asked = self.solver if isinstance(self.solver, Solver) else Solver(self.solver)
        self.units = self.problem.units.working
        self.scaled = _ending_in_x(self.problem.in_units(self.units))
        self._programs: dict[int, Program] = {}
        self._loaded: dict[tuple[int, Solver], CheckedProgram] = {}
        self._last: Verdict | None = None
        self._past: list[Vector] = []
        self._refusal = ""
        self.check_options()
        try:
            if self.size.constraints > self.max_constraints:
                raise TooLarge(f"its program has more than max_constraints={self.max_constraints}")
            self.work_offline()
        except TooLarge as error:
            self._refusal = str(error)

    # What a method supplies

    @abstractmethod
    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        """Write the program for `self.scaled` and the state x."""

    def count(self, horizon: int) -> Size:
        """Return the program's size. A closed form lets `too_large` come before any building."""
        return measure(partial(self.formulate, horizon=horizon), self.problem.n)

    def check_options(self) -> None:
        """Raise an `InputError` for an option that cannot be used."""
        if self._asked.name == "daqp":
            raise InputError("solver: daqp runs only IM-MPC with the quadratic cost")

    def work_offline(self) -> None:
        """Compute what every horizon needs. May raise `TooLarge` or `DesignError`."""

    @property
    def shrinks(self) -> bool:
        """Whether a closed loop counts its horizon down, rather than choose it anew each step."""
        return False

    def can_beat(self, horizon: int, cost: float) -> bool:
        """Tell whether to try this horizon when a shorter one has a plan of this cost."""
        return False

    def is_dead_end(self, x: Vector, horizon: int) -> bool:
        """Tell whether no longer horizon has a plan, given that none up to this one has."""
        return False

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector | None:
        """Continue a plan at x. `past` holds each [x; u] since the plan was made, at least one."""
        return None

    # The Controller interface

    def solve(self, x: ArrayLike) -> Result:
        return self._result(self.search(self._state(x), self.horizons))

    def step(self, x: ArrayLike) -> Result:
        state, last, horizons = self._state(x), self._last, self.horizons
        left = last.horizon - len(self._past) if last else 0
        has_arrived = last is not None and left <= 0
        if self.shrinks and has_arrived and (u := self._terminal_law(state)) is not None:
            return Result(Status.SOLVED, u * self.units.input, law="terminal", solver_s=0.0)
        if self.shrinks and last:
            horizons = range(max(left, 1), max(left, 1) + 1)
        verdict = self.search(state, horizons, last if len(self._past) == 1 else None)
        if verdict.status == Status.SOLVED:
            self._last, self._past = verdict, [np.concatenate([state, verdict.plan["u"]])]
            return self._result(verdict)
        if last is None:
            return self._result(verdict)
        u = self._terminal_law(state) if has_arrived else self.backup(last.plan, self._past, state)
        if u is None:
            self.reset()
            return self._result(verdict)
        self._past.append(np.concatenate([state, u]))
        return replace(self._result(verdict), u=u * self.units.input, law="backup")

    def reset(self) -> None:
        self._last, self._past = None, []

    def prepare(self, closed_loop: bool = False) -> None:
        shortest = 1 if closed_loop and self.shrinks else self.horizons[0]
        for horizon in range(shortest, self.horizons.stop):
            self.compile(horizon)

    def arrival_bound(self, first: Result) -> int | None:
        return first.horizon if self.shrinks else None

    @cached_property
    def size(self) -> Size:
        return self.count(self.horizons[-1])

    def feasible_sets(self) -> list[FeasibleSet] | None:
        if self._refusal:
            return None
        window = self.problem.window.in_units(self.units.state)
        programs = (self._program(horizon) for horizon in self.horizons)
        return [FeasibleSet(program, window, self.units.state) for program in programs]

    # Shared machinery

    def search(self, x: Vector, horizons: Sequence[int], last: Verdict | None = None) -> Verdict:
        """Solve for a scaled state. One undecided horizon leaves the state undecided.

        Args:
            last: The previous step's plan, for a method that can start from it.
        """
        first = self._asked.backends[0].name
        if self._refusal:
            return Verdict(Status.TOO_LARGE, first, detail=self._refusal)
        best, seconds = Verdict(Status.INFEASIBLE, first, cost=np.inf), 0.0
        for horizon in horizons:
            if best.status == Status.SOLVED and not self.can_beat(horizon, best.cost):
                break
            for backend in self._asked.backends:
                verdict = self._checked(horizon, backend).solve(x)
                verdict.horizon, seconds = horizon, seconds + verdict.solver_s
                if verdict.status not in (Status.INACCURATE, Status.SOLVER_ERROR):
                    break
            if not verdict.status.is_answer:
                best = verdict
                break
            if verdict.cost < best.cost - tolerances.COST_TIE:
                best = verdict
            is_last = horizon == horizons[-1]
            if best.status == Status.INFEASIBLE and not is_last and self.is_dead_end(x, horizon):
                break
        best.solver_s = seconds
        return best

    def compile(self, horizon: int) -> None:
        """Build one horizon's program and load it into the solver, unless it is too large."""
        if not self._refusal:
            self._checked(horizon, self._asked.backends[0])

    def if_terminal_holds(self, claims: Guarantees) -> Guarantees:
        """Return claims that need a terminal set in which the state can be kept, if this is one."""
        if self.problem.is_holdable:
            return claims
        return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")

    def _program(self, horizon: int) -> Program:
        if horizon not in self._programs:
            formulate = partial(self.formulate, horizon=horizon)
            self._programs[horizon] = Program(formulate, self.problem.n)
        return self._programs[horizon]

    def _checked(self, horizon: int, backend: Solver) -> CheckedProgram:
        if (horizon, backend) not in self._loaded:
            self._loaded[horizon, backend] = CheckedProgram(self._program(horizon), backend)
        return self._loaded[horizon, backend]

    def _state(self, x: ArrayLike) -> Vector:
        return self.problem.as_state(x) / self.units.state

    def _terminal_law(self, x: Vector) -> Vector | None:
        is_inside = self.scaled.terminal.contains(x, tolerances.AUDIT)
        return self.scaled.K @ x if is_inside and self.problem.certificate.certified else None

    def _result(self, found: Verdict) -> Result:
        if found.status != Status.SOLVED:
            return Result(
                found.status, solver=found.solver, solver_s=found.solver_s, detail=found.detail
            )
        u = found.plan["u"] * self.units.input
        return Result(
            found.status, u, found.cost, found.horizon, "mpc", found.solver, found.solver_s
        )


def _ending_in_x(problem: Problem) -> Problem:
    """Cut off what a given terminal set has outside X, since the methods assume there is none."""
    X, terminal = problem.X, problem.terminal
    if len(X) + len(terminal) == 0:
        raise DesignError("neither X nor the terminal set has a constraint")
    crossed = support_bound(terminal, X.A) > X.b + tolerances.FEASIBILITY
    return replace(problem, terminal=terminal & Polytope(X.A[crossed], X.b[crossed]))
