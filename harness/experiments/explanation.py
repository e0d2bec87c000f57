"""Why a method had a plan at none of an experiment's states, and what to change."""

from contextlib import suppress

import numpy as np

from harness.experiments.meter import Outcome
from methods import Controller, Status
from methods.horizon import nominal_steps, steps_to_violation
from problems import DesignError, Problem, limits
from problems.arrays import Vector, vector_text
from problems.interior import nearest_wall

_MAX_STATES = 40
"""With more, the LPs behind an explanation can take longer than the experiment."""


def explanation(controller: Controller, outcome: Outcome) -> str | None:
    """Explain an outcome without a single plan, by its state nearest the terminal set."""
    problem, summary = controller.problem, outcome.summary
    counts = [summary[key] for key in ("started", "feasible", "coverage") if key in summary]
    failed = [row for row in outcome.rows if row["status"] == Status.INFEASIBLE]
    if not counts or any(counts) or (outcome.rows and not failed):
        return None
    states = [[row.get(f"x_{i}", np.nan) for i in range(problem.n)] for row in failed]
    points = np.array(states) if states else problem.x_ref[None]
    target = problem.target.moved(-problem.x_ref)
    x = points[target.overshoot(points - problem.x_ref, problem.units.state).argmin()]
    if problem.n > _MAX_STATES or np.isnan(x).any():
        return None
    horizon = getattr(getattr(controller, "inner", controller), "horizon", None)
    with suppress(DesignError):
        steps = horizon if isinstance(horizon, int) else problem.horizon
        cause = _cause(problem, x, steps, controller._uses_terminal)
        subject = "the nearest state" if len(np.unique(points, axis=0)) > 1 else "the state"
        subject += f" {vector_text(x)}" if problem.n <= 8 else ""
        closer = " To sample nearer the setpoint, lower experiment.scale." * ("coverage" in summary)
        return f"No plan from {subject}: {cause}.{closer if failed else ''}"
    return None


def _cause(problem: Problem, x: Vector, horizon: int, uses_terminal: bool) -> str:
    if not problem.allowed.contains(x, 0.0):
        wall = nearest_wall(problem.X, x, "x", problem.states) or "beyond the limits of an output"
        return f"it lies {wall}"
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
        doubt = " for the nominal model, and the uncertainty may add some" * bool(is_uncertain)
        return (
            f"the terminal set is out of reach in {horizon} step(s), and about {steps} suffice"
            f"{doubt}; set method.horizon=auto, or a longer horizon"
        )
    if not is_uncertain:
        return f"a horizon of {steps} reaches the terminal set; set method.horizon=auto"
    return (
        "the nominal model has a plan, but this method's margin for the uncertainty leaves none; "
        "try method.horizon=auto, method=im_mpc_facet, design.gain=tuned or narrower ranges"
    )
