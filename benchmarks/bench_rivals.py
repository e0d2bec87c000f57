"""The rivals: their time and memory on every built-in plant, and what the bounded form loses."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest

import harness
import problems
from methods import SLSMPC

ROOT = Path(__file__).parents[1]
RELEASE = "db485ed"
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
def served(method, plant, root=ROOT):
    """Yield how the building went, and a function that asks for a state."""
    words = [sys.executable, Path(__file__).with_name("serve.py"), method, plant]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, env=os.environ | {"PYTHONPATH": str(root)}, **pipes) as process:

        def ask(x):
            print(json.dumps(x.tolist()), file=process.stdin, flush=True)
            return json.loads(process.stdout.readline())

        built = json.loads(process.stdout.readline())
        assert built["status"] != "built" or Path(built["code"]).is_relative_to(root)
        yield built, ask


def row(plant, method, built, answers, faster=""):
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
        f"times faster than {RELEASE}": faster,
    }


def test_sls_against_the_first_release(benchmark, publish, tmp_path):
    """The two take turns at each state, so that the machine's drift hits both alike."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this checkout's history lacks {RELEASE}")
    subprocess.run(["tar", "-x", "-C", tmp_path], input=archive.stdout, check=True)
    drawn = problems.leslie().X.sample(9, np.random.default_rng(1))
    states = [*np.outer(np.linspace(-1, 1, 11), np.ones(6)), *drawn]
    with (
        served("SLSMPC", "leslie", tmp_path) as (then, ask_then),
        served("SLSMPC", "leslie") as (now, ask_now),
    ):
        pairs = benchmark.pedantic(lambda: [(ask_then(x), ask_now(x)) for x in states], rounds=1)
    for old, new in pairs:
        assert new["status"] == old["status"] and new["status"] in ("solved", "infeasible")
        assert new["cost"] == pytest.approx(old["cost"], rel=1e-6, abs=1e-8, nan_ok=True)
        assert new["u"] == pytest.approx(old["u"], abs=1e-5)
    olds, news = zip(*pairs, strict=True)
    ratio = sum(each["seconds"] for each in olds) / sum(each["seconds"] for each in news)
    publish("rivals", row("leslie", f"sls_mpc at {RELEASE}", then, olds, "1.0"))
    publish("rivals", row("leslie", "sls_mpc", now, news, f"{ratio:.1f}"))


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
