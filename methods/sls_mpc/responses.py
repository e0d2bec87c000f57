"""A plan that is a feedback policy: the responses of states and inputs to virtual disturbances.

The state at step t is Y_t[1; ω_0; ...; ω_{t-1}] and the input is U_t times the same vector, for
virtual disturbances ω in the unit box. Column 0 is the centre and the others are generators:

    Y_0 = x,   Y_{t+1} = [AY_t + BU_t + S_t,  diag(σ_t)]

All steps stand side by side in one matrix, so that the program has few, large constraints.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from methods.convex.pieces import excess, up_to_sign
from methods.result import Size
from problems import Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector


class Responses:
    """The unknowns of a plan whose radii σ, shape (n, N), are given.

    Attributes:
        Y, U, S: Of the steps before the last. The filter S is whatever takes each to the next, so
            it needs no variable.
        final: Y_N.
        starts: The first column of each step, and then their total.
    """

    def __init__(self, problem: Problem, x: cp.Expression, sigma: cp.Expression) -> None:
        self.starts = starts = first_columns(*sigma.shape)
        self.U, moved = cp.Variable((problem.m, starts[-1])), cp.Variable((problem.n, starts[-1]))
        blocks = [x[:, None]]
        for t in range(sigma.shape[1]):
            blocks += [moved[:, starts[t] : starts[t + 1]], cp.diag(sigma[:, t])]
        self.Y, self.final = cp.hstack(blocks[:-2]), cp.hstack(blocks[-2:])
        self.S = moved - problem.A @ self.Y - problem.B @ self.U
        self.limits = [*fit(problem.X, self.Y, starts), *fit(problem.U, self.U, starts)]

    @staticmethod
    def size(problem: Problem, horizon: int) -> Size:
        columns = int(first_columns(problem.n, horizon)[-1])
        fits = (fit_size(region, columns, horizon) for region in (problem.X, problem.U))
        return Size.total(Size((problem.n + problem.m) * columns, 0), *fits)


def first_columns(n: int, horizon: int) -> Matrix:
    """Return the first column of each step, which has 1 + nt of them, and then their total."""
    return np.cumsum([0, *(1 + n * np.arange(horizon))])


def step_sums(starts: Matrix) -> sp.csr_array:
    """Return the matrix that, from the right, sums the columns of each step."""
    step = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return sp.eye_array(len(starts) - 1, format="csr")[step]


def fit(region: Polytope, columns: cp.Expression, starts: Matrix) -> list[cp.Expression]:
    """Return f·centre + ‖f·generators‖₁ - h for each step and each row, if the region has any."""
    if not len(region):
        return []
    centres = excess(region, columns[:, starts[:-1]])
    generators = np.setdiff1d(np.arange(starts[-1]), starts)
    if len(generators) == 0:
        return [centres]
    directions, which = up_to_sign(region.A)
    spread = cp.abs(directions @ columns[:, generators]) @ step_sums(starts)[generators]
    return [centres + spread[which]]


def fit_size(region: Polytope, columns: int, steps: int) -> Size:
    absolute = len(up_to_sign(region.A)[0]) * (columns - steps)
    return Size(absolute, len(region) * steps + 2 * absolute)


def disturbances(
    problem: Problem, plan: dict[str, Matrix], past: Sequence[Vector], x: Vector
) -> Vector:
    """Recover [1; ω_0; ...] from each [x; u] of a plan so far, and the state that they led to."""
    n, sigma = problem.n, plan["sigma"]
    starts, S = first_columns(*sigma.shape), plan.get("S", np.zeros((n, plan["U"].shape[1])))
    successors, omega = [pair[:n] for pair in past[1:]] + [x], np.ones(1)
    for t, (pair, successor) in enumerate(zip(past, successors, strict=True)):
        foreseen = problem.model.centre @ pair + S[:, starts[t] : starts[t + 1]] @ omega
        omega = np.append(omega, share_of(successor - foreseen, sigma[:, t]))
    return omega


def share_of(error: Vector, sigma: Vector) -> Vector:
    """Return the ω with σω = error, and 0 where σ is."""
    return np.clip(error / np.where(sigma > tolerances.SOLVER, sigma, np.inf), -1, 1)


def planned_input(
    problem: Problem, plan: dict[str, Matrix], past: Sequence[Vector], x: Vector
) -> Vector:
    """Evaluate a plan's policy within its horizon."""
    omega, starts = disturbances(problem, plan, past, x), first_columns(*plan["sigma"].shape)
    return plan["U"][:, starts[len(past)] : starts[len(past) + 1]] @ omega


def boxes(problem: Problem, plan: dict[str, Matrix], x: Vector) -> tuple[Matrix, Matrix]:
    """Return the lower and the upper corners of the box around each Y_t."""
    Y, starts = [x[:, None]], first_columns(*plan["sigma"].shape)
    fed = problem.B @ plan["U"] + plan.get("S", 0.0)
    for block, sigma in zip(np.hsplit(fed, starts[1:-1]), plan["sigma"].T, strict=True):
        Y.append(np.hstack([problem.A @ Y[-1] + block, np.diag(sigma)]))
    centres, radii = np.stack([(y[:, 0], abs(y[:, 1:]).sum(axis=1)) for y in Y], axis=1)
    return centres - radii, centres + radii
