"""Closed loops from starts without a plan, on seeded plants that the recovery was not tuned on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from methods import IMMPC, Controller
from problems import DesignError, Problem, design, make_plant
from problems.arrays import Matrix, Vector

PLANTS, STARTS, STEPS = 50, 20, 100


def seeded_keys(rng: np.random.Generator, is_stable: bool) -> dict[str, Any]:
    """Return a plant in units within 10^±3. Half have a rate limit, and half a disturbance."""
    n, m = rng.integers(2, 5), rng.integers(1, 3)
    x, u = 10 ** rng.uniform(-3, 3, n), 10 ** rng.uniform(-3, 3, m)
    A, B = np.eye(n) + rng.normal(size=(n, n)) / 4, rng.normal(size=(n, m)) / 3
    radius = rng.uniform(0.85, 0.99) if is_stable else rng.uniform(1.02, 1.2)
    A *= radius / abs(np.linalg.eigvals(A)).max()
    return {
        **{"A": x[:, None] * A / x, "B": x[:, None] * B / u, "dA": "0.5%", "dB": "3%"},
        **{"x_max": x * rng.uniform(1, 4, n), "u_max": u, "u_min": -u * rng.uniform(0.5, 1, m)},
        **{"du_max": u * rng.choice([0.4, np.inf]), "w_max": x * rng.choice([0, 0.003])},
        **{"time": "discrete", "horizon": 8},
    }


def seeded_case(seed: int) -> tuple[dict[str, Any], Problem, Matrix]:
    """Return a plant's keys, its design, and starts up to twice as far out as its domain reaches.

    The plants of even seeds are stable.
    """
    rng = np.random.default_rng([seed, 24])
    while True:
        keys = seeded_keys(rng, is_stable=seed % 2 == 0)
        try:
            problem = design(make_plant(**keys), "lqr")
            break
        except DesignError:
            continue
    method, starts = controller(problem), []
    for way in rng.normal(size=(STARTS, problem.n)) * keys["x_max"]:
        inside, outside = 0.0, 1.01 / abs(way / keys["x_max"]).max()
        for _ in range(10):
            middle = (inside + outside) / 2
            has_plan = method.solve(middle * way).status == "solved"
            inside, outside = (middle, outside) if has_plan else (inside, middle)
        starts.append(rng.uniform(1.01, 2) * outside * way)
    return keys, problem, np.array(starts)


def controller(problem: Problem, solver: str = "auto") -> IMMPC:
    return IMMPC(problem, tightening="facet", cost="lq", samples=0, solver=solver)


def run(
    method: Controller, x: Vector, seed: int, replaced: Callable[[Vector, Vector], Vector]
) -> tuple[bool, float]:
    """Run on a random model, until there is a plan or the state has run away.

    Args:
        replaced: From the state and the input of the recovery to the input that is applied.

    Returns:
        Whether the guarantee took over, and the sum of the shares by which steps passed X.
    """
    problem, rng = method.problem, np.random.default_rng(seed)
    model, applied, excess = problem.model.sample(rng), None, 0.0
    method.reset()
    for _ in range(STEPS):
        result = method.step(x, applied)
        if not result.outside_guarantee:
            return True, excess
        assert result.u is not None
        applied = replaced(x, result.u)
        x = model @ np.append(x, applied) + problem.w_max * rng.uniform(-1, 1, problem.n)
        excess += max(float(problem.X.gauge(x)) - 1, 0.0)
        if problem.X.gauge(x) > 1e3:
            break
    return False, excess


def clipped_gain(keys: dict[str, Any], problem: Problem) -> Callable[[Vector, Vector], Vector]:
    """Return u = Kx within the limits on the input and its rate, for one run."""
    last = change = np.zeros(problem.m)

    def law(x: Vector, _: Vector) -> Vector:
        nonlocal last, change
        u = problem.K @ np.r_[x, last, change][: problem.K.shape[1]]
        u = u.clip(last - keys["du_max"], last + keys["du_max"]).clip(keys["u_min"], keys["u_max"])
        last, change = u, u - last
        return u

    return law
