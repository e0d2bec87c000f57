"""The controller: its program in CVXPY, its guarantees, and the switch to the fast path."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from methods.convex_mpc import ConvexMPC
from methods.im_mpc.fast_path import FastPath
from methods.im_mpc.tightening import TIGHTENINGS, Tightening, toeplitz
from methods.pieces import excess, nominal_path
from methods.program import Formulation
from methods.result import Guarantees, Result, Size, Status
from methods.verdict import Verdict
from problems import Polytope, tolerances
from problems.arrays import Matrix, Vector, as_choice, as_integer, as_positive

_LEAST_FALL = 10 * tolerances.COST_TIE
"""No fall of the cost is claimed that is a smaller share than this of a full move's cost."""


@dataclass(eq=False, kw_only=True)
class IMMPC(ConvexMPC):
    """Minimise γN + Σ ℓ(v - Kz) over the horizon N and a nominal plan z, v with tightened limits.

    Attributes:
        tightening: "published" gives the paper's results, "boxed" follows its text, and "facet"
            is ours. Each of boxed, published, facet admits every plan of the one before.
        cost: ℓ is the "quadratic" squared 2-norm or the "l1" norm, in the plant's units of input.
            "relative" is the squared 2-norm in shares of each input's size, and so has no units.
        gamma: The price γ of one step of horizon.
        samples: The most states that the fast path solves offline, to learn bounds on the cost.
    """

    variable_horizon: bool = True
    tightening: str = "published"
    cost: str = "quadratic"
    gamma: float = 1.0
    samples: int = 1500

    def check_options(self) -> None:
        as_choice("tightening", self.tightening, TIGHTENINGS)
        as_positive("gamma", self.gamma)
        as_integer("samples", self.samples, 0, 100_000)
        if as_choice("cost", self.cost, ("quadratic", "relative", "l1")) == "l1":
            super().check_options()
        # What the cost counts for one unit of each of the scaled problem's inputs.
        self._unit = self.units.input / (self.problem.units.input if self.cost == "relative" else 1)
        self._fast: FastPath | None = None

    def work_offline(self) -> None:
        self._tightening = Tightening.of(self.scaled, self.tightening, self.horizons[-1])
        if self.cost != "l1" and self._asked.name in ("auto", "daqp"):
            self._fast = FastPath(
                self.scaled, self._tightening, self.gamma, self._unit, self._asked.time_limit
            )
            size = self.problem.units.state  # A loose bound says nothing of where states will be.
            box = np.clip(self.problem.window.bounds, -size, size) / self.units.state
            self._fast.learn(box, self.horizons, self.samples)

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, tightening, N = self.scaled, self._tightening, horizon
        z, v, dynamics = nominal_path(problem, x, N)
        c, d = v - problem.K @ z[:, :-1], cp.Variable(problem.n * N)

        def tightened(region: Polytope, points: cp.Expression, R: Matrix) -> cp.Expression:
            spread = sp.csr_array(toeplitz(R, points.shape[1], N, delay=1))
            return cp.vec(excess(region, points), order="F") + spread @ d

        entering = cp.vec(problem.D @ cp.abs(cp.vstack([z[:, :-1], v])), order="F")
        carried = sp.csr_array(toeplitz(tightening.G, N, N, delay=1)) @ d
        final = toeplitz(tightening.terminal, 1, N, delay=1 - N) @ d
        stages = ((problem.X, z, tightening.state), (problem.U, v, tightening.input))

        moves = np.diag(self._unit) @ c
        effort = cp.sum(cp.abs(moves)) if self.cost == "l1" else cp.sum_squares(moves)
        return Formulation(
            cost=self.gamma * N + effort,
            u=v[:, 0],
            limits=[
                *(tightened(*stage) for stage in stages if len(stage[0])),
                problem.terminal.A @ z[:, -1] + final - problem.terminal.b,
            ],
            constraints=[dynamics, entering + np.tile(problem.w_max, N) + carried <= d],
            plan={"c": c},
        )

    def count(self, horizon: int) -> Size:
        problem, n, m = self.scaled, self.scaled.n, self.scaled.m
        stage = 2 * n + 2 * (n + m) + len(problem.X) + len(problem.U)
        rows = horizon * stage + len(problem.X) + len(problem.terminal)
        return Size(horizon * (3 * n + 2 * m), rows)

    def search(self, x: Vector, horizons: Sequence[int], last: Verdict | None = None) -> Verdict:
        if self._fast is not None:
            verdict = self._fast.search(x, horizons, last)
            if verdict.status != Status.SOLVER_ERROR or self._asked.name == "daqp":
                return verdict
        return super().search(x, horizons, last)

    def prepare(self, closed_loop: bool = False) -> None:
        if self._fast is None:
            super().prepare(closed_loop)

    @property
    def shrinks(self) -> bool:
        return not self.variable_horizon

    def can_beat(self, horizon: int, cost: float) -> bool:
        return self.gamma * horizon * (1 + tolerances.COST_TIE) < cost

    @property
    def guarantees(self) -> Guarantees:
        fall, note = self.gamma, "the shifted plan is feasible and costs at least γ less"
        if fall < _LEAST_FALL * self._unit.max() ** (1 if self.cost == "l1" else 2):
            fall, note = 0.0, "the shifted plan is feasible; γ is lost in the cost's rounding error"
        return self.if_terminal_holds(Guarantees(True, True, True, fall, note=note))

    def arrival_bound(self, first: Result) -> int | None:
        """Return ⌊J₀/γ⌋ + 1 (the paper's Theorem 2), or N if the horizon counts down from it."""
        return first.horizon if self.shrinks else math.floor(first.cost / self.gamma) + 1

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        return self.scaled.K @ x + plan["c"][:, len(past)]
