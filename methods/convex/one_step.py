"""The exact problem for a horizon of one: an input that takes every successor into X_f."""

import cvxpy as cp
import numpy as np

from methods.convex.pieces import excess, nominal_path, quadratic_cost
from methods.convex.program import Formulation
from methods.result import Size
from problems import Problem


def needs_exact_step(problem: Problem, horizon: int) -> bool:
    """A guarantee needs N = 1 to be exact, and a bound on each state is so only for a box."""
    return horizon == 1 and not problem.uncertainty.is_box


def exact_step(problem: Problem, x: cp.Expression) -> Formulation:
    """Write the problem with the terminal rows at each vertex, and the nominal cost."""
    uncertainty, terminal = problem.uncertainty, problem.terminal
    z, v, dynamics = nominal_path(problem, x, 1)
    limits = [excess(problem.X, z[:, :1]), excess(problem.U, v)]
    if len(terminal):
        pair, rest = cp.hstack([x, v[:, 0]]), uncertainty.rest.pruned
        rows = terminal.A @ z[:, 1] + rest.noise(terminal.A) - terminal.b
        if len(rest.V):
            rows += rest.gain(terminal.A) @ cp.abs(rest.V @ pair)
        facet = np.tile(np.arange(len(terminal)), len(uncertainty.vertices))
        limits.append(rows[facet] + np.concatenate(terminal.A @ uncertainty.vertices) @ pair)
    cost = quadratic_cost(problem, z[:, :1], v, z[:, 1:])
    return Formulation(cost=cost, u=v[:, 0], limits=limits, constraints=[dynamics])


def exact_step_size(problem: Problem) -> Size:
    uncertainty, facets = problem.uncertainty, len(problem.terminal)
    absolute = len(uncertainty.rest.pruned.V) if facets else 0
    rows = problem.n + len(problem.X) + len(problem.U) + facets * len(uncertainty.vertices)
    return Size(problem.n + problem.m + absolute, rows + 2 * absolute)
