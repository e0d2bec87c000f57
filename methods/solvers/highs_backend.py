"""HiGHS: the simplex method for LPs and an active-set method for QPs."""

import highspy
import numpy as np
import scipy.sparse as sp

from methods.result import Status
from methods.solvers.backend import Backend, Claim, Rows
from problems.arrays import Vector
from problems.sets.lp import highs_model

_STATUSES = {
    "kOptimal": Status.SOLVED,
    "kInfeasible": Status.INFEASIBLE,
    "kUnboundedOrInfeasible": Status.INFEASIBLE,
    "kTimeLimit": Status.TIMEOUT,
}


class Highs(Backend):
    def __init__(self, rows: Rows, time_limit: float) -> None:
        self._rows, self._time_limit = rows, time_limit

    def solve(self, q: Vector, b: Vector) -> Claim:
        # A fresh model for each call: HiGHS counts its time limit over a model's whole life.
        highs = highs_model(self._rows.A, b, self._rows.equalities)
        highs.setOptionValue("time_limit", float(self._time_limit))
        highs.changeColsCost(len(q), np.arange(len(q), dtype=np.int32), q)
        if self._rows.P.nnz:
            P, triangular = sp.tril(self._rows.P, format="csc"), highspy.HessianFormat.kTriangular
            highs.passHessian(len(q), P.nnz, triangular, P.indptr[:-1], P.indices, P.data)
            # The default, 1e-7, moves the optimum by more than the methods' costs may differ.
            highs.setOptionValue("qp_regularization_value", 1e-11)
        highs.run()
        name = highs.getModelStatus().name
        status = _STATUSES.get(name, Status.SOLVER_ERROR)
        point = np.array(highs.getSolution().col_value) if status == Status.SOLVED else None
        return Claim(status, point, name)
