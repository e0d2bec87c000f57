"""Searching: the best plan over a range of horizons, from the shortest up."""

import math
from collections.abc import Callable, Sequence

from methods.convex.verdict import Verdict
from methods.result import Status


def best_plan(
    solve: Callable[[int], Verdict],
    horizons: Sequence[int],
    can_beat: Callable[[int, float], bool],
    is_dead_end: Callable[[int], bool],
    solver: str,
) -> Verdict:
    """Return the cheapest plan found. One undecided horizon leaves the state undecided.

    Args:
        can_beat: Whether a horizon is worth trying after a shorter one has a plan of some cost.
        is_dead_end: Whether no longer horizon has a plan, given that none up to this one has.
        solver: The name to report if no horizon has a plan.
    """
    best, seconds = Verdict(Status.INFEASIBLE, solver, cost=math.inf), 0.0
    for horizon in horizons:
        if best.status == Status.SOLVED and not can_beat(horizon, best.cost):
            break
        verdict = solve(horizon)
        seconds += verdict.solver_s
        if not verdict.status.is_answer:
            best = verdict
            break
        if verdict.cost < best.cost - best.tie:
            best = verdict
        if best.status == Status.INFEASIBLE and horizon != horizons[-1] and is_dead_end(horizon):
            break
    best.solver_s = seconds
    return best
