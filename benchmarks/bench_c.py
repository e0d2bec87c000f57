"""`solver=c` against the yardstick. The two take turns, since a machine's speed wanders."""

import gc
import time

import numpy as np
import pytest

from benchmarks.enumeration import Enumeration
from methods import IMMPC
from problems import double_integrator, leslie

PLANTS = {"Leslie": leslie, "double integrator": double_integrator}
STATES, TURNS = 300, 30


def timed(call, xs):
    """Return the seconds and the answer of each whole call."""
    seconds, answers = [], []
    for x in xs:
        started = time.perf_counter()
        answer = call(x)
        seconds.append(time.perf_counter() - started)
        answers.append(answer)
    return seconds, answers


@pytest.mark.parametrize("plant", PLANTS)
def test_cold_solves_in_c(benchmark, publish, plant):
    """In each turn the yardstick solves its next few states, and each other path solves all."""
    problem = PLANTS[plant]()
    xs = problem.X.sample(STATES, np.random.default_rng(1))
    yardstick = Enumeration(problem, "CLARABEL", prunes=False)
    paths = {
        "solver=auto": IMMPC(problem),
        "solver=c, method.samples=0": IMMPC(problem, solver="c", samples=0),
        "solver=c": IMMPC(problem, solver="c"),
    }
    for controller in paths.values():
        controller.prepare()
    slow, costs, whole, inside, last = [], [], *({name: [] for name in paths} for _ in range(2)), {}

    def take_turns():
        for some in np.split(xs, TURNS):
            seconds, answers = timed(yardstick.cost, some)
            slow.extend(seconds)
            costs.extend(answers)
            for name, controller in paths.items():
                seconds, last[name] = timed(controller.solve, xs)
                whole[name].append(seconds)
                inside[name].append([result.solver_s for result in last[name]])

    # The collector stays on. But to walk the yardstick's objects takes it 0.1 s, and that would
    # count against whichever call it interrupts.
    gc.freeze()
    benchmark.pedantic(take_turns, rounds=1)
    gc.unfreeze()
    known = {"plant": plant, "infeasible": f"{np.isinf(costs).sum()} of {STATES}"}
    publish("c_solves", known | row("every horizon by CVXPY", [slow], None, np.mean(slow)))
    for name in paths:
        found = [np.nan_to_num(result.cost, nan=np.inf) for result in last[name]]
        assert found == pytest.approx(costs, abs=1e-4)
        publish("c_solves", known | row(name, whole[name], inside[name], np.mean(slow)))


def row(path, whole, inside, yardstick):
    """`whole` and `inside` have a row of seconds for each turn."""
    return {
        "path": path,
        "mean call (µs)": f"{1e6 * np.mean(whole):,.1f}",
        "times faster": f"{yardstick / np.mean(whole):,.0f}",
        "mean in the solver (µs)": f"{1e6 * np.mean(inside):,.1f}" if inside else "",
        "worst state, median of its calls (µs)": f"{1e6 * np.median(whole, axis=0).max():,.0f}",
        "slowest single call (µs)": f"{1e6 * np.max(whole):,.0f}",
    }
