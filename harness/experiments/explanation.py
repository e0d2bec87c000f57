"""Why a method had a plan at none of an experiment's states, and what to change."""

import numpy as np

from harness.experiments.meter import Outcome
from methods import Controller, Status
from problems.arrays import Vector, vector_text

_MAX_SHOWN_STATES = 8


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
    if failed and "coverage" in summary:
        text += " To sample nearer the setpoint, lower experiment.scale."
    return text


def why_no_plan(controller: Controller, x: Vector, subject: str) -> str | None:
    """Explain in a sentence why a state has no plan, if the controller can."""
    if (cause := controller.why_no_plan(x)) is None:
        return None
    if controller.problem.n <= _MAX_SHOWN_STATES:
        subject += f" {vector_text(x)}"
    return f"No plan from {subject}: {cause}."
