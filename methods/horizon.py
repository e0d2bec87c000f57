"""How many steps a state needs to reach the terminal set."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.result import Status
from problems import DesignError, InputError, Polytope, Problem, limits, tolerances
from problems.arrays import Matrix, Vector, as_matrix
from problems.progress import tracked
from problems.sets.lp import LinearProgram

_MORE_STEPS = 20
"""A robust plan is sought up to twice the nominal model's steps, and this many more."""


def shortest_horizon(
    problem: Problem,
    given: ArrayLike | None,
    at_horizon: Callable[[int], Controller],
    is_variable: bool,
    uses_terminal: bool,
) -> int:
    """Return the shortest horizon that has plans for the most starts.

    Args:
        given: The starts, one a row; by default the x0 of the problem.
        at_horizon: Builds the method with one fixed horizon.
        is_variable: Whether a start may also use any shorter horizon.
        uses_terminal: Whether plans end in the terminal set. If not, one step may be enough.

    Raises:
        DesignError: If no start gets a plan.
    """
    wanted = problem.x0 if given is None else given
    if wanted is None:
        raise InputError("horizon: auto needs starts to reach; give them, or the plant an x0")
    if uses_terminal and not problem.has_terminal:
        raise InputError("horizon: auto needs a terminal set to reach")
    starts = as_matrix("starts", wanted, None, problem.n)
    needed = nominal_steps(problem, starts) if uses_terminal else [1] * len(starts)
    least = np.array([steps or np.inf for steps in needed])
    starts, least = starts[np.isfinite(least)], least[np.isfinite(least)].astype(int)
    if not len(starts):
        raise DesignError(
            f"horizon=auto: even the nominal model reaches the terminal set from no start within "
            f"{limits.MAX_HORIZON} steps and its limits; start nearer the setpoint"
        )
    longest = min(2 * least.max() + _MORE_STEPS, limits.MAX_HORIZON)
    best, most, is_reached = None, 0, np.zeros(len(starts), dtype=bool)
    for horizon in tracked(range(least.min(), longest + 1), "horizons"):
        is_reached &= is_variable
        if not len(waiting := np.flatnonzero(~is_reached & (least <= horizon))):
            continue
        controller = at_horizon(horizon)
        statuses = [controller.solve(x).status for x in starts[waiting]]
        is_reached[waiting] = [status == Status.SOLVED for status in statuses]
        if is_reached.sum() > most:
            best, most = horizon, is_reached.sum()
        if is_reached.all() or {Status.TOO_LARGE, Status.TIMEOUT} & set(statuses):
            break
    if best is None:
        ending = "" if statuses[0].is_answer else f", and there the method is {statuses[0]}"
        raise DesignError(
            f"horizon=auto: no start has a plan at any horizon up to {horizon}{ending}; the "
            f"nominal model needs {least.min()}, so try a tighter method, design.gain=tuned or a "
            "nearer start"
        )
    return best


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
    while tried - fails > 1:
        middle = (fails + tried) // 2
        fails, tried = (fails, middle) if holds(middle) else (middle, tried)
    return tried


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
