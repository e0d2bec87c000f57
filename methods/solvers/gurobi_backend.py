"""Gurobi, from the `gurobi` extra."""

import atexit
import os
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from weakref import WeakSet

import gurobipy as gp
import numpy as np
from gurobipy import GRB

from methods.result import Status
from methods.solvers.backend import Backend, Claim, Rows, Unavailable
from problems import tolerances
from problems.arrays import Vector

_STATUSES = {
    GRB.OPTIMAL: Status.SOLVED,
    GRB.SUBOPTIMAL: Status.INACCURATE,
    GRB.INFEASIBLE: Status.INFEASIBLE,
    GRB.INF_OR_UNBD: Status.INFEASIBLE,
    GRB.TIME_LIMIT: Status.TIMEOUT,
}
_REFUSALS = {
    GRB.Error.NO_LICENSE: "there is no licence",
    GRB.Error.SIZE_LIMIT_EXCEEDED: "the program is too large for this size-limited licence",
}
"""An error from another thread comes without its text."""


class _Session:
    """A Gurobi environment, which holds a licence or a job on a server until it is closed."""

    def __init__(self, process: int) -> None:
        self._environment, self._process = gp.Env(params={"OutputFlag": 0}), process
        self._models: WeakSet[gp.Model] = WeakSet()
        self._thread = ThreadPoolExecutor(1)
        atexit.register(self.close)

    def model(self) -> gp.Model:
        self._models.add(model := gp.Model(env=self._environment))
        return model

    def optimize(self, model: gp.Model) -> None:
        """Solve on another thread. On the main one, Gurobi takes Ctrl-C and often drops it."""
        solving = self._thread.submit(model.optimize)
        try:
            solving.result()
        except KeyboardInterrupt:
            model.terminate()
            wait([solving])
            raise

    def close(self) -> None:
        """An environment outlives its models, so they go first. A forked child owns neither."""
        if self._process == os.getpid():
            for model in self._models:
                model.dispose()
            self._environment.dispose()


_session_of = cache(_Session)


class Gurobi(Backend):
    def __init__(self, rows: Rows, time_limit: float) -> None:
        settings = {"Threads": 1, "TimeLimit": time_limit}
        accuracy = dict.fromkeys(
            ("FeasibilityTol", "OptimalityTol", "BarConvTol"), tolerances.SOLVER
        )
        try:
            self._model = _session_of(os.getpid()).model()
        except gp.GurobiError as error:
            raise Unavailable(f"Gurobi: {error}") from None
        for name, value in (settings | accuracy).items():
            self._model.setParam(name, value)
        height, width = rows.A.shape
        self._P = rows.P / 2 if rows.P.nnz else None
        self._y = self._model.addMVar(width, lb=-GRB.INFINITY)
        senses = np.where(np.arange(height) < rows.equalities, GRB.EQUAL, GRB.LESS_EQUAL)
        self._rows = self._model.addMConstr(rows.A, self._y, senses, np.zeros(height))

    def solve(self, q: Vector, b: Vector) -> Claim:
        self._rows.RHS = b
        self._model.setMObjective(self._P, q, 0.0, self._y, self._y, self._y, GRB.MINIMIZE)
        self._model.reset()
        try:
            _session_of(os.getpid()).optimize(self._model)
        except gp.GurobiError as error:
            if error.errno in _REFUSALS:
                raise Unavailable(f"Gurobi: {_REFUSALS[error.errno]}") from None
            return Claim(Status.SOLVER_ERROR, None, f"error code {error.errno}")
        status = _STATUSES.get(self._model.Status, Status.SOLVER_ERROR)
        point = self._y.X if status == Status.SOLVED else None
        return Claim(status, point, f"status code {self._model.Status}")
