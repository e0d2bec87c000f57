"""MOSEK's interior-point solver, from the `mosek` extra. Only its refusal is tested for real."""

import mosek
import numpy as np
import scipy.sparse as sp

from methods.result import Status
from methods.solvers.backend import Backend, Claim, Rows, Unavailable
from problems import tolerances
from problems.arrays import Vector

_STATUSES = {
    mosek.solsta.optimal: Status.SOLVED,
    mosek.solsta.prim_infeas_cer: Status.INFEASIBLE,
}


class Mosek(Backend):
    def __init__(self, rows: Rows, time_limit: float) -> None:
        task = self._task = mosek.Task()
        task.putintparam(mosek.iparam.num_threads, 1)
        task.putintparam(mosek.iparam.optimizer, mosek.optimizertype.intpnt)
        task.putdouparam(mosek.dparam.optimizer_max_time, time_limit)
        for prefix in ("intpnt_tol", "intpnt_qo_tol"):
            for measure in ("pfeas", "dfeas", "rel_gap"):
                task.putdouparam(getattr(mosek.dparam, f"{prefix}_{measure}"), tolerances.SOLVER)
        height, width = rows.A.shape
        task.appendcons(height)
        task.appendvars(width)
        task.putvarboundsliceconst(0, width, mosek.boundkey.fr, 0.0, 0.0)
        A, P = rows.A.tocoo(), sp.tril(rows.P, format="coo")
        task.putaijlist(A.row.tolist(), A.col.tolist(), A.data)
        task.putqobj(P.row.tolist(), P.col.tolist(), P.data)
        inequalities = height - rows.equalities
        self._kinds = [mosek.boundkey.fx] * rows.equalities + [mosek.boundkey.up] * inequalities

    def solve(self, q: Vector, b: Vector) -> Claim:
        task = self._task
        task.putcslice(0, len(q), q)
        task.putconboundslice(0, len(b), self._kinds, b, b)
        try:
            end = task.optimize()
        except mosek.Error as error:
            if "license" in str(error.errno) or "flexlm" in str(error.errno):
                raise Unavailable(f"MOSEK: {error.msg.splitlines()[0]}") from None
            raise
        if end == mosek.rescode.trm_max_time:
            return Claim(Status.TIMEOUT, None, str(end))
        kind = task.getsolsta(mosek.soltype.itr)
        status = _STATUSES.get(kind, Status.SOLVER_ERROR)
        point = np.array(task.getxx(mosek.soltype.itr)) if status == Status.SOLVED else None
        return Claim(status, point, f"{kind}, {end}")
