"""The fast path against enumeration, cold and warm, and against the number of parameters."""

import time
from functools import cache

import numpy as np
import pytest

from benchmarks.enumeration import Enumeration
from methods import IMMPC
from problems import double_integrator, leslie

LESLIE, INTEGRATOR = leslie(), double_integrator()
TIMING_STATES = np.linspace(-1, 1, 21)[:, None] * np.ones(6)
SETS = {
    "Leslie, 21 timing states": (LESLIE, TIMING_STATES),
    "double integrator, 30×10 grid": (INTEGRATOR, INTEGRATOR.X.grid([30, 10])),
    "Leslie, 100 states from X": (LESLIE, LESLIE.X.sample(100, np.random.default_rng(1))),
    "double integrator, 100 states from X": (
        INTEGRATOR,
        INTEGRATOR.X.sample(100, np.random.default_rng(1)),
    ),
}
YARDSTICK = "CVXPY on CLARABEL, every horizon"
fast_path = cache(IMMPC)
seconds = {}


def cost_by(controller):
    controller.prepare()
    return lambda x: np.nan_to_num(controller.solve(x).cost, nan=np.inf)


PATHS = {
    f"CVXPY on {solver}, {'pruned' if prunes else 'every horizon'}": (
        lambda problem, solver=solver, prunes=prunes: Enumeration(problem, solver, prunes).cost
    )
    for solver in ("CLARABEL", "PIQP", "HIGHS")
    for prunes in (False, True)
} | {
    "`solver=clarabel`": lambda problem: cost_by(IMMPC(problem, solver="clarabel")),
    "fast path, `method.samples=0`": lambda problem: cost_by(IMMPC(problem, samples=0)),
    "fast path": lambda problem: cost_by(fast_path(problem)),
}
PAIRS = [(s, p) for s in SETS for p in PATHS if "from X" in s or p in (YARDSTICK, "fast path")]


@pytest.mark.parametrize(("states", "path"), PAIRS)
def test_cold_solves(benchmark, publish, states, path):
    (problem, xs), benchmark.group = SETS[states], states
    cost, rounds = PATHS[path](problem), 20 if path == "fast path" else 1
    cost(xs[0])
    costs = benchmark.pedantic(lambda: [cost(x) for x in xs], rounds=rounds)
    expected = list(map(cost_by(fast_path(problem)), xs))
    differing = np.count_nonzero(~np.isclose(costs, expected, rtol=0, atol=1e-4))
    assert differing == 0 or "CVXPY" in path  # Nothing checks those solvers' claims.
    mean = seconds[states, path] = benchmark.stats["mean"] / len(xs)
    ratio = seconds.get((states, YARDSTICK), np.nan) / mean
    row = {"states": states, "path": path.replace("`", ""), "mean (ms)": f"{1000 * mean:.3f}"}
    publish("cold_solves", row | {"times faster": f"{ratio:.1f}", "other answers": differing})


@pytest.mark.parametrize("states", [name for name in SETS if "from X" in name])
def test_warm_steps(benchmark, publish, states):
    """Time each later step of closed loops up to the terminal set, and a cold solve beside it."""
    problem, xs = SETS[states]
    controller, rng, warm, cold = fast_path(problem), np.random.default_rng(2), [], []

    def timed(call, x, times):
        started = time.perf_counter()
        result = call(x)
        times.append(time.perf_counter() - started)
        return result

    def closed_loops():
        for x in xs:
            controller.reset()
            model, result = problem.model.sample(rng), controller.step(x)
            while result.status == "solved" and result.horizon > 1:
                x = model @ np.append(x, result.u)
                # Whichever call comes second finds its matrices in the cache, so they take turns.
                calls = [(controller.step, warm), (controller.solve, cold)][:: (-1) ** len(warm)]
                result, other = (timed(call, x, times) for call, times in calls)
                assert result.cost == pytest.approx(other.cost, abs=1e-6)

    benchmark.pedantic(closed_loops, rounds=10)
    ratio = seconds.get((states, YARDSTICK), np.nan) / np.mean(warm)
    publish(
        "warm_steps",
        {
            "closed loops from": states,
            "warm step (ms)": f"{1000 * np.mean(warm):.3f}",
            "cold solve of the same states (ms)": f"{1000 * np.mean(cold):.3f}",
            "times faster than enumeration on X": f"{ratio:.0f}",
        },
    )


def test_time_against_uncertain_parameters(benchmark, publish):
    """Time the states whose optimal horizon is the same at every count.

    The differences are smaller than a shared machine's noise, so each state keeps its best time.
    """
    controllers = [IMMPC(leslie(count)) for count in range(1, 15)]
    drawn = LESLIE.X.sample(400, np.random.default_rng(1))
    xs = [x for x in drawn if len({each.solve(x).horizon for each in controllers}) == 1]
    assert len(xs) > 50
    best = np.full((len(controllers), len(xs)), np.inf)

    def sweep():
        for i, j in np.ndindex(best.shape):
            started = time.perf_counter()
            controllers[i].solve(xs[j])
            best[i, j] = min(best[i, j], time.perf_counter() - started)

    benchmark.pedantic(sweep, rounds=30)
    means = best.mean(axis=1)
    for count, mean in enumerate(means, start=1):
        row = {
            "uncertain parameters": count,
            f"mean of {len(xs)} states (ms)": f"{1000 * mean:.3f}",
        }
        publish("uncertain_parameters", row | {"relative to 1": f"{mean / means[0]:.2f}"})
