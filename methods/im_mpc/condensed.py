"""IM-MPC's limits with the moves c = v - Kz as the only unknowns."""

from dataclasses import dataclass

import numpy as np

from methods.im_mpc.tightening import Tightening, toeplitz
from problems import Problem
from problems.arrays import Matrix, Vector
from problems.linalg import matrix_powers


@dataclass(frozen=True, slots=True)
class Condensed:
    """One horizon's limits after the first state: Fξ + T|ξ| ≤ b, with T ≥ 0 and ξ = Ξ_x x + Ξc.

    ξ stacks the nominal [z_j; v_j]. Step j has the rows of U at j and of X at j + 1, and the
    terminal rows come last. Each row is divided by its distance from the origin.
    """

    F: Matrix
    T: Matrix
    b: Vector
    Xi_x: Matrix
    Xi: Matrix


def condense(problem: Problem, tightening: Tightening, weights: Vector) -> list[Condensed]:
    """Return the limits for the horizons 1 to N, in the unknowns weights ∘ c.

    F, T and Ξ are block Toeplitz, so each horizon's are a view of the lower right corner of the
    longest's.
    """
    n, m, N = problem.n, problem.m, len(tightening.G)
    X, U, terminal = problem.X, problem.U, problem.terminal
    stage = np.vstack([U.A @ np.eye(m, n + m, n), X.A @ problem.model.centre])
    per_stage = np.append(U.room(np.ones(m)), X.room(np.ones(n)))
    per_final = terminal.room(np.ones(n))

    def stacked(by_stage: Matrix, by_final: Matrix) -> Matrix:
        matrix = np.zeros((N * len(stage) + len(terminal), N * (n + m)))
        toeplitz(by_stage / per_stage[:, None], N, N, out=matrix[: N * len(stage)])
        toeplitz(by_final / per_final[:, None], 1, N, delay=1 - N, out=matrix[N * len(stage) :])
        return matrix

    # By lag, the tightening per unit of |ξ|, and in a last column that of the disturbance.
    injected = np.column_stack([problem.D, problem.w_max])
    on_input = tightening.response(tightening.input, injected)
    on_input = np.concatenate([np.zeros_like(on_input[:1]), on_input[:-1]])
    on_stage = np.concatenate([on_input, tightening.response(tightening.state, injected)], axis=1)
    on_final = tightening.response(tightening.terminal, injected)
    F = stacked(stage[None], (terminal.A @ problem.model.centre)[None])
    T = stacked(on_stage[..., :-1], on_final[..., :-1])
    stage_room = np.append(U.b, X.b) - on_stage[..., -1].cumsum(axis=0)
    final_room = terminal.b - on_final[..., -1].cumsum(axis=0)

    # By lag, how ξ responds to the state and to a move.
    from_state = problem.M @ matrix_powers(problem.closed_loop, N)
    from_move = np.concatenate([np.eye(n + m, m, -n)[None], from_state[:-1] @ problem.B]) / weights
    Xi = toeplitz(from_move, N, N)
    return [
        Condensed(
            F=F[(N - k) * len(stage) :, -k * (n + m) :],
            T=T[(N - k) * len(stage) :, -k * (n + m) :],
            b=np.append(stage_room[:k] / per_stage, final_room[k - 1] / per_final),
            Xi_x=from_state[:k].reshape(-1, n),
            Xi=Xi[-k * (n + m) :, -k * m :],
        )
        for k in range(1, N + 1)
    ]
