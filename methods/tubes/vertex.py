"""The tube with an input for each vertex (Langson, Chryssochoos, Raković and Mayne 2004): Tube-A.

Section 0 is the state x, and section k is z_k + α_k S. Each vertex x_kl of a section has an input
u_kl of its own, which takes it into the next section under every model:

    V(A x_kl + B u_kl + δ) ≤ V z_{k+1} + α_{k+1} b      for every error δ
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import nnls

from methods.convex.pieces import excess
from methods.convex.program import Formulation
from methods.result import Size
from methods.tubes.tube import Tube
from problems import Polytope
from problems.arrays import Matrix, Vector
from problems.linalg import square_root


class Family(NamedTuple):
    """The sections that a tube may take, by their parameters p.

    Attributes:
        offsets: The section is {Vx ≤ offsets·p}.
        W: Its vertices, one below the other, are W·p.
        ties, walls: Only a p with ties·p = 0 and walls·p ≤ 0 is allowed.
    """

    offsets: sp.csr_array
    W: sp.csr_array
    ties: sp.csr_array
    walls: sp.csr_array


@dataclass(eq=False, kw_only=True)
class VertexTubeMPC(Tube):
    """Plan a moved and scaled copy of the section for each step, and an input for each vertex.

    Raises:
        NotApplicable: If the section is unbounded.

    Example:
        >>> from methods import VertexTubeMPC
        >>> from problems import double_integrator
        >>> print(VertexTubeMPC(double_integrator(), horizon=4).solve([-5, 2]).status)
        solved
    """

    max_constraints: int = 100_000

    @cached_property
    def _family(self) -> Family:
        """Here p is [z; α]."""
        S, n = self._S, self.scaled.n
        W = np.column_stack([np.tile(np.eye(n), (len(S.vertices), 1)), S.vertices.ravel()])
        none = np.empty((0, n + 1))
        return Family(*map(sp.csr_array, (np.column_stack([S.V, S.b]), W, none, none)))

    def work_offline(self) -> None:
        self._check_density(3 * self.scaled.n + self.scaled.m)

    def formulate(self, x: cp.Expression, horizon: int) -> Formulation:
        problem, S, (offsets, W, ties, walls) = self.scaled, self._S, self._family
        step = np.append(0, np.arange(1, horizon).repeat(len(S.vertices)))  # Of each vertex.
        p, u = cp.Variable((W.shape[1], horizon)), cp.Variable((problem.m, len(step)))
        states = cp.hstack([x[:, None], (W @ p).reshape((problem.n, -1), order="F")])
        pairs = cp.vstack([states[:, : len(step)], u])
        room = (offsets @ p)[:, step] - S.V @ problem.model.centre @ pairs
        constraints = [self._error.within(pairs, room)]
        if walls.shape[0]:
            constraints += [walls @ p <= 0, *([ties @ p == 0] if ties.shape[0] else [])]

        parts = [(problem.terminal, problem.terminal_weight, p[:, -1:])]
        parts += [(problem.X, problem.Q, p[:, :-1])] if horizon > 1 else []
        squares = [square_root(problem.Q) @ x, square_root(problem.R) @ u]
        squares += [self._root(weight) @ own for _, weight, own in parts]
        limits = [excess(problem.X, x[:, None]), excess(problem.U, u)]
        limits += [self._beyond(region, own) for region, _, own in parts if len(region)]
        return Formulation(
            cost=sum(map(cp.sum_squares, squares)),
            u=u[:, 0],
            limits=limits,
            constraints=constraints,
            plan={"p": p, "inputs": u},
        )

    def _beyond(self, region: Polytope, p: cp.Expression) -> cp.Expression:
        """Return how far each section passes each row. One vertex is always the farthest."""
        farthest = (region.A @ self._S.vertices.T).argmax(axis=1)
        reach = at_vertices(region.A, farthest, len(self._S.vertices)) @ self._family.W
        return reach @ p - np.outer(region.b, np.ones(p.shape[1]))

    def _root(self, weight: Matrix) -> Matrix | sp.csr_array:
        """Return a short R, so that ‖Rp‖² sums xᵀ·weight·x over the vertices."""
        root = sp.kron(sp.eye_array(len(self._S.vertices)), square_root(weight)) @ self._family.W
        return np.linalg.qr(root.toarray(), mode="r") if root.shape[0] > root.shape[1] else root

    def count(self, horizon: int) -> Size:
        problem, (_, W, ties, walls) = self.scaled, self._family
        at_vertex = Size.total(Size(problem.m, len(problem.U)), self._error_size)
        at_step = Size(W.shape[1], len(problem.X) + ties.shape[0] + walls.shape[0])
        return Size.total(
            at_vertex.times(1 + len(self._S.vertices) * (horizon - 1)),
            at_step.times(horizon),
            Size(0, len(problem.terminal)),
        )

    def _can_close(self) -> bool:
        return self.problem.is_holdable

    def backup(self, plan: dict[str, Matrix], past: list[Vector], x: Vector) -> Vector:
        """Write x as a convex combination of its section's vertices, and combine their inputs."""
        k, count = len(past), len(self._S.vertices)
        away = (self._vertices(plan)[:, :, k - 1] - x).T
        rows = np.vstack([away / (abs(away).max() or 1.0), np.ones(count)])
        # Scaled to a sum of 1, these weights give the point of the section that is nearest to x.
        weights = nnls(rows, np.eye(len(rows))[-1], maxiter=100 * count)[0]
        return plan["inputs"][:, 1 + (k - 1) * count : 1 + k * count] @ weights / weights.sum()

    def tube_around(
        self, plan: dict[str, Matrix], states: Matrix, inputs: Matrix
    ) -> tuple[Matrix, Matrix]:
        vertices = self._vertices(plan)
        lower, upper = (np.vstack([states[0], end.T]) for end in (vertices.min(0), vertices.max(0)))
        return lower, upper

    def _vertices(self, plan: dict[str, Matrix]) -> Matrix:
        """Return those of the sections 1 to N, shape (vertices, n, N)."""
        return (self._family.W @ plan["p"]).reshape(*self._S.vertices.shape, -1)


def at_vertices(rows: Matrix, vertices: Matrix, count: int) -> sp.csr_array:
    """Return the matrix that applies each row to one of `count` stacked vertices."""
    n = rows.shape[1]
    columns = n * vertices[:, None] + np.arange(n)
    starts = n * np.arange(len(rows) + 1)
    return sp.csr_array((rows.ravel(), columns.ravel(), starts), (len(rows), n * count))
