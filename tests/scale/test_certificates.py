"""A certificate errs on the safe side, whatever the other bounds and the units are."""

from fractions import Fraction

import numpy as np
import pytest

from problems import Polytope, design, make_plant
from problems.sets.saturation import Saturation
from problems.sets.support import exact_support_bound, support_bound

BOX = {"terminal_A": [[1, 0], [-1, 0], [0, 1], [0, -1]], "terminal_b": 1}
INTERVAL = {"B": 1, "terminal_A": [[1], [-1]], "terminal_b": 1}


def certificate(**keys):
    return design(make_plant(**keys)).certificate


@pytest.mark.parametrize("loose", [1e3, 1e10, 1e30, np.inf])
def test_a_set_that_doubles_is_refuted_beside_any_loose_bound(loose):
    keys = {"A": [[1, 1], [0, 1]], "B": [0, 1], "K": [-0.4, -1.2], **BOX}
    found = certificate(**keys, x_max=loose, u_max=loose)
    assert found.invariant is False and "grows by 100%" in found.reason


@pytest.mark.parametrize("growth", [1e-3, 1e-7, 1e-10, 1e-14])
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
def test_a_set_that_grows_by_a_hair_is_never_invariant(growth, unit):
    keys = INTERVAL | {"A": 0.5, "K": 0, "terminal_b": unit, "x_max": 1e9 * unit}
    assert not certificate(**keys, w_max=unit * (0.5 + growth)).invariant
    assert certificate(**keys, w_max=unit * (0.5 - max(growth, 1e-10))).certified


def test_a_tie_between_round_numbers_is_decided_exactly():
    assert certificate(**INTERVAL, A=0.5, K=0, w_max=0.5).certified


@pytest.mark.parametrize("lowest", [0.1, 0.4, 0.5, 0.7, 0.8, 0.9, 0.95])
def test_an_interval_that_ends_at_one_is_not_stable(lowest):
    found = certificate(**INTERVAL, A_min=[[lowest]], A_max=[[1]], K=0, x_max=1, u_max=1)
    assert found.stable is None and "radius of 1, to within rounding" in found.reason
    assert certificate(**INTERVAL, A_min=[[lowest]], A_max=[[1 - 1e-6]], K=0).certified


@pytest.mark.parametrize("angle", [0.1, 1.0, 2.0, np.pi / 2])
def test_a_rotation_is_not_stable(angle):
    A = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
    assert certificate(A=A, B=[0, 1], K=[0, 0], **BOX).stable is None


@pytest.mark.parametrize("loose", [10, 1e12, np.inf])
def test_a_gain_that_passes_its_limit_by_a_hair_is_not_admissible(loose):
    keys = INTERVAL | {"A": 1, "K": -0.5, "x_max": loose}
    assert certificate(**keys, u_max=0.5).certified
    assert certificate(**keys, u_max=0.5 * (1 - 1e-7)).admissible is False


def test_a_bound_on_the_support_holds_even_if_the_solver_is_wrong(monkeypatch):
    rng = np.random.default_rng(0)
    region = Polytope(rng.normal(size=(12, 3)), np.ones(12)).normalized()
    directions = rng.normal(size=(20, 3))
    support = (directions @ region.vertices.T).max(axis=1)
    assert support_bound(region, directions) == pytest.approx(support)
    monkeypatch.setattr("problems.sets.support._proposed", lambda *_: rng.uniform(0, 0.1, (20, 12)))
    assert (support_bound(region, directions) >= support).all()


def test_the_exact_support_has_no_rounding():
    direction = np.array([Fraction(1, 3), Fraction(-1, 7)])
    assert exact_support_bound(Polytope.box(np.ones(2)), direction) == Fraction(10, 21)


@pytest.mark.parametrize("size", [1e-6, 1.0, 1e6])
def test_saturation_gives_the_nearest_input_in_the_set(size):
    diamond = Polytope(np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]]), np.full(4, size))
    saturate = Saturation(diamond, np.full(2, size))
    for wanted, nearest in [([0.2, 0.3], [0.2, 0.3]), ([1, 1], [0.5, 0.5]), ([1e9, 1], [1, 0])]:
        assert saturate(size * np.array(wanted)) / size == pytest.approx(nearest, abs=1e-6)
        assert diamond.gauge(saturate(size * np.array(wanted))) <= 1 + 1e-15


@pytest.mark.parametrize("distance", [1e12, 1e30, 1e60, 1e100])
def test_saturation_ends_in_an_oblique_set_from_any_distance(distance):
    rows, offsets = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]]), np.array([1, 0.01, 1, 1])
    saturate = Saturation(Polytope(rows, offsets), np.ones(2))
    for way in np.random.default_rng(0).normal(size=(50, 2)):
        assert (rows @ saturate(distance * way) <= (1 + 1e-9) * offsets).all()
