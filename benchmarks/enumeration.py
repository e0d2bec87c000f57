"""The yardstick: IM-MPC as one would first write it, with a CVXPY problem for each horizon."""

import warnings

import cvxpy as cp
import numpy as np

from methods import IMMPC


class Enumeration:
    """Each problem has the state as a parameter, so CVXPY compiles it once, here.

    Args:
        prunes: Stop once γN alone reaches the best cost.
    """

    def __init__(self, problem, solver, prunes, **options):
        self.controller = IMMPC(problem, solver="clarabel", **options)
        self.x, self.solver, self.prunes = cp.Parameter(problem.n), solver, prunes
        forms = {N: self.controller.formulate(self.x, N) for N in self.controller.horizons}
        self.programs = {N: cp.Problem(cp.Minimize(f.cost), f.relaxed()) for N, f in forms.items()}
        self.x.value = np.zeros(problem.n)
        for program in self.programs.values():
            self._cost(program)

    def cost(self, x):
        self.x.value, best = x / self.controller.units.state, np.inf
        for horizon, program in self.programs.items():
            if self.prunes and self.controller.gamma * horizon >= best:
                break
            best = min(best, self._cost(program))
        return best

    def _cost(self, program):
        options = {"time_limit": 1.0} if self.solver == "HIGHS" else {}  # Its QP solver can cycle.
        with warnings.catch_warnings(action="ignore"):
            try:
                program.solve(solver=self.solver, **options)
            except cp.SolverError:
                return np.inf
        return program.value if program.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) else np.inf
