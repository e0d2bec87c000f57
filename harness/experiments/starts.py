"""Where a closed loop starts. Drawn starts lie on a ray from the middle of the terminal set."""

import numpy as np

from harness.experiments.meter import Meter
from methods import Status
from problems import Polytope, Problem, tolerances
from problems.arrays import Vector

_BISECTIONS = 7


def sampled_start(problem: Problem, rng: np.random.Generator) -> Vector:
    """Return a state between the terminal set and the edge of X, the same for every method."""
    middle, way, inner = _ray(problem, rng)
    return middle + inner ** (1 - rng.uniform() ** 2) * way  # Most are near the terminal set.


def edge_start(meter: Meter, rng: np.random.Generator) -> Vector:
    """Return a state just inside the edge of this controller's own domain."""
    middle, way, inner = _ray(meter.problem, rng)
    low, high = inner / 2, 1.0
    for _ in range(_BISECTIONS):
        tried = np.sqrt(low * high)
        is_feasible = meter.controller.solve(middle + tried * way).status == Status.SOLVED
        low, high = (tried, high) if is_feasible else (low, tried)
    return middle + low * way


def _ray(problem: Problem, rng: np.random.Generator) -> tuple[Vector, Vector, float]:
    """Return a point, a random way from it to the edge of X, and the share of that way which lies
    in the terminal set."""
    window, target = problem.window, problem.terminal & problem.window
    middle = np.zeros(problem.n) if target.b.min() > 0 else target.centre
    way = rng.uniform(*window.bounds) - middle

    def exit_from(region: Polytope) -> float:
        room = np.maximum(region.b - region.A @ middle, tolerances.GEOMETRY)
        return 1 / float(Polytope(region.A, room).gauge(way))

    return middle, exit_from(window) * way, exit_from(target) / exit_from(window)
