"""The true plants of a closed loop: random ones, corners, and a greedy adversary.

They are drawn from the model as its user wrote it, and never from the cover that a method sees.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from problems import Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector
from problems.models.dynamics import Dynamics

TruePlant: TypeAlias = Callable[[Vector], Matrix]
"""Maps [x; u] to the states along one period, of which the last is the next sample."""

_PIECES = 16
"""A continuous plant is followed through so many parts of a period. Each may have its own w."""

_DRAWS = 48
"""The adversary chooses among this many corners of the parameters, and as many other points."""


def random(problem: Problem, rng: np.random.Generator, may_vary: bool) -> TruePlant:
    """Return one uniformly drawn model, with a uniform disturbance at each step."""
    model = (_in_pieces(problem) or problem.model).sample(rng)
    return lambda pair: _path(problem, model, pair, rng.uniform(-1, 1, len(problem.w_max)))


def varying(problem: Problem, rng: np.random.Generator, may_vary: bool) -> TruePlant:
    """Return a uniformly drawn model, drawn anew at each step if it may vary."""
    kept = random(problem, rng, may_vary)
    return lambda pair: (random(problem, rng, may_vary) if may_vary else kept)(pair)


def corner(problem: Problem, rng: np.random.Generator, may_vary: bool) -> TruePlant:
    """Return a corner model, drawn anew at each step if it may vary, and corner disturbances.

    In half of a continuous plant's periods, each disturbance jumps to its other bound on the way.
    """
    models, pieces = _in_pieces(problem) or problem.model, _pieces(problem)
    kept, timing = models.sample_corner(rng), rng.spawn(1)[0]

    def successor(pair: Vector) -> Matrix:
        model = models.sample_corner(rng) if may_vary else kept
        first = rng.choice([-1.0, 1.0], len(problem.w_max))
        jumps = timing.integers(1, 2 * pieces, len(first))
        return _path(problem, model, pair, np.where(np.c_[:pieces] < jumps, first, -first))

    return successor


class Adversary:
    """A plant that sees each input, and then pushes the state against one row.

    It breaks a row of X whenever it can. Otherwise half of the adversaries push toward the
    nearest limit on x or on Kx, and half away from the terminal set. A model that may not vary
    is the one chosen at the first step.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator, may_vary: bool) -> None:
        self._problem, self._rng, self._may_vary = problem, rng, may_vary
        own = problem.regulated
        walls = own.X & Polytope(own.U.A @ own.K, own.U.b)
        if rng.random() < 0.5 or len(walls) == 0:
            walls = own.X & own.terminal
        # A row on the added states alone is out of its reach.
        in_reach = np.count_nonzero(walls.A[:, : problem.n], axis=1) > 0
        self._walls = Polytope(walls.A[in_reach], walls.b[in_reach])
        self._in_x = np.count_nonzero(in_reach[: len(own.X)])
        self._scale = self._walls.room(problem.plan_units.state)
        self._memory: Vector | None = None
        self._models, self._radius = problem.model.centre[None], problem.D
        if dynamics := problem.dynamics:
            draws = [dynamics.family.sample_corner, dynamics.family.sample] * _DRAWS
            self._written = np.unique([draw(rng) for draw in draws], axis=0)
            self._models, self._radius = dynamics.stepped(self._written), dynamics.radius
        self._kept: Matrix | None = None

    def __call__(self, pair: Vector) -> Matrix:
        problem, dynamics, rng = self._problem, self._problem.dynamics, self._rng
        rows, room = self._rows_on_x(pair)
        signals = pair
        if dynamics:
            signals = np.r_[pair - dynamics.operating_point, np.zeros(dynamics.disturbances), 1.0]
        spread = self._radius @ abs(signals) * ((dynamics and dynamics.period) or 1.0)
        centres = _next(problem, self._models, pair, 0 * problem.w_max)
        reach = centres @ rows.T + abs(rows) @ spread + abs(rows @ problem.E) @ problem.w_max
        excess = (reach - room) / self._scale
        if excess[:, : self._in_x].max(initial=0.0) > tolerances.AUDIT:
            excess = excess[:, : self._in_x]
        if not excess.size:  # Nothing limits the state.
            return centres[:1]
        which, row = np.unravel_index(excess.argmax(), excess.shape)
        push = _signs(rows[row], rng)
        error = self._radius * np.outer(push, _signs(signals, rng))
        model = self._chosen(int(which), error) if self._kept is None else self._kept
        if not (dynamics and dynamics.disturbances):
            return _path(problem, model, pair, push)
        # In each piece of the period, w takes the sign that pushes the row at its end.
        effect, signs = rows[row], []
        for _ in range(_pieces(problem)):
            signs.append(_signs(effect @ model[:, len(pair) : -1], rng))
            effect = effect @ model[:, : problem.n]
        return _path(problem, model, pair, np.array(signs[::-1]))

    def _chosen(self, which: int, error: Matrix) -> Matrix:
        """Return one of the models for a piece of a period, and keep it if it may not vary."""
        dynamics, fine = self._problem.dynamics, _in_pieces(self._problem)
        written = (self._written if dynamics else self._models)[which] + error
        model = fine.stepped(written) if fine else written
        if not self._may_vary:
            whole = dynamics.stepped(written) if dynamics else written
            self._models, self._radius, self._kept = whole[None], 0 * self._radius, model
        return model

    def _rows_on_x(self, pair: Vector) -> tuple[Matrix, Vector]:
        """Return the walls as limits on the user's next state, since the rest of it is known."""
        walls, frame, n = self._walls, self._problem.frame, self._problem.n
        if frame is None:
            return walls.A, walls.b
        self._memory = frame.memory(frame.state(pair[:n], self._memory), pair[n:] - frame.u_ref)
        return walls.A[:, :n], walls.b - walls.A @ np.append(-frame.x_ref, self._memory)


TRUE_PLANTS: dict[str, Callable[[Problem, np.random.Generator, bool], TruePlant]] = {
    "random": random,
    "corner": corner,
    "adversary": Adversary,
    "varying": varying,
}
ALL = ("random", "corner", "adversary")


def _pieces(problem: Problem) -> int:
    return _PIECES if problem.dynamics and problem.dynamics.period else 1


def _in_pieces(problem: Problem) -> Dynamics | None:
    """Return the true plant, with the step of a continuous one cut to a piece of its period."""
    dynamics = problem.dynamics
    if dynamics is None or dynamics.period is None:
        return dynamics
    return replace(dynamics, period=dynamics.period / _PIECES)


def _path(problem: Problem, model: Matrix, pair: Vector, shares: Matrix) -> Matrix:
    """Return the state after each piece of a period. `shares` may have a row for each."""
    x, u = np.split(pair, [problem.n])
    path = []
    for each in np.broadcast_to(shares, (_pieces(problem), len(problem.w_max))):
        path.append(x := _next(problem, model, np.append(x, u), each))
    return np.array(path)


def _next(problem: Problem, model: Matrix, pair: Vector, shares: Vector) -> Vector:
    """Return the next state under a model, or a stack of them, with w at these shares of w_max."""
    w = problem.w_max * shares
    if problem.dynamics is None:
        return model @ pair + w
    if problem.dynamics.disturbances:
        return model @ np.concatenate([pair, w, [1.0]])
    return model @ np.append(pair, 1.0) + w


def _signs(values: Vector, rng: np.random.Generator) -> Vector:
    return np.where(values == 0, rng.choice([-1.0, 1.0], len(values)), np.sign(values))
