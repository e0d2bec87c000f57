"""The rivals: their time and memory on every built-in plant, and what the bounded form loses."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import harness
import problems
from methods import SLSMPC

METHODS = {
    "vertex_tube_mpc": "VertexTubeMPC",
    "homothetic_tube_mpc": "HomotheticTubeMPC",
    "scalar_tube_mpc": "ScalarTubeMPC",
    "configuration_tube_mpc": "ConfigurationTubeMPC",
    "filter_tube_mpc": "FilterTubeMPC",
    "lmi_mpc": "LMIMPC",
}
PLANTS = [
    *("leslie", "double_integrator", "chen", "chain", "kothare", "lorenzen", "random_plant"),
    *("lorenzen_coupled", "lu_cannon", "bujarbaruah", "two_masses", "antenna", "kohler"),
    *("three_vertices", "triple_integrator"),
]


@contextmanager
def served(method, plant):
    """Yield how the building went, and a function that asks for a state."""
    words = [sys.executable, Path(__file__).with_name("serve.py"), method, plant]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, **pipes) as process:

        def ask(x):
            print(json.dumps(x.tolist()), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        yield json.loads(process.stdout.readline()), ask


def row(plant, method, built, answers):
    statuses = [answer["status"] for answer in answers]
    rows = f"{built['rows']:,}" if built.get("rows") else ""
    names = {"plant": plant, "method": method, "rows": rows}
    if not {"solved", "infeasible"} & set(statuses):
        return names | {"solved": (statuses or [built["status"]])[0]}
    return names | {
        "solved": f"{statuses.count('solved')} of {len(answers)}",
        "offline (s)": f"{built['seconds']:.2f}",
        "mean solve (ms)": f"{1000 * np.mean([each['seconds'] for each in answers]):.1f}",
        "peak (MB)": f"{answers[-1]['peak']:.0f}",
    }


def test_the_blockwise_solver_against_clarabel(benchmark, publish):
    """The two take turns at each state, so that the machine's drift hits both alike."""
    problem = problems.leslie()
    drawn = problem.X.sample(9, np.random.default_rng(1))
    states = [*np.outer(np.linspace(-1, 1, 11), np.ones(6)), *drawn]
    solvers = {"Clarabel": SLSMPC(problem, solver="clarabel"), "blockwise": SLSMPC(problem)}
    for controller in solvers.values():
        controller.prepare()

    def timed(controller, x):
        started = time.perf_counter()
        return controller.solve(x), time.perf_counter() - started

    turns = benchmark.pedantic(
        lambda: [[timed(each, x) for each in solvers.values()] for x in states], rounds=1
    )
    for (general, _), (own, _) in turns:
        assert own.status == general.status == "solved"
        assert own.cost == pytest.approx(general.cost, rel=1e-6, abs=1e-8)
        assert own.u == pytest.approx(general.u, abs=1e-5)
    means = np.mean([[seconds for _, seconds in turn] for turn in turns], axis=0)
    for name, mean in zip(solvers, means, strict=True):
        figures = {"mean solve (s)": f"{mean:.2f}", "times faster": f"{means[0] / mean:.1f}"}
        publish("blockwise", {"SLS-MPC on Leslie": name} | figures)


@cache
def around_the_terminal_set(plant):
    """Return states on random rays, from a quarter of the way to its edge to twice as far."""
    problem = getattr(problems, plant)()
    ways = (problem.target & problem.window).sample(4, np.random.default_rng(0))
    return ways / problem.target.gauge(ways)[:, None] * [[0.25], [0.5], [1.1], [2]]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("plant", PLANTS)
def test_time_and_memory(benchmark, publish, plant, method):
    def measure():
        with served(METHODS[method], plant) as (built, ask):
            states = around_the_terminal_set(plant) if built["status"] == "built" else []
            return built, list(map(ask, states))

    built, answers = benchmark.pedantic(measure, rounds=1)
    assert all(each["status"] in ("solved", "infeasible", "too_large") for each in answers)
    publish("rivals", row(plant, method, built, answers))


def bounded_cases():
    for delta in (0.1, 0.4, 0.6):
        yield f"chen, δ = {delta}", partial(problems.chen, delta), 10
    yield "double_integrator", problems.double_integrator, 6
    yield "bujarbaruah", problems.bujarbaruah, 3
    yield "lorenzen_coupled", problems.lorenzen_coupled, 5
    for seed in range(4):
        yield f"random, seed {seed}", partial(problems.random_plant, seed, severity=0.9), 5


@pytest.mark.parametrize(("name", "plant", "horizon"), list(bounded_cases()))
def test_what_the_bounded_form_loses_in_the_plane(benchmark, publish, name, plant, horizon):
    forms = [SLSMPC(plant(), horizon=horizon, form=form) for form in ("compact", "bounded")]
    found = benchmark.pedantic(lambda: [harness.domain(each) for each in forms], rounds=1)
    publish_loss(publish, name, forms, *(each.summary["coverage"] for each in found))


@pytest.mark.parametrize(("name", "horizon", "scale"), [("leslie", 4, 1.0), ("chain", 8, 0.4)])
def test_what_the_bounded_form_loses_on_samples(benchmark, publish, name, horizon, scale):
    problem, samples = getattr(problems, name)(), 200 if name == "leslie" else 50
    forms = [SLSMPC(problem, horizon=horizon, form=form) for form in ("compact", "bounded")]
    found = benchmark.pedantic(
        lambda: [harness.coverage(each, samples=samples, scale=scale) for each in forms], rounds=1
    )
    assert found[1].summary["undecided"] == 0
    label = f"{name}, {samples} states of {scale:g}·X"
    publish_loss(publish, label, forms, *(each.summary.get("coverage") for each in found))


def publish_loss(publish, name, forms, exact, bounded):
    assert exact is None or bounded <= exact * (1 + 1e-6)
    rows = {f"{each.form} rows": f"{each.size.constraints:,}" for each in forms}
    shares = {
        "compact covers (%)": "too_large" if exact is None else f"{100 * exact:.1f}",
        "bounded covers (%)": f"{100 * bounded:.1f}",
        "share lost (%)": f"{abs(100 - 100 * bounded / exact):.1f}" if exact else "",
    }
    publish("bounded_form", {"plant": name, "horizon": forms[0].horizon} | rows | shares)
