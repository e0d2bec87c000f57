"""The controller: `Responses` under a `Containment`, which end in the terminal set."""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from methods.convex.baseline import Baseline
from methods.convex.one_step import exact_step, exact_step_size, needs_exact_step
from methods.convex.pieces import quadratic_cost
from methods.convex.program import Formulation
from methods.result import Guarantees, Size, Status
from methods.sls_mpc.containment import Containment
from methods.sls_mpc.responses import Responses, boxes, first_columns, fit, fit_size, planned_input
from problems.arrays import Matrix, Vector, as_choice


@dataclass(eq=False, kw_only=True)
class SLSMPC(Baseline):
    """SLS-MPC (Chen et al. 2024): optimise a feedback and a bound on the model error together.

    Attributes:
        filter: "full" lets the virtual disturbances pass a free filter S; "diagonal" has S = 0.
        cost: "centre" weighs the centres, as published; with the full filter it does not
            regulate. "response", our modification, weighs the generators too.
        form: "vertex" has rows for every model corner, and "compact" is its exact equivalent.
            "bounded" bounds the corners' norms by the triangle inequality, and may cover less.

    Example:
        >>> from methods import SLSMPC
        >>> from problems import double_integrator
        >>> print(SLSMPC(double_integrator(), horizon=4).solve([-5, 2]).status)
        solved
    """

    forms = ("compact", "vertex", "bounded")

    filter: str = "full"
    cost: str = "response"

    def check_options(self) -> None:
        super().check_options()
        as_choice("filter", self.filter, ("full", "diagonal"))
        as_choice("cost", self.cost, ("response", "centre"))
        self._containment = Containment(self.scaled, self.form)

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem = self.scaled
        if needs_exact_step(problem, horizon):
            return exact_step(problem, x)
        sigma = self._radii(horizon)
        plan = Responses(problem, x, sigma)
        Y, U, S, final, starts = plan.Y, plan.U, plan.S, plan.final, plan.starts
        constraints = []
        if self.filter == "diagonal":
            S, constraints = cp.Constant(np.zeros(S.shape)), [S == 0]
        if isinstance(sigma, cp.Variable):
            constraints += self._containment.constraints(cp.vstack([Y, U]), S, sigma, starts)
        weighed = (Y, U, final)
        if self.cost == "centre":
            weighed = (Y[:, starts[:-1]], U[:, starts[:-1]], final[:, :1])
        return Formulation(
            cost=quadratic_cost(problem, *weighed),
            u=U[:, 0],
            limits=[*plan.limits, *fit(problem.terminal, final, np.array([0, final.shape[1]]))],
            constraints=constraints,
            plan={"U": U, "sigma": sigma} | ({"S": S} if self.filter == "full" else {}),
        )

    def _radii(self, horizon: int) -> cp.Expression:
        """Return σ, the size of the virtual disturbance at each step, shape (n, N)."""
        return cp.Variable((self.scaled.n, horizon))

    def count(self, horizon: int) -> Size:
        problem, n = self.scaled, self.scaled.n
        if needs_exact_step(problem, horizon):
            return exact_step_size(problem)
        columns = int(first_columns(n, horizon)[-1])
        parts = [Responses.size(problem, horizon), fit_size(problem.terminal, 1 + n * horizon, 1)]
        if self.filter == "diagonal":
            parts.append(Size(0, n * columns))
        if isinstance(self._radii(horizon), cp.Variable):
            parts += [Size(n * horizon, 0), self._containment.size(columns, horizon)]
        return Size.total(*parts)

    def _remedies(self) -> list[str]:
        return [*super()._remedies(), *self._containment.remedies]

    @property
    def _has_blocks(self) -> bool:
        """Without the filter, equalities tie the steps. Without the response cost, the blocks are
        near singular. The vertex form has too many rows that join them."""
        return (self.filter, self.cost) == ("full", "response") and self.form != "vertex"

    def is_dead_end(self, x: Vector, horizon: int) -> bool:
        """Every longer plan begins with a plan that ends anywhere in X, so look for one."""
        return (
            horizon in self._checkpoints
            and self._ending_anywhere.search(x, [horizon]).status == Status.INFEASIBLE
        )

    @cached_property
    def _checkpoints(self) -> list[int]:
        return [N for N in (2, 4, 8, 16) if N in self.horizons[:-1] and len(self.scaled.X)]

    @cached_property
    def _ending_anywhere(self) -> "SLSMPC":
        own = self.problem.regulated
        return replace(self, problem=replace(own, terminal=own.X))

    def prepare(self, closed_loop: bool = False) -> None:
        super().prepare(closed_loop)
        for horizon in self._checkpoints:
            self._ending_anywhere.compile(horizon)

    @property
    def shrinks(self) -> bool:
        return not self.adapts

    @property
    def guarantees(self) -> Guarantees:
        note = "the tail of each plan is a plan for the next state"
        return self.if_terminal_holds(Guarantees(True, True, arrival=self.shrinks, note=note))

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return planned_input(self.scaled, plan, past, x)

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        """Return the box around each Y_t, or around the successors of the exact step."""
        problem = self.scaled
        if "sigma" in plan:
            return boxes(problem, plan, states[0])
        radii = [0 * states[0], problem.D @ abs(np.append(states[0], inputs)) + problem.w_max]
        return states - radii, states + radii
