"""The structure that large plants need, against the plain forms on small ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from methods import IMMPC, Solver, Status
from methods.im_mpc import box_proof, condensed, fast_path, relaxation
from methods.im_mpc.lagged import Lagged
from methods.im_mpc.tightening import toeplitz
from problems import Polytope, chain
from problems.linalg import opposite_pairs
from problems.sets.support import support_bound
from tests.methods.embedded.plants import case, states


@given(st.integers(0, 1000), st.integers(0, 3), st.integers(1, 4), st.integers(1, 4))
def test_a_lagged_matrix_acts_like_the_one_written_out(seed, stage, lags, steps):
    rng, lags = np.random.default_rng(seed), min(lags, steps)
    blocks = rng.normal(size=(lags, stage + 2, 3))
    lagged = Lagged(blocks[::-1].swapaxes(0, 1), stage, steps)
    final = toeplitz(blocks[:, stage:], 1, steps, delay=1 - steps)
    whole = np.vstack([toeplitz(blocks[:, :stage], steps, steps), final])
    right, left = rng.normal(size=3 * steps), rng.normal(size=len(whole)).clip(0)
    assert lagged @ right == pytest.approx(whole @ right)
    assert left @ lagged == pytest.approx(left @ whole)
    assert (lagged[rows := rng.permutation(len(whole))] == whole[rows]).all()


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))]
)
def test_the_forms_for_large_plants_change_no_answer(seed, monkeypatch):
    problem, options = case(seed)
    plain = IMMPC(problem, **options | {"samples": 0})
    monkeypatch.setattr(condensed, "_MAX_DENSE", 0)
    monkeypatch.setattr(fast_path, "_LARGE_PLAN", 0)
    monkeypatch.setattr(fast_path, "_MANY_CUTS", 0)
    monkeypatch.setattr(relaxation, "_MAX_KEPT", 0)
    proofs, check = [], box_proof.BoxProof.is_given_by
    monkeypatch.setattr(
        box_proof.BoxProof, "is_given_by", lambda *a: proofs.append(check(*a)) or proofs[-1]
    )
    large = IMMPC(problem, **options | {"samples": 0})
    for x in states(plain, 2, seed):
        found, expected = large.solve(x), plain.solve(x)
        assert found.status == expected.status
        assert found.cost == pytest.approx(expected.cost, nan_ok=True)
    assert seed != 1 or set(proofs) == {True, False}  # On some plants X alone ends each ray.


def test_opposite_rows_are_paired_once():
    rows = np.array([[1, 0], [0, 2], [-1, 0], [-1, -0.0], [0, -1]], dtype=float)
    assert opposite_pairs(rows).tolist() == [[0, 2], [1, -1], [3, -1], [4, -1]]


def test_supports_in_many_dimensions_match_the_simplex_method_with_opposite_rows_or_none():
    rng = np.random.default_rng(0)
    rows, directions = rng.normal(size=(40, 14)), rng.normal(size=(6, 14))
    oblique = Polytope(np.vstack([rows, -rows[:25]]), rng.uniform(1, 2, 65))
    region = (Polytope.box(np.full(14, 3.0)) & oblique).normalized()
    exact, by_box = region.support(directions), 3 * abs(directions).sum(axis=1)
    assert support_bound(region, directions) == pytest.approx(exact)
    enough = np.where(np.arange(6) < 3, by_box + 1, by_box - 1)
    assert support_bound(region, directions, enough=enough) == pytest.approx(
        [*by_box[:3], *exact[3:]]
    )


@pytest.mark.slow
def test_at_40_states_the_edge_is_where_clarabel_and_the_c_code_put_it():
    problem, statuses = chain(20), set()
    patient = (Solver(name, time_limit=600) for name in ("daqp", "clarabel", "c"))
    python, *others = (IMMPC(problem, solver=each, variable_horizon=False) for each in patient)
    for share in (1.0, 1.5):
        statuses.add((expected := python.solve(share * problem.x0)).status)
        for result in (other.solve(share * problem.x0) for other in others):
            assert result.status == expected.status
            assert result.cost == pytest.approx(expected.cost, nan_ok=True)
    assert statuses == {Status.SOLVED, Status.INFEASIBLE}


@pytest.mark.slow
def test_a_box_that_the_lp_leaves_just_outside_u_is_still_certified():
    """With 75 masses HiGHS passes the input limit by 9·10⁻¹⁰ of it."""
    assert chain(75).certificate.certified
