"""Our interior-point solver, held equal to Clarabel. Here it gets programs of every size."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from methods import SLSMPC, Solver, Status
from methods.solvers.blockwise import backend, structure
from problems import DesignError, chain, design, double_integrator, leslie, make_plant, random_plant
from tests.scale.ordinary_plants import in_words, wording
from tests.scale.test_edge_runs import edge


@pytest.fixture(scope="module", autouse=True)
def _on_small_programs():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(backend, "_LEAST_ROWS", 0)
        yield


def compared(problem, states, **options):
    """Return the solver of each answer."""
    ours, theirs = (SLSMPC(problem, solver=name, **options) for name in ("auto", "clarabel"))
    solvers = []
    for x in states:
        found, expected = ours.solve(x), theirs.solve(x)
        assert found.status.is_answer
        if expected.status.is_answer:
            assert found.status == expected.status
            assert found.cost == pytest.approx(expected.cost, rel=1e-6, nan_ok=True)
        solvers.append(found.solver)
    return solvers


@settings(max_examples=4)
@given(seed=st.integers(0, 1000))
def test_it_gives_clarabels_answers_on_random_plants(seed):
    problem = random_plant(seed, 2 + seed % 2, 1 + seed % 2, 0.5, 0.001 * (seed % 3), uncertain=4)
    states = problem.X.sample(4, np.random.default_rng(seed)) * [[0.05], [0.3], [0.6], [1]]
    assert "blockwise" in compared(problem, states, horizon=4)


@pytest.mark.slow
def test_it_gives_clarabels_answers_at_the_edge_of_badly_scaled_plants():
    solvers = []
    for seed in [seed for seed in range(48) if seed % 8 not in (2, 3)]:
        try:
            problem = design(make_plant(**in_words(seed, wording(seed))))
        except DesignError:
            continue
        way = np.random.default_rng(seed).normal(size=problem.n) * wording(seed).state
        if (start := edge(SLSMPC(problem, horizon=3, solver="clarabel"), way)) is not None:
            states = np.outer([0.3, 0.9999, 1.0001, 2], start)
            solvers += compared(problem, states, horizon=3)
    assert len(solvers) > 100 and solvers.count("blockwise") > 0.8 * len(solvers)


@pytest.mark.slow
def test_it_gives_clarabels_answers_on_the_large_plants():
    assert compared(leslie(), np.outer([-1, 0.3, 1.4], np.ones(6))) == ["blockwise"] * 3
    assert compared(chain(), [chain().x0], form="bounded") == ["blockwise"]


def test_clarabel_takes_over_where_there_is_no_structure(monkeypatch):
    monkeypatch.setattr(structure, "_MAX_DENSE", 10)
    result = SLSMPC(double_integrator(), horizon=4).solve([1, 0])
    assert (result.status, result.solver) == (Status.SOLVED, "clarabel")


def test_the_vertex_form_goes_to_clarabel():
    assert SLSMPC(double_integrator(), horizon=2, form="vertex").solve([1, 0]).solver == "clarabel"


def test_a_named_solver_stands_alone():
    assert SLSMPC(double_integrator(), horizon=4, solver="piqp").solve([1, 0]).solver == "piqp"


def test_it_keeps_the_time_limit():
    controller = SLSMPC(double_integrator(), horizon=4, solver=Solver(time_limit=1e-9))
    result = controller.solve([1, 0])
    assert (result.status, result.solver) == (Status.TIMEOUT, "blockwise")
