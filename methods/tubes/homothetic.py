"""The homothetic tube (Lorenzen, Cannon and Allgöwer 2019): Tube-B.

The state lies in the first of the sections z_k + α_k S. Under u = Kx + c_k, every model takes each
section into the next. With M = [I; K] and v_k = Kz_k + c_k, for every vertex y of S:

    ξ = [z_k; v_k] + α_k M y,     V([A B]ξ + δ) ≤ V z_{k+1} + α_{k+1} b      for every error δ
"""

from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from methods.convex.pieces import nominal_path, quadratic_cost
from methods.convex.program import Formulation
from methods.result import Size
from methods.tubes.prestabilised import PrestabilisedTube


@dataclass(eq=False, kw_only=True)
class HomotheticTubeMPC(PrestabilisedTube):
    """Plan a moved and scaled copy of the section for each step, under the gain K.

    Raises:
        NotApplicable: If the section is unbounded.

    Example:
        >>> from methods import HomotheticTubeMPC
        >>> from problems import double_integrator
        >>> print(HomotheticTubeMPC(double_integrator(), horizon=4).solve([-5, 2]).status)
        solved
    """

    max_constraints: int = 100_000

    @cached_property
    def _by_images(self) -> bool:
        """Whether listing the images of the facets takes fewer rows than listing the vertices."""
        if self.form == "vertex" or self._S.listed is None:
            return self.form != "vertex"
        return self._error.n_linear <= len(self._S.listed) * self._error.size.constraints

    def work_offline(self) -> None:
        self._check_density(2 * self.scaled.n + self.scaled.m)
        super().work_offline()
        if self._by_images:
            error, problem = self._error.linear(), self.scaled
            self._facet = error.facet
            self._images = (self._S.V @ problem.model.centre)[error.facet] + np.vstack(error.images)
            self._growth = self._S.support(self._images @ problem.M)[:, None]

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, S = self.scaled, self._S
        z, alpha = cp.Variable((problem.n, horizon + 1)), cp.Variable((1, horizon + 1))
        v = cp.Variable((problem.m, horizon))
        c, centres = v - problem.K @ z[:, :-1], cp.vstack([z[:, :-1], v])
        offsets = S.V @ z + S.b[:, None] @ alpha
        propagation = self._along_images if self._by_images else self._at_vertices
        path, inputs, dynamics = nominal_path(problem, x, horizon)
        return Formulation(
            cost=quadratic_cost(problem, path[:, :-1], inputs, path[:, -1:]),
            u=inputs[:, 0],
            limits=self._limits(z, alpha, v),
            constraints=[
                S.V @ x <= offsets[:, 0],
                propagation(centres, alpha[:, :-1], offsets[:, 1:]),
                dynamics,
                inputs == problem.K @ path[:, :-1] + c,
            ],
            plan={"z": z, "alpha": alpha, "c": c},
        )

    def _at_vertices(
        self, centres: cp.Expression, alpha: cp.Expression, offsets: cp.Expression
    ) -> cp.Constraint:
        """Take the worst error at each vertex."""
        problem, vertices, horizon = self.scaled, self._S.vertices, centres.shape[1]
        step = np.arange(horizon).repeat(len(vertices))
        away = (vertices @ problem.M.T).reshape(-1, 1) @ alpha
        pairs = centres[:, step] + away.reshape((centres.shape[0], -1), order="F")
        room = offsets[:, step] - self._S.V @ problem.model.centre @ pairs
        return self._error.within(pairs, room)

    def _along_images(
        self, centres: cp.Expression, alpha: cp.Expression, offsets: cp.Expression
    ) -> cp.Constraint:
        """Take the worst vertex for each model, which is known offline."""
        room = offsets - np.outer(self._error.noise, np.ones(centres.shape[1]))
        return self._images @ centres + self._growth @ alpha <= room[self._facet]

    def count(self, horizon: int) -> Size:
        n, m = self.scaled.n, self.scaled.m
        if self._by_images:
            step = Size(0, self._error.n_linear)
        else:
            step = self._error_size.times(len(self._S.vertices))
        steps = Size.total(step, Size(2 * (n + m) + 1, n + m)).times(horizon)
        return Size.total(Size(n + 1, len(self._S)), steps, self._limits_size(horizon))

    def _can_close(self) -> bool:
        return self._gain_keeps_terminal
