"""`horizon=auto`: the search for the shortest horizon that serves the starts."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from methods.controller import Controller
from methods.result import Status
from problems import DesignError, InputError, Problem, limits
from problems.arrays import as_matrix
from problems.ceiling.nominal import nominal_steps
from problems.progress import tracked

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
