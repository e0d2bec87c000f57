"""Lumped-disturbance MPC (Bujarbaruah, Rosolia, Stürz and Borrelli 2021)."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from methods.sls_mpc.controller import SLSMPC
from problems import NotApplicable


@dataclass(eq=False, kw_only=True)
class LumpedMPC(SLSMPC):
    """Cover all model error by one additive bound, and optimise a disturbance feedback.

    This is SLS-MPC with no filter and a fixed σ. At N = 1 it solves the exact problem instead.

    Raises:
        NotApplicable: If the model's error grows with a state or an input that has no limit.

    Example:
        >>> from methods import LumpedMPC
        >>> from problems import chen
        >>> print(LumpedMPC(chen(delta=0.1), horizon=3).solve([1, 1]).status)
        solved
    """

    filter: str = field(default="diagonal", init=False)
    cost: str = field(default="centre", init=False)

    def check_options(self) -> None:
        super().check_options()
        problem = self.scaled
        self.bound = float(problem.w_max.max())
        uncertainty, reached = problem.uncertainty, problem.uncertainty.reached
        of_A, of_B = np.split(uncertainty.magnitudes, [problem.n], axis=2)
        for errors, bounds, name in (
            (of_A, np.array(problem.X.bounds)[:, reached], "X"),
            (of_B, np.array(problem.U.bounds), "U"),
        ):
            if errors.any() and np.isinf(bounds).any():
                raise NotApplicable(f"the lumped disturbance has no bound, since {name} has none")
            if errors.any():
                self.bound += errors.sum(axis=2).max() * abs(bounds).max()

    def _radii(self, horizon: int) -> cp.Expression:
        if horizon == 1:
            return super()._radii(horizon)
        return cp.Constant(np.outer(self.scaled.uncertainty.reached, np.full(horizon, self.bound)))
