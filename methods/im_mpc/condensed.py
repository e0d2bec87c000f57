"""IM-MPC's limits with the unknowns c of its cost as the only ones."""

from dataclasses import dataclass

import numpy as np

from methods.im_mpc.costs import Squares
from methods.im_mpc.tightening import Tightening, toeplitz
from problems import Problem
from problems.arrays import Matrix, Vector


@dataclass(frozen=True, slots=True)
class Condensed:
    """One horizon's limits after the first state: Fξ + T|ξ| ≤ b, with T ≥ 0 and ξ = Ξ_x x + Ξc.

    ξ stacks the nominal signals V[z_j; v_j], which begin with z_j and v_j. Step j has the rows of
    U at j and of X at j + 1, and the terminal rows come last. Each row is divided by its distance
    from the origin.
    """

    F: Matrix
    T: Matrix
    b: Vector
    Xi_x: Matrix
    Xi: Matrix


def condense(problem: Problem, tightening: Tightening, cost: Squares) -> list[Condensed]:
    """Return the limits for the horizons 1 to N.

    The blocks of F, T and Ξ depend only on the steps to go, so each horizon's are a view of the
    lower right corner of the longest's.
    """
    n, m, N, channels = problem.n, problem.m, len(tightening.G), problem.uncertainty.channels
    X, U, terminal, width = problem.X, problem.U, problem.terminal, len(channels.V)
    successor = problem.model.centre @ np.eye(n + m, width)
    stage = np.vstack([U.A @ np.eye(m, width, n), X.A @ successor])
    per_stage = np.append(U.room(np.ones(m)), X.room(np.ones(n)))
    per_final = terminal.room(np.ones(n))

    def stacked(by_stage: Matrix, by_final: Matrix) -> Matrix:
        matrix = np.zeros((N * len(stage) + len(terminal), N * width))
        toeplitz(by_stage / per_stage[:, None], N, N, out=matrix[: N * len(stage)])
        toeplitz(by_final / per_final[:, None], 1, N, delay=1 - N, out=matrix[N * len(stage) :])
        return matrix

    # By lag, the tightening per unit of |ξ|, and in a last column that of the disturbance.
    injected = np.column_stack([channels.D, channels.w])
    on_input = tightening.response(tightening.input, injected)
    on_input = np.concatenate([np.zeros_like(on_input[:1]), on_input[:-1]])
    on_stage = np.concatenate([on_input, tightening.response(tightening.state, injected)], axis=1)
    on_final = tightening.response(tightening.terminal, injected)
    F = stacked(stage[None], (terminal.A @ successor)[None])
    T = stacked(on_stage[..., :-1], on_final[..., :-1])
    stage_room = np.append(U.b, X.b) - on_stage[..., -1].cumsum(axis=0)
    final_room = terminal.b - on_final[..., -1].cumsum(axis=0)

    Xi_x, Xi = _responses(problem, cost)
    return [
        Condensed(
            F=F[(N - k) * len(stage) :, -k * width :],
            T=T[(N - k) * len(stage) :, -k * width :],
            b=np.append(stage_room[:k] / per_stage, final_room[k - 1] / per_final),
            Xi_x=Xi_x[k - 1],
            Xi=Xi[-k * width :, -k * m :],
        )
        for k in range(1, N + 1)
    ]


def _responses(problem: Problem, cost: Squares) -> tuple[list[Matrix], Matrix]:
    """Return Ξ_x for each horizon, and Ξ for the longest. Each horizon puts one step in front."""
    n, m, V, N = problem.n, problem.m, problem.uncertainty.channels.V, len(cost.gains)
    from_state, Xi = [np.empty((0, n))], np.zeros((N * len(V), N * m))
    for k, (K, W) in enumerate(zip(cost.gains, cost.moves, strict=True), start=1):
        later, first = from_state[-1], (N - k) * m
        Xi[-k * len(V) :, first : first + m] = np.vstack([V[:, n:], later @ problem.B]) @ W
        from_state.append(np.vstack([V[:, :n] + V[:, n:] @ K, later @ (problem.A + problem.B @ K)]))
    return from_state[1:], Xi
