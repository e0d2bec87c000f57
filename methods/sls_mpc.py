"""SLS-MPC (Chen, Preciado, Morari and Matni 2024).

The state at step t is Y_t[1; ω_0; ...; ω_{t-1}] and the input is U_t times the same vector, for
virtual disturbances ω in the unit box. Column 0 is the centre and the others are generators.
All steps stand side by side in one matrix, so that the program has few, large constraints.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from methods.baseline import Baseline
from methods.convex.program import Formulation
from methods.one_step import exact_step, exact_step_size, needs_exact_step
from methods.pieces import excess, quadratic_cost, up_to_sign
from methods.result import Guarantees, Size, Status
from problems import Polytope, tolerances
from problems.arrays import Matrix, Vector, as_choice
from problems.linalg import box_corners
from problems.uncertainty import Channels


@dataclass(eq=False, kw_only=True)
class SLSMPC(Baseline):
    """Optimise a time-varying feedback and a bound on the model error together.

    Attributes:
        filter: "full" lets the virtual disturbances pass a free filter S; "diagonal" has S = 0.
        cost: "centre" weighs the centres, as published; with the full filter it does not
            regulate. "response", our modification, weighs the generators too.
        form: Also "bounded", which bounds the corners' norms by the triangle inequality. It has no
            corners, and may cover less.
    """

    forms = ("compact", "vertex", "bounded")

    filter: str = "full"
    cost: str = "response"

    def check_options(self) -> None:
        super().check_options()
        as_choice("filter", self.filter, ("full", "diagonal"))
        as_choice("cost", self.cost, ("response", "centre"))

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, n = self.scaled, self.scaled.n
        if needs_exact_step(problem, horizon):
            return exact_step(problem, x)
        starts = _starts(n, horizon)
        U, moved = cp.Variable((problem.m, starts[-1])), cp.Variable((n, starts[-1]))
        S = (
            cp.Variable(moved.shape)
            if self.filter == "full"
            else cp.Constant(np.zeros(moved.shape))
        )
        sigma = self._radii(horizon)
        blocks = [x[:, None]]
        for t in range(horizon):
            blocks += [moved[:, starts[t] : starts[t + 1]], cp.diag(sigma[:, t])]
        Y, final = cp.hstack(blocks[:-2]), cp.hstack(blocks[-2:])

        constraints = [moved == problem.A @ Y + problem.B @ U + S]
        if isinstance(sigma, cp.Variable):
            constraints += self._containment(cp.vstack([Y, U]), S, sigma, starts)
        weighed = (Y, U, final)
        if self.cost == "centre":
            weighed = (Y[:, starts[:-1]], U[:, starts[:-1]], final[:, :1])
        return Formulation(
            cost=quadratic_cost(problem, *weighed),
            u=U[:, 0],
            limits=[
                _fit(region, columns, ends)
                for region, columns, ends in (
                    (problem.X, Y, starts),
                    (problem.U, U, starts),
                    (problem.terminal, final, np.array([0, final.shape[1]])),
                )
                if len(region)
            ],
            constraints=constraints,
            plan={"U": U, "sigma": sigma} | ({"S": S} if self.filter == "full" else {}),
        )

    def _radii(self, horizon: int) -> cp.Expression:
        """Return σ, the size of the virtual disturbance at each step, shape (n, N)."""
        return cp.Variable((self.scaled.n, horizon))

    def _containment(
        self, pairs: cp.Expression, S: cp.Expression, sigma: cp.Expression, starts: Matrix
    ) -> list[cp.Constraint]:
        """Make σ cover the filtered model error: ‖Δ_i[Y; U] - S_i‖₁ + w_i ≤ σ_i at each corner.

        Row i sees only its own patterns. The vertex form repeats it for every model corner but
        shares each norm, which is what the published row counts imply.
        """
        problem, rest, sums = self.scaled, self._unlisted, _block_sums(starts)
        room = sigma - np.outer(problem.w_max, np.ones(sigma.shape[1]))
        if len(rest.V):
            room -= rest.gain(np.eye(problem.n)) @ (cp.abs(sp.csr_array(rest.V) @ pairs) @ sums)
        patterns = [self._patterns(i) for i in range(problem.n)]
        state = np.repeat(np.arange(problem.n), [len(rows) for rows in patterns])
        norms = cp.abs(sp.csr_array(np.vstack(patterns)) @ pairs - S[state]) @ sums
        if self.form != "vertex":
            return [norms <= room[state]]
        corners, counts = problem.uncertainty.n_corners, np.bincount(state)
        firsts = np.cumsum(counts) - counts
        rows = (firsts[:, None] + np.arange(corners) * counts[:, None] // corners).ravel()
        shared = cp.Variable(norms.shape)
        return [norms <= shared, shared[rows] <= room[state[rows]]]

    @property
    def _unlisted(self) -> Channels:
        uncertainty = self.scaled.uncertainty
        return uncertainty.channels.pruned if self.form == "bounded" else uncertainty.unlisted

    def _remedies(self) -> list[str]:
        has_corners = self.form != "bounded" and self._n_patterns > 4 * self.scaled.n
        return [*super()._remedies(), *["method.form=bounded has no model corners"] * has_corners]

    def _patterns(self, i: int) -> Matrix:
        """Return the distinct rows i of the model corners."""
        uncertainty = self.scaled.uncertainty
        if self.form == "bounded":
            return np.zeros((1, self.scaled.n + self.scaled.m))
        if uncertainty.is_entrywise:
            return box_corners(self.scaled.D[i])
        return np.unique(uncertainty.vertices[:, i], axis=0)

    @cached_property
    def _n_patterns(self) -> int:
        # Those of intervals are only counted, since they may be too many to list.
        if self.scaled.uncertainty.is_entrywise and self.form != "bounded":
            return sum(2 ** int(np.count_nonzero(radii)) for radii in self.scaled.D)
        return sum(len(self._patterns(i)) for i in range(self.scaled.n))

    def count(self, horizon: int) -> Size:
        problem, n = self.scaled, self.scaled.n
        if needs_exact_step(problem, horizon):
            return exact_step_size(problem)
        columns = int(_starts(n, horizon)[-1])
        X, U, terminal = self._directions
        absolute = (X + U) * (columns - horizon) + terminal * n * horizon
        variables = (problem.m + n + n * (self.filter == "full")) * columns
        rows = n * columns + (len(problem.X) + len(problem.U)) * horizon + len(problem.terminal)
        if isinstance(self._radii(horizon), cp.Variable):
            patterns = self._n_patterns
            absolute += (patterns + len(self._unlisted.V)) * columns
            variables += n * horizon
            rows += horizon * patterns
            if self.form == "vertex":
                variables += horizon * patterns
                rows += horizon * n * problem.uncertainty.n_corners
        return Size(variables + absolute, rows + 2 * absolute)

    @cached_property
    def _directions(self) -> list[int]:
        regions = (self.scaled.X, self.scaled.U, self.scaled.terminal)
        return [len(up_to_sign(region.A)[0]) for region in regions]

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
        """Recover each virtual disturbance so far, and evaluate the planned policy at them."""
        n, sigma = self.scaled.n, plan["sigma"]
        starts, S = _starts(n, sigma.shape[1]), plan.get("S", np.zeros((n, plan["U"].shape[1])))
        successors, omega = [pair[:n] for pair in past[1:]] + [x], np.ones(1)
        for t, (pair, successor) in enumerate(zip(past, successors, strict=True)):
            error = (
                successor
                - self.scaled.model.centre @ pair
                - S[:, starts[t] : starts[t + 1]] @ omega
            )
            radius = np.where(sigma[:, t] > tolerances.SOLVER, sigma[:, t], np.inf)
            omega = np.append(omega, np.clip(error / radius, -1, 1))
        return plan["U"][:, starts[len(past)] : starts[len(past) + 1]] @ omega

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        """Return the box around each Y_t, or around the successors of the exact step."""
        problem, Y = self.scaled, [states[:1].T]
        if "sigma" not in plan:
            radii = [0 * states[0], problem.D @ abs(np.append(states[0], inputs)) + problem.w_max]
            return states - radii, states + radii
        starts = _starts(problem.n, len(inputs))
        fed = problem.B @ plan["U"] + plan.get("S", 0.0)
        for block, sigma in zip(np.hsplit(fed, starts[1:-1]), plan["sigma"].T, strict=True):
            Y.append(np.hstack([problem.A @ Y[-1] + block, np.diag(sigma)]))
        centres, radii = np.stack([(y[:, 0], abs(y[:, 1:]).sum(axis=1)) for y in Y], axis=1)
        return centres - radii, centres + radii


def _starts(n: int, horizon: int) -> Matrix:
    """Return the first column of each step, which has 1 + nt of them, and then their total."""
    return np.cumsum([0, *(1 + n * np.arange(horizon))])


def _block_sums(starts: Matrix) -> sp.csr_array:
    """Return the matrix that, from the right, sums the columns of each step."""
    step = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return sp.eye_array(len(starts) - 1, format="csr")[step]


def _fit(region: Polytope, columns: cp.Expression, starts: Matrix) -> cp.Expression:
    """Return f·centre + ‖f·generators‖₁ - h for each row of the region and each step."""
    centres = excess(region, columns[:, starts[:-1]])
    generators = np.setdiff1d(np.arange(starts[-1]), starts)
    if len(generators) == 0:
        return centres
    directions, which = up_to_sign(region.A)
    spread = cp.abs(directions @ columns[:, generators]) @ _block_sums(starts)[generators]
    return centres + spread[which]
