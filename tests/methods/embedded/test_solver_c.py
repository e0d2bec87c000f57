"""`solver=c`: its limits, its cache, and what it says where it cannot run."""

import copy
import pickle
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from harness import simulate
from harness.conformance import ConformanceSuite
from methods import IMMPC, LMIMPC, PTMPC, Solver, Status
from methods.embedded import compiler
from problems import InputError, NotApplicable, chain, design, leslie, make_plant, random_plant
from tests.methods.embedded.building import needs_compiler, replayed
from tests.methods.test_channels import designed
from tests.scale.test_edge_runs import edge

DOUBLE = {"A": [[1, 1], [0, 1]], "B": [0.5, 1], "x_max": [10, 3], "u_max": 0.25, "dB": 0.02}
PROBLEM = design(make_plant(**DOUBLE, w_max=0.002, horizon=12, Q=1, R=1))
FAR = np.array([-9.0, -0.5])


@cache
def built():
    return IMMPC(PROBLEM, solver="c", samples=0)


@needs_compiler
class TestConformance(ConformanceSuite):
    def make(self, problem):
        return IMMPC(problem, solver="c", samples=0)


@needs_compiler
@pytest.mark.parametrize(
    ("tightening", "cost", "horizon"),
    [
        ("published", 6.957714, 6),
        pytest.param("boxed", 7.987208, 7, marks=pytest.mark.slow),
        pytest.param("facet", 6.957337, 6, marks=pytest.mark.slow),
    ],
)
def test_leslie_has_its_reference_costs(tightening, cost, horizon):
    result = IMMPC(leslie(), tightening=tightening, solver="c", samples=100).solve(-np.ones(6))
    assert (result.cost, result.horizon) == (pytest.approx(cost, abs=1e-6), horizon)
    assert result.u == pytest.approx([0.25, 0.3, 0.2, 0.1]) and result.solver == "c"


@needs_compiler
def test_the_audit_holds_and_the_plans_are_those_of_python_under_a_rate_limit():
    problem = designed("models and a rate")
    c, python = (IMMPC(problem, solver=solver, samples=0) for solver in ("c", "auto"))
    summary = simulate(c, runs=6, steps=8, plants="all", start="edge").summary
    assert (summary["started"], summary["violations"], summary["audit"]) == (6, 0, "held")
    c.reset()
    for x in ([1.5, 0.5], [1.6, 0.2]):
        ours, theirs = c.step(x), python.step(x)
        assert ours.states == pytest.approx(theirs.states, abs=1e-7)
        assert ours.inputs == pytest.approx(theirs.inputs, abs=1e-7)
        assert ours.tube[1] == pytest.approx(theirs.tube[1], abs=1e-7)


@needs_compiler
@pytest.mark.parametrize(
    ("limit", "status"),
    [({"max_iterations": 20}, Status.TIMEOUT), ({"max_cuts": 4}, Status.TOO_LARGE)],
    ids=["iterations", "cuts"],
)
def test_a_limit_gives_its_status_and_an_input_and_never_a_wrong_answer(limit, status):
    limited, seen = IMMPC(PROBLEM, solver=Solver("c", **limit), samples=0), set()
    python = IMMPC(PROBLEM, samples=0)
    for x in PROBLEM.X.sample(100, np.random.default_rng(0)):
        result, expected = limited.solve(x), python.solve(x)
        seen.add(result.status)
        if result.status != status:
            assert result.cost == pytest.approx(expected.cost, nan_ok=True)
            assert result.status == expected.status
    assert {status, Status.SOLVED} <= seen
    assert limited.step([1.4, 0.0]).horizon > 1
    result = limited.step(FAR)
    assert (result.status, result.law, result.outside_guarantee) == (status, "recovery", True)
    assert abs(result.u) <= 0.25 and "solver.max_" in result.detail


@needs_compiler
def test_with_no_iterations_left_the_last_plan_leads_to_the_terminal_set():
    """The loop's memory is handed to a build that can solve nothing."""
    able, rng = copy.copy(built()), np.random.default_rng(0)
    starved = IMMPC(PROBLEM, solver=Solver("c", max_iterations=1), samples=0)
    x, first = FAR, (result := able.step(FAR))
    starved._memory, laws = able._memory, []
    for _ in range(first.horizon):
        model, push = PROBLEM.model.sample_corner(rng), rng.choice([-1, 1], 2)
        x = model @ np.append(x, result.u) + PROBLEM.w_max * push
        result = starved.step(x)
        assert PROBLEM.X.contains(x) and abs(result.u) <= 0.25 and not result.outside_guarantee
        laws.append((result.status, result.law))
    assert laws[:3] == [(Status.TIMEOUT, "backup")] * 3 and PROBLEM.terminal.contains(x)


@needs_compiler
def test_a_plan_keeps_its_slack_through_a_step_on_the_backup_law():
    problem = design(make_plant(A=1.2, B=1, w_max=0.1, x_max=10, u_max=1, horizon=4))
    able, starved = (
        IMMPC(problem, solver=Solver("c", max_iterations=most), samples=0, variable_horizon=False)
        for most in (1000, 1)
    )
    x, laws = edge(able, np.ones(1)), []
    able.reset()
    for before, controller in (able, able), (able, starved), (starved, able):
        controller._memory = before._memory
        result = controller.step(x)
        x = 1.2 * x + result.u + 0.1
        laws.append(result.law)
    assert laws == ["mpc", "backup", "mpc"] and result.horizon == 2


@needs_compiler
def test_after_a_nan_the_backup_law_follows_the_nominal_plan(tmp_path):
    plan = built().solve(FAR)
    _, steps = replayed(built(), [[np.nan, 0], FAR, [0, np.nan], [np.inf, 0]], tmp_path)
    assert [status for status, _, _ in steps] == ["solver_error", "solved", *["solver_error"] * 2]
    assert np.array([u for _, _, u in steps]) == pytest.approx(np.vstack([0, plan.inputs[:3]]))
    with pytest.raises(InputError, match="state"):
        built().solve([np.nan, 0])


@needs_compiler
@pytest.mark.parametrize(
    "duplicate", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_goes_on_with_the_closed_loop_by_itself(duplicate):
    controller = copy.copy(built())
    controller.step(FAR)
    twin, memory = duplicate(controller), controller._memory
    expected = controller.step(FAR / 2)
    controller.reset()
    assert twin._memory == memory and memory.last_plan is not None
    assert (twin.step(FAR / 2).u == expected.u).all()


@needs_compiler
def test_a_library_is_built_once_for_each_content_and_anew_if_it_is_damaged(tmp_path, monkeypatch):
    def answer(number):
        return compiler.load({"a.c": f"int answer(void) {{ return {number}; }}\n"}).answer()

    builds, run = [], compiler._run
    monkeypatch.setenv("ROBUST_MPC_CACHE", str(tmp_path / "first"))
    monkeypatch.setattr(compiler, "_run", lambda c, *a: builds.append("-o" in c) or run(c, *a))
    assert [answer(1), answer(2), answer(1)] == [1, 2, 1] and sum(builds) == 2

    (damaged := tmp_path / "damaged").mkdir()
    for library in (tmp_path / "first").iterdir():
        (damaged / library.name).write_bytes(library.read_bytes()[:4096])  # It would crash.
    monkeypatch.setenv("ROBUST_MPC_CACHE", str(damaged))
    assert answer(2) == 2 and sum(builds) == 3
    monkeypatch.setenv("ROBUST_MPC_CACHE", str(damaged / library.name / "not a folder"))
    assert answer(3) == 3


@pytest.mark.parametrize(
    ("variable", "value", "cause"),
    [
        ("PATH", "", "needs a C compiler"),
        ("CC", "no-such-compiler", "cannot be run"),
        ("CC", "false", "failed"),
        ("CC", "'cc", "CC"),
    ],
)
def test_without_a_compiler_it_is_unavailable_and_auto_still_works(
    monkeypatch, variable, value, cause
):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, value)
    controller = IMMPC(PROBLEM, solver="c", samples=0)
    solved, stepped = controller.solve(FAR), controller.step(FAR)
    assert all(r.status == Status.UNAVAILABLE and cause in r.detail for r in (solved, stepped))
    assert solved.u is None and stepped.law == "recovery" and abs(stepped.u) <= 0.25
    assert IMMPC(PROBLEM, samples=0).solve(FAR).status == Status.SOLVED


def test_an_automatic_horizon_needs_no_build(monkeypatch):
    monkeypatch.setenv("CC", "false")
    options = {"horizon": "auto", "starts": [[3, 0]], "samples": 0}
    assert IMMPC(PROBLEM, solver="c", **options).horizon == IMMPC(PROBLEM, **options).horizon > 1


def test_what_the_c_code_does_not_do_is_refused():
    class Cautious(IMMPC):
        def backup(self, plan, past, x):
            return np.zeros(1)

    with pytest.raises(NotApplicable, match="PTMPC has no C export"):
        PTMPC(PROBLEM, solver="c")
    with pytest.raises(NotApplicable, match="semidefinite"):
        LMIMPC(PROBLEM, solver="c")
    with pytest.raises(NotApplicable, match="no C export with cost=l1"):
        IMMPC(PROBLEM, solver="c", cost="l1")
    with pytest.raises(NotApplicable, match=r"Cautious has no C export.*its own backup"):
        Cautious(PROBLEM, solver="c")
    with pytest.raises(InputError, match="a price on every input"):
        IMMPC(replace(PROBLEM, Q=0, R=0), solver="c", cost="lq")
    with pytest.raises(InputError, match="max_cuts: is used only with solver=c"):
        Solver("daqp", max_cuts=5)
    with pytest.raises(InputError, match="max_cuts: expected at least 5 here"):
        IMMPC(leslie(), solver=Solver("c", max_cuts=4))
    with pytest.raises(InputError, match="max_iterations: IM-MPC needs at least 1"):
        IMMPC(PROBLEM, solver=Solver("c", max_iterations=0))
    result = IMMPC(chain(10), solver=Solver("c", max_cuts=100_000)).solve(np.zeros(20))
    assert result.status == Status.TOO_LARGE and "10,000,000 numbers" in result.detail


def test_a_plant_without_any_limit_runs_in_python_and_has_no_export():
    problem = design(make_plant(A=0.5, B=1, horizon=2), terminal="none")
    assert IMMPC(problem, samples=5).solve([3.0]).u == pytest.approx(3 * problem.K[0])
    with pytest.raises(NotApplicable, match="without any limit"):
        IMMPC(problem, solver="c", samples=5)


@needs_compiler
def test_a_step_that_runs_out_on_the_shorter_horizons_is_not_infeasible():
    options = {"variable_horizon": False, "horizon": 12, "tightening": "boxed", "samples": 300}
    problem, statuses = random_plant(0, 2, 1, 0.9, 0.02), []
    for solver in ("auto", Solver("c", max_iterations=8)):
        controller = IMMPC(problem, solver=solver, **options)
        assert controller.step([0.0024, 0.0017]).status == Status.SOLVED
        statuses.append(controller.step([-0.8826, 0.5719]).status)
    assert statuses == [Status.SOLVED, Status.TIMEOUT]


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        (r"C:\msys64\bin\gcc.exe", [r"C:\msys64\bin\gcc.exe"]),
        (r'"C:\Program Files\clang.exe" -m64', [r"C:\Program Files\clang.exe", "-m64"]),
    ],
)
def test_on_an_imitated_windows_a_compilers_path_keeps_its_backslashes(monkeypatch, typed, words):
    monkeypatch.setattr(compiler, "os", SimpleNamespace(name="nt", environ={"CC": typed}))
    assert compiler.compiler() == words
