"""One call of a solver of semidefinite programs."""

import time
import warnings
from importlib.util import find_spec
from typing import Any, NamedTuple

import cvxpy as cp

from methods.result import Status
from methods.solvers import Solver
from problems import tolerances

SOLVERS = ("clarabel", "mosek")

_CLARABEL = {
    "max_threads": 1,
    # It often stalls short of its default gap, and more so on matrices that it has split.
    "tol_gap_abs": tolerances.COST_TIE,
    "tol_gap_rel": tolerances.COST_TIE,
    "chordal_decomposition_enable": False,
    "accept_unknown": True,
}
_ROUGH = {"tol_gap_abs": 1e-2, "tol_gap_rel": 1e-2, "tol_feas": 1e-5, "equilibrate_enable": False}
_STATUSES = {
    cp.OPTIMAL: Status.SOLVED,
    cp.INFEASIBLE: Status.INFEASIBLE,
    cp.OPTIMAL_INACCURATE: Status.INACCURATE,
    cp.INFEASIBLE_INACCURATE: Status.INACCURATE,
}


class Answer(NamedTuple):
    """What the solver says, before it is checked. `detail` is its own word for that."""

    status: Status
    detail: str
    seconds: float = 0.0
    has_point: bool = False


def run(problem: cp.Problem, solver: Solver) -> Answer:
    """Solve from a cold start, on one thread."""
    if find_spec(solver.name) is None:
        return Answer(Status.UNAVAILABLE, f"install the project's '{solver.name}' extra")
    if solver.name == "mosek":
        limits = {"MSK_IPAR_NUM_THREADS": 1, "MSK_DPAR_OPTIMIZER_MAX_TIME": solver.time_limit}
        return _attempt(problem, solver, {"mosek_params": limits})
    options = _CLARABEL | {"time_limit": solver.time_limit}
    if (answer := _attempt(problem, solver, options)).status != Status.SOLVER_ERROR:
        return answer
    # A solver that fails leaves no point. One that stops early leaves better coordinates.
    rough = _attempt(problem, solver, options | _ROUGH)
    if not rough.has_point:
        return answer
    return rough._replace(status=Status.INACCURATE, detail=answer.detail)


def _attempt(problem: cp.Problem, solver: Solver, options: dict[str, Any]) -> Answer:
    started = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):  # They only repeat the status.
            problem.solve(solver=solver.name.upper(), warm_start=False, **options)
    except Exception as error:  # MOSEK raises errors of its own.
        if "license" in str(error).lower():
            return Answer(Status.UNAVAILABLE, f"MOSEK: {str(error).splitlines()[0]}")
        if (seconds := time.perf_counter() - started) >= solver.time_limit:
            return Answer(Status.TIMEOUT, "past the time limit", seconds)  # So ends MOSEK's.
        return Answer(Status.SOLVER_ERROR, f"the solver failed ({type(error).__name__})")
    status = _STATUSES.get(problem.status, Status.SOLVER_ERROR)
    seconds = problem.solver_stats.solve_time or 0.0
    if not status.is_answer and seconds >= solver.time_limit:
        return Answer(Status.TIMEOUT, "past the time limit", seconds)
    return Answer(status, problem.status, seconds, problem.status in cp.settings.SOLUTION_PRESENT)
