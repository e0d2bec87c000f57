"""How the model error of one step spreads over the later ones, in three degrees of tightness.

The error of a step is Ps with |s| ≤ D|Vξ| + w. With d_j a bound on the s of step j, and
ξ_j = [z_j; v_j]:

    d_j = D|Vξ_j| + w + Σ_{i<j} G_{j-1-i} d_i

and a row f of a constraint at step j is tightened by Σ_{i<j} R_{j-1-i} d_i.
"""

from dataclasses import dataclass

import numpy as np

from problems import Problem
from problems.arrays import Matrix
from problems.linalg import matrix_powers

TIGHTENINGS = ("published", "boxed", "facet")


@dataclass(frozen=True, eq=False)
class Tightening:
    """G and the R of each set, stacked by lag: N matrices with a column for each of P."""

    G: Matrix
    state: Matrix
    input: Matrix
    terminal: Matrix

    @classmethod
    def of(cls, problem: Problem, kind: str, horizon: int) -> "Tightening":
        # Powers come before absolute values: the reverse order loses the cancellation that makes
        # these bounds tighter than interval arithmetic. The later a kind takes them, the tighter.
        channels, identity = problem.uncertainty.channels, np.eye(problem.n)
        errors = matrix_powers(problem.closed_loop, horizon) @ channels.P

        def R(F: Matrix, L: Matrix) -> Matrix:
            if kind == "boxed":
                return abs(F) @ abs(L) @ abs(errors)
            return abs(F) @ abs(L @ errors) if kind == "published" else abs(F @ L @ errors)

        signals = channels.V @ problem.M
        G = channels.D @ (abs(signals @ errors) if kind == "facet" else abs(signals) @ abs(errors))
        X, U, terminal = problem.X.A, problem.U.A, problem.terminal.A
        return cls(G, R(X, identity), R(U, problem.K), R(terminal, identity))

    def response(self, R: Matrix, injected: Matrix) -> Matrix:
        """Eliminate d: return by lag the tightening that a unit in each column of `injected` gives.

        For injected = D and the R of the identity these are the paper's Δ_I(j) (its Lemma 1).
        """
        d = [injected]
        for j in range(1, len(self.G)):
            d.append(np.sum([self.G[j - 1 - i] @ d[i] for i in range(j)], axis=0))
        response = np.zeros((*R.shape[:2], injected.shape[1]))
        for j in range(len(d)):
            for i in range(j + 1):
                response[j] += R[j - i] @ d[i]
        return response

    def radii(self, problem: Problem, pairs: Matrix) -> Matrix:
        """Bound each state's error at the steps 0 to N, for a plan with ξ_j in row j of `pairs`."""
        channels, N = problem.uncertainty.channels, len(pairs)
        R = abs(matrix_powers(problem.closed_loop, len(self.G)) @ channels.P)
        d = list(abs(pairs @ channels.V.T) @ channels.D.T + channels.w)
        for j in range(N):
            d[j] = d[j] + sum(self.G[j - 1 - i] @ d[i] for i in range(j))
        return (toeplitz(R, N + 1, N, delay=1) @ np.concatenate(d)).reshape(N + 1, -1)


def toeplitz(blocks: Matrix, rows: int, columns: int, delay: int = 0) -> Matrix:
    """Return the block matrix with blocks[j - delay - i] at (j, i), and zero at other lags."""
    lags, height, width = blocks.shape
    matrix = np.zeros((rows, height, columns, width))
    for j in range(rows):
        for i in range(max(0, j - delay - lags + 1), min(columns, j - delay + 1)):
            matrix[j, :, i] = blocks[j - delay - i]
    return matrix.reshape(rows * height, columns * width)
