"""A method's coverage beside the ceiling, which is the most that any controller could cover."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from harness.experiments.meter import Outcome
from methods import Controller, Status
from problems import Polytope, Problem
from problems.arrays import Matrix
from problems.ceiling.search import Ceiling
from problems.progress import tracked


def with_ceiling(
    outcome: Outcome, controller: Controller, states: Matrix, region: Polytope
) -> Outcome:
    """Mark each row's state as `ruled_out` or not, and count the plans that cannot be.

    A guarantee that is only for a constant model is held only to what constant models rule out.
    """
    problem, claims = controller.problem, controller.guarantees
    is_out = _ruled_out(problem, states, varying_model=True)
    is_above = is_out & [row["status"] == Status.SOLVED for row in outcome.rows]
    found: dict[str, Any] = {"ceiling": 1 - is_out.mean()}
    if claims.constraints:
        if not claims.varying_model and is_above.any():
            is_above = _ruled_out(problem, states[is_above], varying_model=False)
        found["above_ceiling"] = int(is_above.sum())
    if (ceiling := _ceiling(problem, True)[0]).kept is not None:
        share = min((ceiling.kept & region).volume / region.volume, 1.0)
        found["exact_ceiling" if ceiling.is_exact else "least_ceiling"] = share
    rows = [
        row | {"ruled_out": out} for row, out in zip(outcome.rows, is_out.tolist(), strict=True)
    ]
    return Outcome(rows, outcome.summary | found, outcome.shapes)


def _ruled_out(problem: Problem, states: Matrix, varying_model: bool) -> NDArray[np.bool_]:
    ceiling, known = _ceiling(problem, varying_model)
    for x in tracked([x for x in states if x.tobytes() not in known], "ceiling"):
        known[x.tobytes()] = ceiling.rules_out(x)
    return np.array([known[x.tobytes()] for x in states], dtype=bool)


@lru_cache(maxsize=16)
def _ceiling(problem: Problem, varying_model: bool) -> tuple[Ceiling, dict[bytes, bool]]:
    """Keep a problem's verdicts for the next method that is asked about the same states."""
    return Ceiling(problem, varying_model), {}
