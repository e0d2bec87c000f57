"""The true plants of a closed loop: random ones, corners, and a greedy adversary."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from problems import Polytope, Problem, tolerances
from problems.arrays import Matrix, Vector

TruePlant: TypeAlias = Callable[[Vector], Vector]
"""Maps [x; u] to the next state."""


def random(problem: Problem, rng: np.random.Generator, may_vary: bool) -> TruePlant:
    """Return one uniformly drawn model, with a uniform disturbance at each step."""
    model = problem.model.sample(rng)
    return lambda pair: model @ pair + problem.w_max * rng.uniform(-1, 1, problem.n)


def corner(problem: Problem, rng: np.random.Generator, may_vary: bool) -> TruePlant:
    """Return a corner model, drawn anew at each step if it may vary, and corner disturbances."""
    kept = problem.model.sample_corner(rng)

    def successor(pair: Vector) -> Vector:
        model = problem.model.sample_corner(rng) if may_vary else kept
        return model @ pair + problem.w_max * rng.choice([-1.0, 1.0], problem.n)

    return successor


def adversary(problem: Problem, rng: np.random.Generator, may_vary: bool) -> TruePlant:
    """Return a plant that sees each input, and then pushes the state against one row.

    It breaks a row of X whenever it can. Otherwise half of the adversaries push toward the
    nearest limit on x or on Kx, and half away from the terminal set. A model that may not vary
    is the one chosen at the first step.
    """
    X, U, terminal = problem.X, problem.U, problem.terminal
    walls = X & Polytope(U.A @ problem.K, U.b)
    if rng.random() < 0.5 or len(walls) == 0:
        walls = X & terminal
    rows, offsets, scale = walls.A, walls.b, walls.room(problem.plan_units.state)
    kept: list[Matrix] = []

    def successor(pair: Vector) -> Vector:
        centre, spread = problem.model.centre @ pair, problem.D @ abs(pair)
        if kept:
            centre, spread = kept[0] @ pair, 0 * spread
        excess = (rows @ centre + abs(rows) @ (spread + problem.w_max) - offsets) / scale
        can_break = excess[: len(X)].max(initial=0.0) > tolerances.AUDIT
        push = _signs(rows[np.argmax(excess[: len(X)] if can_break else excess)], rng)
        error = problem.D * np.outer(push, _signs(pair, rng))
        model = kept[0] if kept else problem.model.centre + error
        kept[:] = [] if may_vary else [model]
        return model @ pair + problem.w_max * push

    return successor


TRUE_PLANTS = {"random": random, "corner": corner, "adversary": adversary}


def _signs(values: Vector, rng: np.random.Generator) -> Vector:
    return np.where(values == 0, rng.choice([-1.0, 1.0], len(values)), np.sign(values))
