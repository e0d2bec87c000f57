"""A tree of futures, and the least excess over the limits that inputs can hold it to.

Node 0 is the present state. Every other node i follows its parent p by a step of the true plant,

    x_i = M_i [x_p; u_p; 1],    x_i within X widened by the share t,    u_p in U.

Children share their parent's input, since a controller cannot know which of them comes next. So
whatever a controller does is one choice of the inputs, and if the least t is positive, one of these
futures breaks a limit.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import clarabel
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from problems import tolerances
from problems.arrays import Matrix, Vector
from problems.ceiling.corners import Corners
from problems.plant import Plant


class Defence(NamedTuple):
    """The best inputs against a tree.

    Attributes:
        excess: The least t, or -1 if it is less.
        pairs: [x; u] at each node.
        costates: How t grows with a push on the state of each node.
    """

    excess: float
    pairs: Matrix
    costates: Matrix


@dataclass(frozen=True, eq=False)
class Tree:
    """The parent and the step M of each node from 1 on."""

    parents: NDArray[np.intp]
    steps: Matrix

    @classmethod
    def of(cls, models: Matrix, depth: int) -> Self:
        """Return a future for each model, which it keeps throughout. They share the first input."""
        later = np.arange(1, len(models) * (depth - 1) + 1)
        return cls(np.r_[np.zeros(len(models), int), later], np.tile(models, (depth, 1, 1)))

    def defence(self, plant: Plant, x: Vector) -> Defence | None:
        """Solve the LP for a regulated plant in natural units, unless the solver fails."""
        n, m, nodes, X, U = plant.n, plant.m, len(self.parents) + 1, plant.X, plant.U
        # The unknowns are [x; u] of each node, and then t.
        blocks = self.steps[..., :-1], self.parents, np.r_[0, np.arange(nodes)]
        inherited = sp.bsr_array(blocks, shape=(nodes * n, nodes * (n + m)))
        dynamics = sp.kron(sp.eye_array(nodes), np.eye(n, n + m)) - inherited
        states = sp.kron(sp.eye_array(nodes - 1, nodes, k=1), np.pad(X.A, ((0, 0), (0, m))))
        inputs = sp.kron(sp.eye_array(nodes), np.pad(U.A, ((0, 0), (n, 0))))
        widening = np.tile(X.room(np.ones(n)), nodes - 1)[:, None]
        rows = sp.block_array(
            [[dynamics, None], [states, -widening], [inputs, None], [None, -np.eye(1)]],
            format="csc",
        )
        rows.eliminate_zeros()
        u_limits = U.b + tolerances.AUDIT * U.room(np.ones(m))
        drifts = self.steps[..., -1].ravel()
        limits = np.r_[x, drifts, np.tile(X.b, nodes - 1), np.tile(u_limits, nodes), 1.0]
        cones = [clarabel.ZeroConeT(nodes * n), clarabel.NonnegativeConeT(len(limits) - nodes * n)]
        settings, width = clarabel.DefaultSettings(), rows.shape[1]
        settings.verbose, settings.direct_solve_method = False, "qdldl"
        no_squares, t = sp.csc_array((width, width)), np.eye(1, width, width - 1)[0]
        found = clarabel.DefaultSolver(no_squares, t, rows, limits, cones, settings).solve()
        if found.status != clarabel.SolverStatus.Solved:
            return None
        pairs, costates = np.reshape(found.x[:-1], (nodes, -1)), -np.array(found.z[: nodes * n])
        return Defence(min(found.obj_val, found.obj_val_dual), pairs, costates.reshape(nodes, n))

    def against(self, defence: Defence, corners: Corners) -> Self:
        """Return the tree in which each step is the worst for these inputs.

        Where no limit binds, the interior-point solver leaves a tiny costate. It still points to
        the nearest limits, which a vertex solution's zero would not.
        """
        steps = map(corners.worst, defence.costates[1:], defence.pairs[self.parents])
        return replace(self, steps=np.array(list(steps)))
