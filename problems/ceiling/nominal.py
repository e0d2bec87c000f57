"""What even the nominal model cannot do: arrive sooner, or keep its limits for longer."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp

from problems import limits, tolerances
from problems.arrays import Matrix, Vector
from problems.problem import Problem
from problems.sets.lp import LinearProgram
from problems.sets.polytope import Polytope


def nominal_steps(problem: Problem, starts: Matrix) -> list[int | None]:
    """Return the fewest steps in which the nominal model reaches the terminal set from each start.

    No robust plan is shorter. It is None if no horizon within the limit is enough.
    """
    scaled, longest = problem.regulated.in_units(problem.plan_units), limits.MAX_HORIZON
    tests = [partial(_reaches, scaled, _scaled_state(problem, x)) for x in starts]
    if not problem.is_holdable:
        return [next(filter(reaches, range(1, longest + 1)), None) for reaches in tests]
    # The state can wait in the set, so every longer horizon reaches it too.
    return [_first(reaches, longest) for reaches in tests]


def steps_to_violation(problem: Problem, x: Vector, longest: int) -> int | None:
    """Return the step by which the nominal model leaves X under every input, if it does."""
    scaled, state = problem.regulated.in_units(problem.plan_units), _scaled_state(problem, x)
    return _first(lambda N: not _reaches(scaled, state, N, scaled.X), longest)


def _first(holds: Callable[[int], bool], longest: int) -> int | None:
    """Return the first N from 1 to `longest` from which on something holds."""
    fails, tried = 0, 1
    while not holds(tried):
        if tried == longest:
            return None
        fails, tried = tried, min(2 * tried, longest)
    return bisect_left(range(tried), True, fails + 1, key=holds)


def _scaled_state(problem: Problem, x: Vector) -> Vector:
    return (problem.frame.state(x) if problem.frame else x) / problem.plan_units.state


def _reaches(problem: Problem, x: Vector, horizon: int, end: Polytope | None = None) -> bool:
    """Solve an LP in [v_0; z_1; ...; v_{N-1}; z_N], which ends in the terminal set by default."""
    n, m, X, U = problem.n, problem.m, problem.X, problem.U
    end = problem.terminal if end is None else end
    steps, on_state = sp.eye_array(horizon), np.eye(n, m + n, m)
    dynamics = sp.kron(steps, on_state - problem.B @ np.eye(m, m + n))
    dynamics -= sp.kron(sp.eye_array(horizon, k=-1), problem.A @ on_state)
    stages = sp.kron(steps, np.vstack([U.A @ np.eye(m, m + n), X.A @ on_state]))
    final = sp.kron(sp.eye_array(1, horizon, k=horizon - 1), end.A @ on_state)
    walls = np.append(np.tile(np.append(U.b, X.b), horizon), end.b)
    offsets = np.concatenate(
        [problem.A @ x, np.zeros(n * (horizon - 1)), walls + tolerances.FEASIBILITY * abs(walls)]
    )
    program = LinearProgram(sp.vstack([dynamics, stages, final]), offsets, n * horizon)
    is_inside = X.overshoot(x, np.ones(n)) <= tolerances.FEASIBILITY
    return bool(is_inside and program.maximize(np.zeros(horizon * (m + n))).value == 0)
