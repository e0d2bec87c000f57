"""The shape {Vx ≤ α} of a tube's sections, and linear bounds on their support."""

from dataclasses import dataclass

import numpy as np

from methods.pieces import up_to_sign
from problems import DesignError, Polytope
from problems.arrays import Matrix
from problems.lp import LinearProgram


@dataclass(frozen=True, eq=False)
class Shape:
    """The terminal set, whose rows V every section shares.

    Attributes:
        W: For a parallelotope, whose rows are then ordered as V = [T; -T], the inverse of T.
    """

    terminal: Polytope
    W: Matrix | None

    @classmethod
    def of(cls, terminal: Polytope) -> "Shape":
        """Recognise a parallelotope among sets with rows of unit length."""
        n, (T, which) = terminal.dimension, up_to_sign(terminal.A)
        is_mirrored = (terminal.A * T[which]).sum(axis=1) < 0
        places = which + n * is_mirrored
        if len(T) != n or sorted(places) != list(range(2 * n)) or np.linalg.cond(T) > 1e9:
            return cls(terminal, None)
        return cls(Polytope(np.vstack([T, -T]), terminal.b[np.argsort(places)]), np.linalg.inv(T))

    def multipliers(self, rows: Matrix) -> Matrix:
        """Return H ≥ 0 with HV = rows, so that rows·x ≤ Hα on any section.

        Each row of H is the least on the terminal set, so invariance of that set carries over.
        """
        if self.W is not None:
            return np.hstack([rows @ self.W, -rows @ self.W]).clip(min=0)
        distinct, which = np.unique(rows.round(13) + 0.0, axis=0, return_inverse=True)
        program = LinearProgram(self.terminal.A, self.terminal.b)
        optima = [program.maximize(row) for row in distinct]
        if not all(np.isfinite(optimum.value) for optimum in optima):
            raise DesignError("a tube needs a bounded terminal set")
        H = np.reshape([optimum.multipliers for optimum in optima], (-1, len(self.terminal)))
        return H.clip(min=0)[which.ravel()]
