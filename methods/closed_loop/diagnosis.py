"""Why a state has no plan, and what to change."""

import numpy as np

from problems import Problem, limits
from problems.arrays import Vector
from problems.ceiling.nominal import nominal_steps, steps_to_violation
from problems.sets.interior import nearest_wall

MAX_STATES = 40
"""With more, the LPs behind a diagnosis can take longer than an experiment."""


def diagnosis(problem: Problem, x: Vector, horizon: int, uses_terminal: bool, tighter: str) -> str:
    """Return the first cause that holds, from those that no method can help to the method's own.

    Args:
        uses_terminal: Whether the method's plans end in the problem's terminal set.
        tighter: What to try if the method's margin for the uncertainty is the cause.
    """
    if not problem.allowed.contains(x, 0.0):
        wall = nearest_wall(problem.X, x, "x", problem.states) or "beyond the limits of an output"
        return f"it lies {wall}"
    if (frame := problem.frame) and not problem.regulated.X.contains(frame.state(x), 0.0):
        if not problem.U.contains(frame.last_input, 0.0) and np.isfinite(frame.du_max).any():
            return "u0 lies outside U, so the first step is one of recovery"
        return f"it lies beyond the limits that hold between samples ({problem.intersample!r})"
    if step := steps_to_violation(problem, x, horizon):
        return (
            f"no input keeps even the nominal model within its limits for {step} step(s); "
            "start nearer the setpoint, or widen the limits"
        )
    if not uses_terminal:
        return (
            "this method finds no set around it that it can keep within the limits; start nearer "
            "the setpoint, or try narrower ranges or method=sls_mpc"
        )
    is_uncertain = problem.D.any() or problem.w_max.any()
    steps = nominal_steps(problem, x[None])[0] if problem.has_terminal else 1
    if steps is None:
        return (
            f"the terminal set is out of reach even in {limits.MAX_HORIZON} steps; start nearer "
            "the setpoint, try design.gain=tuned, or drop the guarantee with design.terminal=none"
        )
    if steps > horizon:
        doubt = " for the nominal model, and the uncertainty may add some" if is_uncertain else ""
        return (
            f"the terminal set is out of reach in {horizon} step(s), and about {steps} suffice"
            f"{doubt}; set method.horizon=auto, or a longer horizon"
        )
    if not is_uncertain:
        return f"a horizon of {steps} reaches the terminal set; set method.horizon=auto"
    return (
        "the nominal model has a plan, but this method's margin for the uncertainty leaves none; "
        f"try method.horizon=auto, {tighter}, design.gain=tuned or narrower ranges"
    )
