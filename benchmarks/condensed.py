"""The baseline: condensed nominal MPC on one DAQP workspace, with only its bounds updated."""

import daqp
import numpy as np

from methods.im_mpc.costs import Squares
from problems.linalg import opposite_pairs

NO_BOUND = 1e30
OPTIMAL, INFEASIBLE = 1, -1


class CondensedMPC:
    """Nominal MPC with the horizon, weights and terminal set of a problem whose setpoint is 0.

    Riccati's recursion gives unknowns y in which the cost is xᵀPx + ‖y‖². So the QP has no linear
    term, and the state moves only the bounds of lower ≤ Gy + Ex ≤ upper. Opposite limits share
    a row.

    Args:
        warm: Each solve starts from the last one's active set, and not from none.
    """

    def __init__(self, problem, warm):
        problem = problem.regulated  # It has the margins that keep the limits between samples.
        n, m, N = problem.n, problem.m, problem.horizon
        cost = Squares.of_weights(problem, N)
        z = np.eye(n, n + N * m)  # Each signal is a map of [x; y].
        stages = [two_sided(problem.X, z)]
        for j, (K, W) in enumerate(zip(cost.gains[::-1], cost.moves[::-1], strict=True)):
            v = K @ z + W @ np.eye(m, n + N * m, n + j * m)
            z = problem.A @ z + problem.B @ v
            stages += [two_sided(problem.U, v), two_sided(problem.X, z)]
        stages.append(two_sided(problem.terminal, z))
        rows, upper, lower = map(np.concatenate, zip(*stages, strict=True))
        E, G = rows[:, :n], np.ascontiguousarray(rows[:, n:])

        # One product with [x; 1] gives both bounds, and one with [x; 1; y] the input.
        self._to_bounds = np.asfortranarray(np.block([[-E, upper[:, None]], [-E, lower[:, None]]]))
        self._to_input = np.hstack([cost.gains[-1], np.zeros((m, 1)), cost.moves[-1]])
        self._given, self._bounds = np.ones(n + 1 + m), np.concatenate([upper, lower])
        self._x, self._affine, self._y = self._given[:n], self._given[: n + 1], self._given[n + 1 :]
        self._upper, self._lower = np.split(self._bounds, 2)
        self._sense, self._m = None if warm else np.zeros(len(G), np.intc), m
        self._model = daqp.Model()
        self._model.setup(np.eye(N * m), None, G, self._upper, self._lower)

    def solve(self, x):
        """Return the first input, or None if there is no plan."""
        self._x[:] = x
        self._to_bounds.dot(self._affine, self._bounds)
        # Keywords would take longer. The update itself finds a broken row that y cannot move.
        flag = self._model.update(None, None, None, self._upper, self._lower, self._sense)
        if flag != INFEASIBLE:
            y, _, flag, _ = self._model.solve()
        if flag == INFEASIBLE:
            return None
        if flag != OPTIMAL:
            raise RuntimeError(f"DAQP ended with the flag {flag}")
        self._y[:] = y[: self._m]
        return self._to_input.dot(self._given)


def two_sided(region, signal):
    """Return the rows that keep a signal in a region, and their upper and lower bounds."""
    first, opposite = opposite_pairs(region.A).T
    lower = np.where(opposite < 0, -NO_BOUND, -region.b[opposite])
    return region.A[first] @ signal, region.b[first], lower
