"""IM-MPC's tightened limits, as one table for every step of every horizon.

With ξ_j = V[z_j; v_j], row r of step j reads

    f_r·[v_j; z_{j+1}] + Σ_{i≤j} T_r(j - i)·|ξ_i| + noise_r(j) ≤ b_r

The rows of U and of X hold at each step, and those of the terminal set at the last.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from methods.im_mpc.tightening import Tightening
from problems import Problem
from problems.arrays import Matrix, Vector


@dataclass(frozen=True, eq=False)
class Limits:
    """The rows of U, X and the terminal set, each divided by its distance from the origin.

    Attributes:
        f: Shape (rows, m + n).
        T: Shape (rows, N, signals), with the longest lag first. So its last j + 1 blocks meet the
            steps 0 to j.
        noise: Shape (N, rows): the tightening that the disturbance has added up to by each step.
        b: Shape (rows,).
        stage: The number of rows of U and X.
    """

    f: Matrix
    T: Matrix
    noise: Matrix
    b: Vector
    stage: int

    @classmethod
    def of(cls, problem: Problem, tightening: Tightening) -> "Limits":
        U, X, terminal = problem.U, problem.X, problem.terminal
        channels = problem.uncertainty.channels
        room = np.concatenate([each.room(np.ones(each.dimension)) for each in (U, X, terminal)])
        f = block_diag(U.A, np.vstack([X.A, terminal.A]))

        # By lag, the tightening per unit of |ξ|, and in a last column that of the disturbance.
        # An error reaches the input a step later than the state.
        on_input = np.concatenate([np.zeros_like(tightening.input[:1]), tightening.input[:-1]])
        R = np.concatenate([on_input, tightening.state, tightening.terminal], axis=1)
        response = tightening.response(R, np.column_stack([channels.D, channels.w]))
        del R  # At 200 states each of these arrays takes some hundred megabytes.
        T = np.ascontiguousarray(response[::-1, :, :-1].swapaxes(0, 1))
        T /= room[:, None, None]
        noise, b = response[..., -1].cumsum(axis=0), np.concatenate([U.b, X.b, terminal.b])
        return cls(f / room[:, None], T, noise / room, b / room, len(U) + len(X))
