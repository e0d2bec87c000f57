"""The base of the predictive controllers: their options, their hooks, and their parts joined."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import cvxpy as cp
from numpy.typing import ArrayLike

from methods.closed_loop.rule import Memory
from methods.controller import Controller
from methods.convex.compiled import Compiled
from methods.convex.horizon import shortest_horizon
from methods.convex.planner import HorizonPlanner, StatePlanner
from methods.convex.program import Formulation, measure
from methods.convex.units import Scaler
from methods.convex.verdict import Verdict, allowance
from methods.feasible_set import FeasibleSet
from methods.result import Guarantees, Result, Size, Status
from methods.solvers import Solver
from methods.solvers.blockwise.backend import blockwise_first
from problems import InputError, Problem, limits, tolerances
from problems.arrays import Matrix, Vector, as_flag, as_integer
from problems.proofs.invariance import MAX_VERTEX_STATES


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
        scaled: The `Problem` that a method works on. It is `regulated`, has rows of unit length,
            and is in `units`. States and inputs are converted for it.
        units: The sizes that suit a solver. A scaled state is x / `units.state`, and a scaled
            input u / `units.input`, each measured from the setpoint.

    Raises:
        InputError: If an option cannot be used.
        NotApplicable: If the method is not meant for the problem, such as one with noisy sensors.
        DesignError: If its offline work fails.

    Example:
        >>> import cvxpy as cp
        >>> from methods import ConvexMPC, Formulation
        >>> from problems import design, make_plant
        >>> class OneStep(ConvexMPC):
        ...     def formulate(self, x, horizon):
        ...         p, u = self.scaled, cp.Variable(self.scaled.m)
        ...         cost = cp.sum_squares(p.A @ x + p.B @ u)
        ...         return Formulation(cost=cost, u=u, limits=[p.U.A @ u - p.U.b])
        >>> OneStep(design(make_plant(A=0.9, B=1, x_max=5, u_max=1))).solve([0.5]).u.round(3)
        array([-0.45])
    """

    translates = True
    own_solvers: ClassVar[tuple[str, ...]] = ("daqp",)
    _has_endless_backup: ClassVar[bool] = False
    """Whether `backup` goes on beyond the horizon, in place of the terminal law."""

    _: KW_ONLY
    horizon: int | str | None = None
    starts: ArrayLike | None = field(default=None, repr=False)
    variable_horizon: bool = False
    solver: Solver | str = "auto"
    max_constraints: int = 500_000

    def __post_init__(self) -> None:
        if not isinstance(self.problem, Problem):
            raise InputError("problem: expected a Problem; design(plant) makes one from a Plant")
        is_variable = as_flag("variable_horizon", self.variable_horizon)
        wanted = self.problem.horizon if self.horizon is None else self.horizon
        if wanted == "auto":
            wanted = shortest_horizon(
                self.problem, self.starts, self._at_horizon, is_variable, self._uses_terminal
            )
        self.horizon = longest = as_integer("horizon", wanted, 1, limits.MAX_HORIZON)
        has_end = self.problem.has_terminal or not self._uses_terminal
        shortest = 1 if is_variable and has_end else longest
        self.horizons = range(shortest, longest + 1)
        as_integer("max_constraints", self.max_constraints, 1, 10**12)
        self._asked = self.solver if isinstance(self.solver, Solver) else Solver(self.solver)
        self._scaler = self._make_scaler()
        self.units, self.scaled = self._scaler.units, self._scaler.scaled
        self._compiled = Compiled(self.scaled)
        self._solvers: dict[int, tuple[Solver, ...]] = {}
        self._memory = Memory()
        self._refusal, self._has_worked_offline = "", False
        self.check_options()
        self._asked.check_for(type(self), self.own_solvers)
        try:
            if self.size and self.size.constraints > self.max_constraints:
                raise TooLarge(f"its program has more than max_constraints={self.max_constraints}")
            self._work_offline_once()
        except TooLarge as error:
            self._refusal = "; ".join([str(error), *self._remedies()])

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_compiled": copy(self._compiled)}

    # What a method supplies

    @abstractmethod
    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        """Write the program for `self.scaled`.

        Args:
            x: The state, as a CVXPY expression of shape (n,), in the units of `self.scaled`.
            horizon: The number of steps.

        Returns:
            A `Formulation` that is jointly convex in its variables and x.
        """

    def count(self, horizon: int) -> Size:
        """Count the program. A closed form lets `too_large` come before any building.

        Args:
            horizon: The number of steps.

        Returns:
            Its `Size`. By default that is measured on what `formulate` returns.
        """
        self._work_offline_once()
        return measure(partial(self.formulate, horizon=horizon), self.scaled.n)

    def check_options(self) -> None:
        """Raise an `InputError` for an option that cannot be used."""

    def work_offline(self) -> None:
        """Compute what every horizon needs. It runs once, before any `formulate`.

        Raises:
            DesignError: If that fails. `NotApplicable` says that the method is not for this plant.
        """

    @property
    def shrinks(self) -> bool:
        """Whether a closed loop counts its horizon down, rather than choose it anew each step."""
        return False

    def can_beat(self, horizon: int, cost: float) -> bool:
        """Steer the search over horizons, once one has a plan.

        Args:
            horizon: The next to try.
            cost: That of the best plan so far.

        Returns:
            Whether to try it. By default the search ends at the shortest horizon with a plan.
        """
        return False

    def is_dead_end(self, x: Vector, horizon: int) -> bool:
        """Stop a search that no longer horizon can save.

        Args:
            x: The scaled state, shape (n,).
            horizon: None up to this one has a plan.

        Returns:
            Whether no longer one has either. By default that is not known.
        """
        return False

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector | None:
        """Continue a plan when a solve fails. This also gives `Result.states` and `Result.inputs`.

        Args:
            plan: The solved values of what the `Formulation` named in its `plan`.
            past: Each scaled [x; u] since the plan was made, at least one.
            x: The scaled state now.

        Returns:
            The scaled input, shape (m,). By default None: there is no backup law.
        """
        return None

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix] | None:
        """Bound the true states while `backup` follows a plan, for `Result.tube`.

        Args:
            plan: As for `backup`.
            states, inputs: The nominal model's, scaled, with a row for each step.

        Returns:
            A lower and an upper bound, each shaped like `states`. By default None.
        """
        return None

    # The Controller interface

    def solve(self, x: ArrayLike) -> Result:
        return self._closed_loop.translator.solve(self._answering.solve, x)

    def step(self, x: ArrayLike, applied: ArrayLike | None = None) -> Result:
        result, self._memory = self._step_from(self._memory, x, applied)
        return result

    def reset(self) -> None:
        self._memory = Memory()

    def prepare(self, closed_loop: bool = False) -> None:
        shortest = 1 if closed_loop and self._planner.counts_down else self.horizons[0]
        for horizon in range(shortest, self.horizons.stop):
            self.compile(horizon)

    @property
    def ends_on_gain(self) -> bool:
        return self._planner.counts_down and self.problem.certificate.holds

    def arrival_bound(self, first: Result) -> int | None:
        return first.horizon if self._planner.counts_down else None

    @cached_property
    def size(self) -> Size | None:
        """It is None only if even to count the program was too much."""
        return None if self._refusal else self.count(self.horizons[-1])

    def feasible_sets(self) -> list[FeasibleSet] | None:
        if self._refusal:
            return None
        programs = (self._compiled.program(self.formulate, horizon) for horizon in self.horizons)
        return list(map(self._scaler.feasible_set, programs))

    # What a method may call

    def search(self, x: Vector, horizons: Sequence[int], last: Verdict | None = None) -> Verdict:
        """Return the cheapest plan for a scaled state, trying the horizons from the shortest up.

        One undecided horizon leaves the state undecided.

        Args:
            last: The last plan, while it holds. It sets the slack allowed, and may be a warm start.
        """
        if self._refusal:
            return Verdict(Status.TOO_LARGE, self._asked.backends[0].name, detail=self._refusal)
        best = Verdict(Status.INFEASIBLE, self._backends(horizons[-1])[0].name, cost=math.inf)
        allowed, seconds = allowance(last), 0.0
        for horizon in horizons:
            if best.status == Status.SOLVED and not self.can_beat(horizon, best.cost):
                break
            backends = self._backends(horizon)
            verdict = self._compiled.solve(self.formulate, horizon, backends, x, allowed)
            seconds += verdict.solver_s
            if not verdict.status.is_answer:
                best = verdict
                break
            if verdict.cost < best.cost - best.tie:
                best = verdict
            elif best.status == Status.INFEASIBLE:
                best.solver = verdict.solver
            # A method judges a dead end by the usual slack, and knows of no larger allowance.
            may_end = best.status == Status.INFEASIBLE and allowed <= tolerances.FEASIBILITY
            if may_end and horizon != horizons[-1] and self.is_dead_end(x, horizon):
                break
        best.solver_s = seconds
        return best

    def compile(self, horizon: int) -> None:
        """Build one horizon's program and load it into the solver, unless it is too large."""
        for backend in () if self._refusal else self._backends(horizon):
            if self._compiled.load(self.formulate, horizon, backend):
                return

    def if_terminal_holds(self, claims: Guarantees) -> Guarantees:
        """Return claims that need a terminal set in which the state can be kept, if this is one."""
        if self.problem.is_holdable:
            return claims
        return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")

    # The parts, joined

    def _work_offline_once(self) -> None:
        """A `count` without a closed form needs the offline work, and one with it comes first."""
        if not self._has_worked_offline:
            self._has_worked_offline = True
            self.work_offline()

    def _step_from(
        self, memory: Memory, x: ArrayLike, applied: ArrayLike | None
    ) -> tuple[Result, Memory]:
        return self._closed_loop.step(self._answering, memory, x, applied)

    def _make_scaler(self) -> Scaler:
        return Scaler(self.problem)

    @property
    def _answering(self) -> StatePlanner:
        """The planner of `solve` and `step`."""
        return self._planner

    @property
    def _planner(self) -> HorizonPlanner:
        """It is made anew for each call. To keep it would make a cycle of references."""
        return HorizonPlanner(self, self._scaler, self._has_endless_backup)

    def _backends(self, horizon: int) -> tuple[Solver, ...]:
        """Return the solvers to try in turn on one horizon's program."""
        if horizon not in self._solvers:
            asked, general = self._asked, self._asked.backends
            if self._has_blocks:
                general = blockwise_first(asked, self.count(horizon).constraints)
            if asked.name == "auto":
                general = (replace(asked, name="daqp"), *general)
            self._solvers[horizon] = (asked,) if asked.name == "daqp" else general
        return self._solvers[horizon]

    @property
    def _has_blocks(self) -> bool:
        """Whether the program is of the kind that the blockwise solver is for."""
        return False

    def _fork(self) -> Self:
        """Share the solvers. A loop's memory is immutable, unless a subclass has its own `step`."""
        if type(self).step is not ConvexMPC.step:
            return super()._fork()
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def _at_horizon(self, horizon: int) -> Self:
        """Return this method with one fixed horizon, for a few solves."""
        return replace(self, horizon=horizon, variable_horizon=False)

    def _remedies(self) -> list[str]:
        """Say what would make a program that is too large smaller."""
        rows, least = len(self.scaled.terminal), 2 * self.scaled.n
        if rows <= least or not self.problem.has_terminal or self.scaled.n > MAX_VERTEX_STATES:
            return []
        return [f"the terminal set has {rows} rows, and design.rows={least} asks for fewer"]
