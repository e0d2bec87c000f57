"""Clarabel, an interior-point solver."""

import clarabel
import numpy as np
import scipy.sparse as sp

from methods.result import Status
from methods.solvers.backend import Backend, Claim, Rows
from problems import tolerances
from problems.arrays import Vector

_STATUSES = {
    "Solved": Status.SOLVED,
    "AlmostSolved": Status.INACCURATE,
    "PrimalInfeasible": Status.INFEASIBLE,
    "AlmostPrimalInfeasible": Status.INFEASIBLE,
    "MaxTime": Status.TIMEOUT,
}


class Clarabel(Backend):
    def __init__(self, rows: Rows, time_limit: float) -> None:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads, settings.time_limit = False, 1, time_limit
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerances.SOLVER
        # On one thread, QDLDL takes half the time of the default on the largest programs here.
        settings.direct_solve_method = "qdldl"
        # `update` keeps the ordering and scaling of the first set-up, but needs presolve off.
        settings.presolve_enable = False
        height, width = rows.A.shape
        cones = [
            clarabel.ZeroConeT(rows.equalities),
            clarabel.NonnegativeConeT(height - rows.equalities),
        ]
        P, A = sp.csc_matrix(sp.triu(rows.P)), sp.csc_matrix(rows.A)
        self._solver = clarabel.DefaultSolver(
            P, np.zeros(width), A, np.zeros(height), cones, settings
        )

    def solve(self, q: Vector, b: Vector) -> Claim:
        self._solver.update(q=q.tolist(), b=b.tolist())
        solution = self._solver.solve()
        status = _STATUSES.get(str(solution.status), Status.SOLVER_ERROR)
        evidence = solution.x if status == Status.SOLVED else solution.z
        return Claim(status, np.array(evidence), str(solution.status))


BACKEND = Clarabel
