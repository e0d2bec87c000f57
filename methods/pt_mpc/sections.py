"""The shape {Vx ≤ α} of a tube's sections, and linear bounds on their support."""

from dataclasses import dataclass

import daqp
import numpy as np
from scipy.linalg import null_space

from methods.convex.pieces import up_to_sign
from problems import NotApplicable, Polytope, tolerances
from problems.arrays import Matrix, Vector
from problems.sets.lp import Optimum

_MEETING = tolerances.DESIGN_MARGIN / 10
"""A facet meets a vertex within this share, which must leave a designed set its margin."""


@dataclass(frozen=True, eq=False)
class Shape:
    """The set whose rows V every section shares.

    Attributes:
        W: For a parallelotope, whose rows are then ordered as V = [T; -T], the inverse of T.
    """

    section: Polytope
    W: Matrix | None

    @classmethod
    def of(cls, section: Polytope) -> "Shape":
        """Recognise a parallelotope among sets with rows of unit length."""
        n, (T, which) = section.dimension, up_to_sign(section.A)
        is_mirrored = (section.A * T[which]).sum(axis=1) < 0
        places = which + n * is_mirrored
        if len(T) != n or sorted(places) != list(range(2 * n)) or np.linalg.cond(T) > 1e9:
            return cls(section, None)
        return cls(Polytope(np.vstack([T, -T]), section.b[np.argsort(places)]), np.linalg.inv(T))

    def multipliers(self, rows: Matrix) -> Matrix:
        """Return H ≥ 0 with HV = rows, so that rows·x ≤ Hα on any section.

        Each row of H is the least on this set, so invariance of that set carries over.
        """
        if self.W is not None:
            return np.hstack([rows @ self.W, -rows @ self.W]).clip(min=0)
        distinct, which = np.unique(rows.round(13) + 0.0, axis=0, return_inverse=True)
        optima = self.section.optima(distinct)
        if not len(self.section) or not all(np.isfinite(optimum.value) for optimum in optima):
            raise NotApplicable("a tube needs a bounded terminal set")
        H = np.reshape([self._evenest(optimum) for optimum in optima], (-1, len(self.section)))
        return H.clip(min=0)[which.ravel()]

    def _evenest(self, optimum: Optimum) -> Vector:
        """Return the least multipliers that are spread most evenly over the facets.

        Where more than n facets meet there is a choice, and a solver's would depend on the units.
        """
        V, room = self.section.A, self.section.room(np.ones(self.section.dimension))
        meets = (self.section.b - V @ optimum.point <= _MEETING * room) | (optimum.multipliers > 0)
        shares = (optimum.multipliers * room)[meets].clip(min=0)
        if meets.sum() <= self.section.dimension or not shares.any():
            return optimum.multipliers
        free, total = null_space((V[meets] / room[meets, None]).T), shares.sum()
        shares, identity = shares / total, np.eye(free.shape[1])
        move, _, flag, _ = daqp.solve(
            identity, shares @ free, -free, shares, primal_tol=tolerances.ROUNDING
        )
        evenest = np.zeros(len(V))
        evenest[meets] = total * (shares + free @ move) / room[meets]
        return evenest if flag > 0 else optimum.multipliers
