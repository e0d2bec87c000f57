"""The compact and the vertex forms: equal answers, and sizes that are known before building."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from methods import IMMPC, OTMPC, PTMPC, SLSMPC, LumpedMPC, NominalMPC, Status
from methods.convex.program import measure
from problems import (
    chain,
    chen,
    design,
    double_integrator,
    kothare,
    leslie,
    make_plant,
    random_plant,
)


def assert_forms_agree(build, states):
    compact, vertex = build(form="compact"), build(form="vertex")
    results = [(compact.solve(x), vertex.solve(x)) for x in states]
    assert any(ours.status == Status.SOLVED for ours, _ in results)
    for ours, theirs in results:
        assert ours.status.is_answer and ours.status == theirs.status
        assert ours.cost == pytest.approx(theirs.cost, rel=1e-5, abs=1e-6, nan_ok=True)


def ray_states(problem, seed):
    return problem.X.sample(8, np.random.default_rng(seed)) * np.geomspace(0.01, 1, 8)[:, None]


@pytest.mark.parametrize("method", [SLSMPC, partial(SLSMPC, filter="diagonal"), PTMPC, OTMPC])
@settings(max_examples=6)
@given(seed=st.integers(0, 1000))
def test_the_forms_agree_on_random_plants(method, seed):
    problem = random_plant(seed, 2 + seed % 2, 1 + seed % 2, 0.3, 0.001 * (seed % 3), uncertain=5)
    assert_forms_agree(partial(method, problem, horizon=3), ray_states(problem, seed))


def test_each_encoding_of_a_tube_equals_the_vertex_form():
    three_inputs = make_plant(
        A=[[0.9, 0.3], [0, 0.6]], B=[[1, 0.2, 0], [0.3, 1, 1]], dA=0.02, dB=0.02, x_max=5, u_max=0.3
    )
    for problem, encoding in (
        (double_integrator(), "column signs"),
        (design(three_inputs, terminal="parallelotope"), "tube corners"),
        (design(double_integrator(), terminal="maximal"), "row corners"),
    ):
        assert PTMPC(problem).encoding == encoding
        assert_forms_agree(partial(PTMPC, problem, horizon=3), ray_states(problem, 0))


@pytest.mark.parametrize("problem", [chen(0.2, 0.1), leslie(5), kothare()], ids=lambda p: p.name)
@pytest.mark.parametrize(
    "method",
    [
        *(partial(m, form=form) for m in (SLSMPC, PTMPC, OTMPC) for form in ("compact", "vertex")),
        partial(OTMPC, varying_model=True),
        partial(IMMPC, samples=0),
        NominalMPC,
    ],
)
def test_the_size_known_beforehand_is_that_of_the_compiled_program(method, problem):
    for horizon in (1, 3):
        controller = method(problem, horizon=horizon)
        assert controller.size == measure(partial(controller.formulate, horizon=horizon), problem.n)


def test_the_lumped_methods_size_is_that_of_the_compiled_program():
    controller = LumpedMPC(chen(0.1, 0.1), horizon=3)
    assert controller.size == measure(partial(controller.formulate, horizon=3), 2)


def test_only_the_vertex_forms_grow_exponentially_on_leslie():
    def rows(method, **options):
        sizes = [method(leslie(p), max_constraints=1, **options).size for p in range(1, 15)]
        return np.array([size.constraints for size in sizes])

    assert len(set(rows(IMMPC))) == 1
    corners = 2 ** np.arange(1, 15)
    # The released counts of the tube, 476 to 1,966,316, follow this formula.
    assert (rows(PTMPC, form="vertex") == 236 + 120 * corners).all()
    assert (rows(SLSMPC, form="vertex") - rows(SLSMPC) == 60 * corners).all()
    assert max(rows(SLSMPC).max(), rows(PTMPC).max()) < 40_000


@pytest.mark.slow
@pytest.mark.parametrize("method", [SLSMPC, PTMPC, partial(OTMPC, horizon=5)])
def test_the_compact_forms_solve_all_fourteen_parameters(method):
    assert method(leslie(14)).solve(-0.3 * np.ones(6)).status == Status.SOLVED


@pytest.mark.parametrize("method", [SLSMPC, PTMPC, OTMPC])
def test_a_program_past_the_limit_is_too_large_and_still_counted(method):
    controller = method(chain(3), form="vertex")
    assert controller.size.constraints > 2**54
    assert controller.solve(np.zeros(6)).status == Status.TOO_LARGE


def test_the_limit_is_adjustable():
    size = PTMPC(leslie(2)).size.constraints
    for limit, status in ((size, Status.SOLVED), (size - 1, Status.TOO_LARGE)):
        assert PTMPC(leslie(2), max_constraints=limit).solve(np.zeros(6)).status == status


@pytest.mark.parametrize("method", [SLSMPC, PTMPC])
def test_stopping_at_a_dead_end_loses_no_state(method):
    problem = double_integrator()
    free = method(problem, horizon=6, variable_horizon=True)
    fixed = [method(problem, horizon=N) for N in range(1, 7)]
    for x in problem.X.sample(25, np.random.default_rng(0)):
        assert free.solve(x).horizon == next(
            (c.horizon for c in fixed if c.solve(x).u is not None), None
        )
