"""Why a method had a plan at none of an experiment's states, and what to change."""

from contextlib import suppress

import numpy as np

from harness.experiments.meter import Outcome
from methods import Controller, Status
from methods.horizon import nominal_steps, steps_to_violation
from problems import DesignError, limits
from problems.arrays import Vector, vector_text
from problems.sets.interior import nearest_wall

_MAX_STATES = 40
"""With more, the LPs behind an explanation can take longer than the experiment."""


def explanation(controller: Controller, outcome: Outcome) -> str | None:
    """Explain an outcome without a single plan, by its state nearest the terminal set."""
    problem, summary = controller.problem, outcome.summary
    counts = [summary[key] for key in ("started", "feasible", "coverage") if key in summary]
    starts = (row for row in outcome.rows if not row.get("step"))
    failed = [row for row in starts if row["status"] == Status.INFEASIBLE]
    if not counts or any(counts) or (outcome.rows and not failed):
        return None
    states = [[row.get(f"x_{i}", np.nan) for i in range(problem.n)] for row in failed]
    points = np.array(states) if states else problem.x_ref[None]
    target = problem.target.moved(-problem.x_ref)
    x = points[target.overshoot(points - problem.x_ref, problem.units.state).argmin()]
    subject = "the nearest state" if len(np.unique(points, axis=0)) > 1 else "the state"
    if np.isnan(x).any() or not (text := why_no_plan(controller, x, subject)):
        return None
    is_sampled = bool(failed) and "coverage" in summary
    return text + " To sample nearer the setpoint, lower experiment.scale." * is_sampled


def why_no_plan(controller: Controller, x: Vector, subject: str) -> str | None:
    """Explain in a sentence why a state has no plan, unless that would take long."""
    if controller.problem.n <= _MAX_STATES:
        subject += f" {vector_text(x)}" if controller.problem.n <= 8 else ""
        with suppress(DesignError):
            return f"No plan from {subject}: {_cause(controller, x)}."
    return None


def _cause(controller: Controller, x: Vector) -> str:
    problem, method = controller.problem, getattr(controller, "inner", controller)
    horizon = method._steps_ahead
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
    if not controller._uses_terminal:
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
    facet = "" if getattr(method, "tightening", None) == "facet" else "method=im_mpc_facet, "
    return (
        "the nominal model has a plan, but this method's margin for the uncertainty leaves none; "
        f"try method.horizon=auto, {facet}design.gain=tuned or narrower ranges"
    )
