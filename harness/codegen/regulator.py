"""What a regulator answers in Python, for an export's self-test and examples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from methods import Controller, Result, Status
from problems import DesignError
from problems.arrays import Vector

_RAYS, _BISECTIONS = 5, 8
_NEAR, _FAR = 0.01, 3.0
"""In units of a plan: inside the terminal set, and outside X."""

_STEPS = 12
_KICKED_STEP = 2


class Answer(NamedTuple):
    """A state, and the fields of a result in C."""

    x: Vector
    status: str
    law: str
    u: Vector
    cost: float

    @classmethod
    def of(cls, x: Vector, result: Result, inputs: int) -> "Answer":
        law, u = ("none", np.zeros(inputs)) if result.u is None else (result.law, result.u)
        return cls(
            x, result.status.upper(), law.upper(), u, float(np.nan_to_num(result.cost, nan=-1))
        )


@dataclass(frozen=True)
class Answers:
    """Single states, and a closed loop on the nominal model with one measurement far off.

    Attributes:
        start: The plant's x0 if it has a plan, and otherwise the dearest state that has one.
    """

    solves: list[Answer]
    steps: list[Answer]
    start: Vector

    @classmethod
    def of(cls, method: Controller) -> "Answers":
        problem, rng = method.problem, np.random.default_rng(0)
        ways = rng.uniform(-1, 1, (_RAYS, problem.n))
        ways *= problem.plan_units.state[: problem.n] / abs(ways).max(axis=1, keepdims=True)
        given = [] if problem.x0 is None else [problem.x0]
        results = [(x, method.solve(x)) for x in [*given, problem.x_ref]]
        results += [each for way in ways for each in _towards_the_edge(method, way)]
        solves = [Answer.of(x, each, problem.m) for x, each in results if each.status.is_answer]

        has_x0 = given and results[0][1].status == Status.SOLVED
        costs = [-math.inf if math.isnan(each.cost) else each.cost for _, each in results]
        start = x = given[0] if has_x0 else results[int(np.argmax(costs))][0]
        steps = []
        for step in range(_STEPS):
            seen = problem.x_ref + 1000 * ways[0] if step == _KICKED_STEP else x
            if not (result := method.step(seen)).status.is_answer:
                break
            steps.append(Answer.of(seen, result, problem.m))
            if result.u is not None and step != _KICKED_STEP:
                x = problem.x_ref + problem.A @ (x - problem.x_ref)
                x = x + problem.B @ (result.u - problem.u_ref)
        if not solves or not steps:
            raise DesignError(f"Python leaves the self-test's states undecided: {result.detail}")
        return cls(solves, steps, start)


def _towards_the_edge(method: Controller, way: Vector) -> Iterator[tuple[Vector, Result]]:
    """Bisect along a ray for the edge of the domain, where a solver has the most to do."""
    inside, outside = _NEAR, _FAR
    for _ in range(_BISECTIONS):
        middle = math.sqrt(inside * outside)
        result = method.solve(x := method.problem.x_ref + middle * way)
        yield x, result
        inside, outside = (middle, outside) if result.status == Status.SOLVED else (inside, middle)
