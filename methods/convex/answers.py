"""From a search's verdict to the result that a caller gets."""

from typing import TYPE_CHECKING

import numpy as np

from methods.convex.units import Scaler
from methods.convex.verdict import Verdict
from methods.plan import Forecast, Plan
from methods.result import Result, Status
from problems.arrays import Matrix, Vector

if TYPE_CHECKING:
    from methods.convex.controller import ConvexMPC


def answer(method: "ConvexMPC", scaler: Scaler, found: Verdict, x: Vector) -> Result:
    """Return how a search for the scaled state x ended, with its plan if it has one."""
    if found.status != Status.SOLVED:
        return ending(found)
    u = scaler.input(x, found.plan["u"])
    return Result(
        found.status,
        u,
        found.cost,
        found.horizon,
        found.law,
        found.solver,
        found.solver_s,
        forecast=Forecast(unrolled, method, scaler, found.plan, found.horizon, x),
    )


def ending(found: Verdict) -> Result:
    """Return how a search ended, without any plan."""
    return Result(found.status, solver=found.solver, solver_s=found.solver_s, detail=found.detail)


def unrolled(
    method: "ConvexMPC", scaler: Scaler, plan: dict[str, Matrix], horizon: int, x: Vector
) -> Plan | None:
    """Follow a plan on the nominal model, by the law that a closed loop would continue it with."""
    model, n = method.scaled.model.centre, len(x)
    past = [np.append(x, scaler.input(x, plan["u"]) / scaler.units.input)]
    while len(past) < horizon:
        x = model @ past[-1]
        if (v := method.backup(plan, list(past), x)) is None:
            return None
        past.append(np.append(x, v))
    states, inputs = np.hsplit(np.array(past), [n])
    states = np.vstack([states, model @ past[-1]])
    return scaler.plan(Plan(states, inputs, method.tube_around(plan, states, inputs)))
