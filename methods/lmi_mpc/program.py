"""The semidefinite program: an ellipsoid {xᵀW⁻¹x ≤ 1} around the state, and a gain F = YW⁻¹.

With M = [W; Y] and T_j = [A_j B_j]M, minimise γ subject to

    [1, xᵀ; x, W] ⪰ 0                           the state is in the ellipsoid
    [W - Z, T_jᵀ; T_j, W] ⪰ 0,  Z ⪰ (CM)ᵀCM/γ   γxᵀW⁻¹x falls by the stage cost, for all j
    [1, gM; (gM)ᵀ, W] ⪰ 0                       each limit g holds on the ellipsoid

Z takes the cost out of the corners' matrices, which halves their size. What the corners leave out
enters by the S-procedure, with a multiplier for each signal.

The *margin program* has no cost, and finds how far along the state's ray an ellipsoid can reach.
It always has a solution, so it can decide a state on which the solver fails.
"""

import cvxpy as cp
import numpy as np

from methods.lmi_mpc.data import Data
from methods.lmi_mpc.solution import Solution
from methods.lmi_mpc.solving import Answer, run
from methods.result import Size
from methods.solvers import Solver
from problems.arrays import Matrix, Vector

FARTHEST = 2.0
"""The margin program looks no farther than this multiple of the state."""


class Program:
    """Compiled once. The state and all of the data are parameters, since they are rescaled."""

    def __init__(self, shapes: Data, is_margin: bool = False) -> None:
        (_, n, width), k = shapes.models.shape, len(shapes.signals)
        self._x = x = cp.Parameter((1, n))
        self._given = given = {key: cp.Parameter(each.shape) for key, each in _flat(shapes).items()}
        W, Z = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
        Y, value, weights = cp.Variable((width - n, n)), cp.Variable(), cp.Variable(k or 1)
        self._unknowns, self._k = (W, Y, value, weights), k
        M, one = cp.vstack([W, Y]), np.ones((1, 1))

        spent, prices, left = [], [], W
        if not is_margin:
            spent, prices = [given["C"] @ M], [value * np.ones(len(shapes.C))]
        if k:
            spent, prices = [*spent, given["signals"] @ M], [*prices, weights]
            left = W - (given["spreads"] @ weights).reshape((n, n), order="C")
        T = given["models"] @ M
        constraints = [
            _definite(W, value * x if is_margin else x, one),
            _definite(Z, cp.vstack(spent), cp.diag(cp.hstack(prices))) if spent else Z == 0,
            *(_definite(W - Z, T[j : j + n], left) for j in range(0, T.shape[0], n)),
        ]
        self._shares: dict[int, cp.Variable] = {}
        for i, gains in enumerate(shapes.gains):
            row, room = given["limits"][i : i + 1] @ M, one
            if gains.any():
                self._shares[i] = own = cp.Variable(k)
                row = cp.vstack([row, given["signals"] @ M])
                room = cp.diag(cp.hstack([1 - given["gains"][i : i + 1] @ own, own]))
            constraints.append(_definite(W, row, room))
        objective = cp.Maximize(cp.minimum(value, FARTHEST)) if is_margin else cp.Minimize(value)
        self._problem = cp.Problem(objective, constraints)

    def solve(self, data: Data, x: Vector, solver: Solver) -> tuple[Answer, Solution | None]:
        """Return what the solver says, and its point even if that is inaccurate."""
        self._x.value = x[None]
        for key, matrix in _flat(data).items():
            self._given[key].value = matrix
        answer = run(self._problem, solver)
        W, Y, value, weights = (each.value for each in self._unknowns)
        if not answer.has_point or not np.isfinite(W).all():
            return answer, None
        shares = {i: own.value for i, own in self._shares.items()}
        return answer, Solution(W, Y, float(value), weights if self._k else np.empty(0), shares)


def orders(data: Data) -> list[int]:
    """Return the order of each matrix inequality of the program."""
    (corners, n, _), k = data.models.shape, len(data.signals)
    limits = [n + 1 + k * bool(gains.any()) for gains in data.gains]
    return [n + 1, n + len(data.C) + k, *[2 * n] * corners, *limits]


def size(data: Data) -> Size:
    """Count an entry on or above the diagonal of an inequality as a row."""
    (_, n, width), k = data.models.shape, len(data.signals)
    variables = n * (width + 1) + 1 + k * (1 + int(data.gains.any(axis=1).sum()))
    return Size(variables, sum(order * (order + 1) // 2 for order in orders(data)))


def _definite(upper: cp.Expression, below: cp.Expression, lower: cp.Expression) -> cp.Constraint:
    return cp.bmat([[upper, below.T], [below, lower]]) >> 0


def _flat(data: Data) -> dict[str, Matrix]:
    """Return the matrices that multiply the unknowns, except the empty ones."""
    squares = np.einsum("kij,klj->ilk", data.spreads, data.spreads)
    flat = {
        "models": np.concatenate(data.models),
        "spreads": np.vstack(squares),
        "gains": data.gains**2,
    }
    return {key: matrix for key, matrix in (vars(data) | flat).items() if matrix.size}
