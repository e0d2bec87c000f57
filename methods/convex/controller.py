"""What the predictive controllers share: units, compilation, the horizon and the closed loop."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.convex.course import ADRIFT, Course
from methods.convex.feasible_set import FeasibleSet
from methods.convex.program import Formulation, Program, measure
from methods.convex.verdict import CheckedProgram, Verdict, allowance
from methods.horizon import shortest_horizon
from methods.result import Guarantees, Result, Size, Status
from methods.solvers import Solver
from methods.translator import Translator
from problems import DesignError, InputError, Polytope, Problem, limits, tolerances
from problems.arrays import Matrix, Vector, as_flag, as_integer, as_matrix
from problems.invariance import MAX_VERTEX_STATES
from problems.support import support_bound


class TooLarge(RuntimeError):
    """A method's offline work would pass its limit."""


@dataclass(eq=False)
class ConvexMPC(Controller):
    """A controller that solves one LP or QP for each horizon. Only `formulate` is required.

    Attributes:
        horizon: N, or the largest N if it is variable. By default the problem's. "auto" is the
            shortest that reaches the `starts`.
        starts: For "auto", one state a row. By default the problem's x0.
        variable_horizon: Choose N at each solve, rather than fix it. Without a terminal set there
            is nothing to choose it by, and N is fixed.
        solver: A solver or its name.
        max_constraints: With more rows than this, every answer is `too_large`.
        scaled: The problem that a method works on. It is `regulated`, has rows of unit length,
            and is in the problem's `plan_units`. States and inputs are converted for it.
    """

    _: KW_ONLY
    horizon: int | str | None = None
    starts: ArrayLike | None = None
    variable_horizon: bool = False
    solver: Solver | str = "auto"
    max_constraints: int = 500_000

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError("problem: expected a Problem; design(plant) makes one from a Plant")
        is_variable = as_flag("variable_horizon", self.variable_horizon)
        wanted = self._shortest_horizon() if self.horizon == "auto" else self.horizon
        wanted = self.problem.horizon if wanted is None else wanted
        self.horizon = longest = as_integer("horizon", wanted, 1, limits.MAX_HORIZON)
        shortest = 1 if is_variable and self.problem.has_terminal else longest
        self.horizons = range(shortest, longest + 1)
        as_integer("max_constraints", self.max_constraints, 1, 10**12)
        self._asked = self.solver if isinstance(self.solver, Solver) else Solver(self.solver)
        self.units = self.problem.plan_units
        self.scaled = _ending_in_x(self.problem.regulated.in_units(self.units))
        self._programs: dict[int, Program] = {}
        self._loaded: dict[tuple[int, Solver], CheckedProgram] = {}
        self._translator = Translator(self.problem)
        self._course: Course | None = None
        self._memory: Vector | None = None
        self._refusal = ""
        self.check_options()
        try:
            if self.size.constraints > self.max_constraints:
                raise TooLarge(f"its program has more than max_constraints={self.max_constraints}")
            self.work_offline()
        except TooLarge as error:
            self._refusal = "; ".join([str(error), *self._remedies()])

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the solvers' objects, which cannot be copied. A copy loads its own."""
        return self.__dict__ | {"_loaded": {}}

    # What a method supplies

    @abstractmethod
    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        """Write the program for `self.scaled` and the state x."""

    def count(self, horizon: int) -> Size:
        """Return the program's size. A closed form lets `too_large` come before any building."""
        return measure(partial(self.formulate, horizon=horizon), self.scaled.n)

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
        return self._translator.solve(self._solve, x)

    def step(self, x: ArrayLike) -> Result:
        result, self._memory = self._translator.step(self._step, x, self._memory)
        return result

    def reset(self) -> None:
        self._course = self._memory = None

    def prepare(self, closed_loop: bool = False) -> None:
        shortest = 1 if closed_loop and self._counts_down else self.horizons[0]
        for horizon in range(shortest, self.horizons.stop):
            (self._in_loop if closed_loop else self).compile(horizon)

    def arrival_bound(self, first: Result) -> int | None:
        return first.horizon if self._counts_down else None

    @cached_property
    def size(self) -> Size:
        return self.count(self.horizons[-1])

    def feasible_sets(self) -> list[FeasibleSet] | None:
        if self._refusal:
            return None
        return [self._feasible_set(self._program(horizon)) for horizon in self.horizons]

    # Shared machinery

    def search(self, x: Vector, horizons: Sequence[int], last: Verdict | None = None) -> Verdict:
        """Solve for a scaled state. One undecided horizon leaves the state undecided.

        Args:
            last: The previous step's plan. It sets the slack allowed, and may be a warm start.
        """
        first = self._asked.backends[0].name
        if self._refusal:
            return Verdict(Status.TOO_LARGE, first, detail=self._refusal)
        best, seconds = Verdict(Status.INFEASIBLE, first, cost=np.inf), 0.0
        allowed = allowance(last)
        for horizon in horizons:
            if best.status == Status.SOLVED and not self.can_beat(horizon, best.cost):
                break
            for backend in self._asked.backends:
                verdict = self._checked(horizon, backend).solve(x, allowed)
                verdict.horizon, seconds = horizon, seconds + verdict.solver_s
                if verdict.status not in (Status.INACCURATE, Status.SOLVER_ERROR):
                    break
            if not verdict.status.is_answer:
                best = verdict
                break
            if verdict.cost < best.cost - best.tie:
                best = verdict
            # A method judges a dead end by the usual slack, and knows of no larger allowance.
            may_stop = horizon != horizons[-1] and allowed <= tolerances.FEASIBILITY
            if best.status == Status.INFEASIBLE and may_stop and self.is_dead_end(x, horizon):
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
            self._programs[horizon] = Program(formulate, self.scaled.n, self.scaled.nearest_limit)
        return self._programs[horizon]

    def _checked(self, horizon: int, backend: Solver) -> CheckedProgram:
        if (horizon, backend) not in self._loaded:
            self._loaded[horizon, backend] = CheckedProgram(self._program(horizon), backend)
        return self._loaded[horizon, backend]

    def _feasible_set(self, program: Program) -> FeasibleSet:
        problem, unit = self.problem, self.units.state
        if problem.frame is None:
            return FeasibleSet(program, problem.window.in_units(unit), unit)
        window = problem.frame.to_regulated(problem.window).in_units(unit)
        return FeasibleSet(program, window, unit).starts(problem.x_ref)

    def _shortest_horizon(self) -> int:
        starts = self.problem.x0 if self.starts is None else self.starts
        if starts is None:
            raise InputError("horizon: auto needs starts to reach; give them, or the plant an x0")
        if not self.problem.has_terminal:
            raise InputError("horizon: auto needs a terminal set to reach")
        starts = as_matrix("starts", starts, None, self.problem.n)
        return shortest_horizon(self.problem, starts, self._at_horizon, self.variable_horizon)

    def _at_horizon(self, horizon: int) -> Self:
        """Return this method with one fixed horizon, for a few solves."""
        return replace(self, horizon=horizon, variable_horizon=False)

    def _remedies(self) -> list[str]:
        """Say what would make a program that is too large smaller."""
        rows, least = len(self.scaled.terminal), 2 * self.scaled.n
        if rows <= least or not self.problem.has_terminal or self.scaled.n > MAX_VERTEX_STATES:
            return []
        return [f"the terminal set has {rows} rows, and design.rows={least} asks for fewer"]

    def _solve(self, state: Vector) -> Result:
        x = state / self.units.state
        return self._result(self.search(x, self.horizons), x)

    def _report(self, found: Verdict) -> Result:
        """Return how a search ended, without its plan."""
        return Result(
            found.status, solver=found.solver, solver_s=found.solver_s, detail=found.detail
        )

    def _result(self, found: Verdict, x: Vector) -> Result:
        if found.status != Status.SOLVED:
            return self._report(found)
        u = self._translator.deliverable(x, found.plan["u"])
        return Result(
            found.status, u, found.cost, found.horizon, found.law, found.solver, found.solver_s
        )

    # The closed loop

    @property
    def _counts_down(self) -> bool:
        return self.shrinks and self.problem.has_terminal

    @property
    def _in_loop(self) -> "ConvexMPC":
        """The controller that plans in closed loop. It has this one's units and feasible sets."""
        return self

    def _step(self, state: Vector) -> Result:
        x, course, horizons = state / self.units.state, self._course, self.horizons
        if course and self._counts_down:
            if not course.left and (u := self._terminal_law(x)) is not None:
                u = self._follow(course, x, u, is_covered=True)
                return Result(Status.SOLVED, u, law="terminal", solver_s=0.0)
            horizons = range(max(course.left, 1), max(course.left, 1) + 1)
        last = course.verdict if course and len(course.past) == 1 else None
        verdict = self._in_loop.search(x, horizons, last)
        if verdict.status == Status.SOLVED:
            return self._adopt(verdict, x)
        return self._recover(course, x, verdict) if course else self._report(verdict)

    def _recover(self, course: Course, x: Vector, verdict: Verdict) -> Result:
        """Answer a state for which the closed loop's usual search found no plan."""
        if course.left:
            u = self.backup(course.verdict.plan, list(course.past), x)
            is_covered = u is not None and course.covers(x, self.scaled)
        else:
            u = self._terminal_law(x)
            is_covered = u is not None
        if self._counts_down and not is_covered:
            found = verdict = self._in_loop.search(x, self.horizons)
            # A fixed horizon may be too long for this state.
            if found.status != Status.SOLVED and self.horizons[0] > 1:
                found = self._in_loop.search(x, range(1, self.horizons[0]))
            if found.status == Status.SOLVED:
                return self._adopt(found, x)
        elif self._counts_down and verdict.status == Status.INFEASIBLE:
            # The status speaks of the state. The input stays with the last plan, which still
            # holds, since a new one would put off the arrival that it promised.
            verdict = self._in_loop.search(x, self.horizons)
        if u is None:
            self._course = ADRIFT
            return self._report(verdict)
        result = replace(
            self._report(verdict), u=self._follow(course, x, u, is_covered), law="backup"
        )
        if not is_covered:
            return _unguarded(result, "the state is not one that the last plan foresaw")
        return result if self.guarantees.constraints else _unguarded(result, self.guarantees.note)

    def _adopt(self, verdict: Verdict, x: Vector) -> Result:
        """Start on a new plan."""
        result = self._result(verdict, x)
        self._course = Course(verdict, (np.concatenate([x, result.u / self.units.input]),))
        return result

    def _follow(self, course: Course, x: Vector, u: Vector, is_covered: bool) -> Vector:
        """Take a step without a new plan, and return the input to apply."""
        applied = self._translator.deliverable(x, u)
        self._course = course.then(np.concatenate([x, applied / self.units.input]), is_covered)
        return applied

    def _terminal_law(self, x: Vector) -> Vector | None:
        """Return Kx where it is certified, and as far beyond as a plan's slack can lead."""
        overshoot = self.scaled.terminal.overshoot(x, np.ones_like(x))
        is_inside = overshoot <= tolerances.MAX_SLACK + tolerances.RESIDUAL
        return self.scaled.K @ x if is_inside and self.problem.certificate.certified else None


def _unguarded(result: Result, cause: str) -> Result:
    detail = "; ".join(filter(None, (result.detail, f"outside the guarantee: {cause}")))
    return replace(result, outside_guarantee=True, detail=detail)


def _ending_in_x(problem: Problem) -> Problem:
    """Cut off what a given terminal set has outside X, since the methods assume there is none."""
    X, terminal = problem.X, problem.terminal
    if not problem.has_terminal:
        return problem
    if len(X) + len(terminal) == 0:
        raise DesignError("neither X nor the terminal set has a constraint")
    crossed = support_bound(terminal, X.A) > X.b + tolerances.GEOMETRY * abs(X.b)
    return replace(problem, terminal=terminal & Polytope(X.A[crossed], X.b[crossed]))
