"""Plants in physical parameters: their design, their coverage, and the fast path on them."""

import json
import time

import numpy as np
import pytest

from benchmarks.enumeration import Enumeration
from benchmarks.physical_plants import PHYSICAL
from methods import IMMPC
from problems import Polytope, design, make_plant

STATES = 16


@pytest.mark.parametrize("name", PHYSICAL)
def test_design_and_coverage(benchmark, publish, command, tmp_path, name):
    (path := tmp_path / f"{name}.json").write_text(json.dumps(PHYSICAL[name]))
    line = f"problem=file problem.path={path} experiment=coverage experiment.samples=1000"
    line += " experiment.scale=0.5 method=im_mpc_facet"
    _, peak, store = benchmark.pedantic(command, [line], rounds=1)
    run = next(iter(store)).summary
    assert run["certified"] and run["undecided"] == 0
    row = {"plant": name, "design (s)": f"{run['design_s']:.1f}", "peak (MB)": f"{peak:.0f}"}
    row |= {
        "terminal rows": run["terminal_rows"],
        "X/2 covered (%)": f"{100 * run['coverage']:.1f}",
    }
    publish("physical_designs", row)


@pytest.mark.parametrize("cost", ["quadratic", "lq"])
@pytest.mark.parametrize("name", PHYSICAL)
def test_physical_solves(benchmark, publish, name, cost):
    """The two take turns at each state, so that the machine's drift hits both alike."""
    problem, options = design(make_plant(**PHYSICAL[name])), {"tightening": "facet", "cost": cost}
    states = Polytope(problem.window.A, problem.window.b / 2).sample(
        STATES, np.random.default_rng(1)
    )
    fast, yardstick = IMMPC(problem, **options), Enumeration(problem, "CLARABEL", False, **options)
    slow_s, fast_s, differing = [], [], []

    def sweep():
        for x in states:
            started = time.perf_counter()
            expected = yardstick.cost(x)
            slow_s.append(time.perf_counter() - started)
            started = time.perf_counter()
            results = [fast.solve(x) for _ in range(10)]
            fast_s.append((time.perf_counter() - started) / len(results))
            found = np.nan_to_num(results[0].cost, nan=np.inf)
            differing.append(results[0].law == "mpc" and not np.isclose(found, expected, rtol=1e-5))

    benchmark.pedantic(sweep, rounds=1)
    row = {"plant": name, "cost": cost, "CVXPY (ms)": f"{1000 * np.mean(slow_s):.0f}"}
    row |= {"fast path (ms)": f"{1000 * np.mean(fast_s):.2f}"}
    row |= {"times faster": f"{sum(slow_s) / sum(fast_s):.0f}", "other answers": sum(differing)}
    publish("physical_solves", row | {"states in X_f": problem.terminal.contains(states).sum()})
