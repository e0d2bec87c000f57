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
_STALLS = ("AlmostSolved", "InsufficientProgress")


class Clarabel(Backend):
    def __init__(self, rows: Rows, time_limit: float) -> None:
        self._usual, self._patient = _settings(time_limit), _settings(time_limit)
        # On the edge of a domain the plans have almost no interior, and the linear systems are
        # nearly singular. It takes more refinement than usual to solve those well enough.
        self._patient.iterative_refinement_max_iter = 50
        self._patient.iterative_refinement_stop_ratio = 1.0
        height, width = rows.A.shape
        cones = [
            clarabel.ZeroConeT(rows.equalities),
            clarabel.NonnegativeConeT(height - rows.equalities),
        ]
        P, A = sp.csc_matrix(sp.triu(rows.P)), sp.csc_matrix(rows.A)
        self._solver = clarabel.DefaultSolver(
            P, np.zeros(width), A, np.zeros(height), cones, self._usual
        )

    def solve(self, q: Vector, b: Vector) -> Claim:
        self._solver.update(q=q.tolist(), b=b.tolist())
        solution = self._solver.solve()
        if str(solution.status) in _STALLS:
            self._solver.update(settings=self._patient)
            solution = self._solver.solve()
            self._solver.update(settings=self._usual)
        status = _STATUSES.get(str(solution.status), Status.SOLVER_ERROR)
        evidence = solution.x if status == Status.SOLVED else solution.z
        return Claim(status, np.array(evidence), str(solution.status))


def _settings(time_limit: float) -> clarabel.DefaultSettings:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, time_limit
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerances.SOLVER
    # On one thread, QDLDL takes half the time of the default on the largest programs here.
    settings.direct_solve_method = "qdldl"
    # `update` keeps the ordering and scaling of the first set-up, but needs presolve off.
    settings.presolve_enable = False
    return settings
