"""The controller: a disturbance feedback u_k = v_k + M_k w, under norm bounds found offline."""

from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from methods.closed_loop.rule import Memory
from methods.convex.baseline import Baseline
from methods.convex.one_step import exact_step, exact_step_size, needs_exact_step
from methods.convex.pieces import excess, nominal_path, quadratic_cost, up_to_sign
from methods.convex.program import Formulation
from methods.ot_mpc.bounds import input_error_bound, product_bounds
from methods.ot_mpc.first_order import first_order, first_order_size
from methods.result import Guarantees, Result, Size
from problems import InputError, Polytope
from problems.arrays import Matrix, Vector, as_flag
from problems.linalg import matrix_powers


@dataclass(eq=False, kw_only=True)
class OTMPC(Baseline):
    """Offline-tightening MPC. Its horizon is 3 by default, as in the paper.

    Attributes:
        varying_model: Tighten for a model that changes at each step. The paper's is constant.
        feedback: Let `solve` optimise M. A closed loop has M = 0, since its backup law could not
            tell w from the model's error. That loses no plan: M only ever adds to a row.

    Example:
        >>> from methods import OTMPC
        >>> from problems import double_integrator
        >>> OTMPC(double_integrator()).guarantees.varying_model
        False
    """

    horizon: int | None = 3
    varying_model: bool = False
    feedback: bool = True

    def check_options(self) -> None:
        super().check_options()
        if as_flag("varying_model", self.varying_model) and self.form == "vertex":
            raise InputError("form: the vertex form assumes a constant model")
        self._noise = float(self.scaled.w_max.max())
        self._has_feedback = as_flag("feedback", self.feedback) and self._noise > 0

    def work_offline(self) -> None:
        problem, longest = self.scaled, self.horizons[-1]
        self._powers = matrix_powers(problem.A, longest)
        self._bounds = {}
        for region in (problem.X, problem.terminal):
            directions = up_to_sign(region.A)[0]
            bounds = np.zeros((len(directions), longest, 4))
            for f, own in zip(directions, bounds, strict=True):
                own[:, :3] = product_bounds(problem, f, longest)
                if self._has_feedback:
                    g, is_varying = f @ self._powers, self.varying_model
                    own[:, 3] = [
                        input_error_bound(problem, g[: s + 1], is_varying) for s in range(longest)
                    ]
            self._bounds[region] = bounds

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, n, m = self.scaled, self.scaled.n, self.scaled.m
        if needs_exact_step(problem, horizon):
            return exact_step(problem, x)
        z, v, dynamics = nominal_path(problem, x, horizon)
        signals = np.vstack([np.eye(n + m), problem.uncertainty.unlisted.V])
        pairs, sizes = cp.vstack([z[:, :-1], v]), cp.Variable((len(signals), horizon))
        e, watched = cp.Variable(3), sp.csr_array(signals) @ pairs
        constraints = [
            dynamics,
            watched <= sizes,
            -watched <= sizes,
            sizes[np.flatnonzero(problem.uncertainty.reached)] <= e[0],
            sizes[n : n + m] <= e[1],
        ]
        M = [cp.Variable((m, n * k)) for k in range(1, horizon) if self._has_feedback]
        constraints += [e[2] >= 0, *(cp.norm1(M_k, axis=1) <= e[2] for M_k in M)]

        limits = [excess(problem.X, z[:, :1]), excess(problem.U, v[:, : horizon - len(M)])]
        for k, M_k in enumerate(M if len(problem.U) else [], start=1):
            spread = self._noise * cp.norm1(problem.U.A @ M_k, axis=1)
            limits.append(problem.U.A @ v[:, k] + spread - problem.U.b)
        for s, region in self._stages(horizon):
            limits.append(self._stage(s, region, z[:, s], pairs, sizes, e, M))
        return Formulation(
            cost=quadratic_cost(problem, z[:, :-1], v, z[:, -1:]),
            u=v[:, 0],
            limits=limits,
            constraints=constraints,
            plan={"v": v},
        )

    def _stages(self, horizon: int) -> list[tuple[int, Polytope]]:
        regions = [self.scaled.X] * (horizon - 1) + [self.scaled.terminal]
        return [(s, region) for s, region in enumerate(regions, start=1) if len(region)]

    def _stage(
        self,
        s: int,
        region: Polytope,
        state: cp.Expression,
        pairs: cp.Expression,
        sizes: cp.Expression,
        e: cp.Expression,
        M: list[cp.Variable],
    ) -> cp.Expression:
        """Return the tightened rows of stage s. The entries of e bound ‖z‖∞, ‖v‖∞ and ‖M_k‖∞."""
        problem, (f, which) = self.scaled, up_to_sign(region.A)
        g = f @ self._powers[s - 1 :: -1]  # g[k] = fA^(s-1-k)
        t_0, t_3, t_w, t_B = self._bounds[region][:, s - 1].T
        errors = np.split(problem.uncertainty.magnitudes, [problem.n], axis=2)
        a, b = (each.sum(axis=2).max() for each in errors)
        response = (b * t_0 + t_3 + t_B) * e[2]
        if M and s > 1:
            # M_k is zero from block k on, so this sum never reaches the block that f is added to.
            padded = (
                M[k - 1] @ sp.eye_array(problem.n * k, problem.n * (s - 1)) for k in range(1, s)
            )
            fed_back = sum(g[k] @ problem.B @ M_k for k, M_k in enumerate(padded, start=1))
            response = response + cp.norm1(fed_back, axis=1)
        spread = t_0 * (a * e[0] + b * e[1])
        spread += t_w + self._noise * response
        rows = region.A @ state - region.b + spread[which]
        return first_order(problem, rows, region, g, pairs, sizes, self._corner_form)

    @property
    def _corner_form(self) -> str:
        return "varying" if self.varying_model else self.form

    def count(self, horizon: int) -> Size:
        problem, n, m = self.scaled, self.scaled.n, self.scaled.m
        if needs_exact_step(problem, horizon):
            return exact_step_size(problem)
        signals = len(problem.uncertainty.unlisted.V)
        variables = (2 * (n + m) + signals) * horizon + 3
        reached = int(problem.uncertainty.reached.sum())
        rows = (3 * (n + m) + 2 * signals + reached + len(problem.U)) * horizon + 1 + len(problem.X)
        absolute = 0
        if self._has_feedback:
            columns = n * horizon * (horizon - 1) // 2
            variables, rows = variables + m * columns, rows + m * (horizon - 1)
            absolute += (m + len(problem.U)) * columns
        for s, region in self._stages(horizon):
            directions = len(up_to_sign(region.A)[0])
            absolute += directions * n * (s - 1) * self._has_feedback
            own = first_order_size(problem, region, s, self._corner_form)
            variables, rows = variables + own.variables, rows + own.constraints
        return Size(variables + absolute, rows + 2 * absolute)

    @property
    def shrinks(self) -> bool:
        return True

    @property
    def guarantees(self) -> Guarantees:
        # At N = 1 the program is exact only if w is bounded alike in every state.
        uncertainty = self.scaled.uncertainty
        is_alike = np.ptp(self.scaled.w_max[uncertainty.reached]) == 0 or not uncertainty.is_box
        if not is_alike and not self.problem.certificate.holds:
            return Guarantees(note=f"no claim, since {self.problem.certificate.reason}")
        note = "if a shorter program is infeasible, the last plan still ends in the terminal set"
        claims = Guarantees(True, arrival=True, varying_model=self.varying_model, note=note)
        return self.if_terminal_holds(claims)

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return plan["v"][:, len(past)]

    def prepare(self, closed_loop: bool = False) -> None:
        if closed_loop and self._has_feedback:
            self._without_feedback.prepare(closed_loop)
        else:
            super().prepare(closed_loop)

    def _step_from(
        self, memory: Memory, x: ArrayLike, applied: ArrayLike | None
    ) -> tuple[Result, Memory]:
        if self._has_feedback:
            return self._without_feedback._step_from(memory, x, applied)
        return super()._step_from(memory, x, applied)

    @cached_property
    def _without_feedback(self) -> "OTMPC":
        return replace(self, feedback=False)
