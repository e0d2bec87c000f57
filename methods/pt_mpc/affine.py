"""Multipliers that are affine in the parameters of a box Δ = Σ θ_q E_q (Lu and Cannon 2019).

If H_0V = VΦ, H_qV = VE_qM and H_0 ≥ Σ|H_q|, then H_0 + Σ θ_q H_q are multipliers for every model.
They need no corners, but may be larger than each corner's own.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from problems import DesignError, NotApplicable, Polytope, Problem
from problems.arrays import Matrix, Vector


def terms(problem: Problem, V: Matrix) -> list[Matrix]:
    """Return, for each facet i, its rows V_iE_q that are not zero."""
    uncertainty = problem.uncertainty
    if uncertainty.is_entrywise:  # The entries of one column act on a facet as one parameter.
        rows = [np.diag(abs(f) @ problem.D) for f in V]
    elif uncertainty.generators is not None:
        rows = list((V @ uncertainty.generators).swapaxes(0, 1))
    else:
        raise NotApplicable("the affine form needs a box of parameters, not a list of models")
    return [own[own.any(axis=1)] for own in rows]


@dataclass(frozen=True, eq=False)
class Affine:
    """The bound centre·[α; c] + sums·|varying·[α; c]| on the next section."""

    centre: sp.csr_array
    varying: sp.csr_array
    sums: sp.csr_array

    @classmethod
    def of(cls, problem: Problem, section: Polytope) -> "Affine":
        centre, varying = [], []
        for f, own in zip(section.A, terms(problem, section.A), strict=True):
            rows = np.vstack([f @ problem.model.centre, own])
            bounds = np.hstack([_least(section, rows @ problem.M), rows[:, problem.n :]])
            centre.append(bounds[0])
            varying.append(bounds[1:])
        facet = np.repeat(np.arange(len(section)), list(map(len, varying)))
        sums = sp.eye_array(len(section), format="csr")[:, facet]
        return cls(sp.csr_array(np.array(centre)), sp.csr_array(np.vstack(varying)), sums)

    def reach(self, alpha: cp.Expression, c: cp.Expression) -> cp.Expression:
        both = cp.vstack([alpha, c])
        spread = self.sums @ cp.abs(self.varying @ both) if self.varying.shape[0] else 0.0
        return self.centre @ both + spread

    def at_rest(self, alpha: Vector) -> Vector:
        """Return the bound for one section and c = 0."""
        both = np.pad(alpha, (0, self.centre.shape[1] - len(alpha)))
        return self.centre @ both + self.sums @ abs(self.varying @ both)


def _least(section: Polytope, rows: Matrix) -> Matrix:
    """Return [H_0; H_1; ...] for one facet, with the least H_0·b + Σ|H_q·b|.

    The unknowns are H_0 - Σ|H_q|, the positive and negative part of each H_q, and the |H_q·b|.
    """
    p, facets = len(rows) - 1, len(section)
    parts = np.block([[np.ones((1, 1 + 2 * p))], [np.zeros((p, 1)), np.eye(p), -np.eye(p)]])
    on_b, bounds = sp.kron(parts[1:], section.b[None]), -sp.eye_array(p)
    found = linprog(
        np.append(np.tile(section.b, 1 + 2 * p), np.ones(p)),
        A_ub=sp.block_array([[on_b, bounds], [-on_b, bounds]]),
        b_ub=np.zeros(2 * p),
        A_eq=sp.hstack([sp.kron(parts, section.A.T), sp.csr_array((rows.size, p))]),
        b_eq=rows.ravel(),
        options={"primal_feasibility_tolerance": 1e-10},
    )
    if not found.success:
        raise DesignError(f"no affine multipliers were found: {found.message}")
    return parts @ found.x[: (1 + 2 * p) * facets].reshape(-1, facets).clip(min=0)
