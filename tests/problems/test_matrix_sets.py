import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from problems import IntervalMatrix


def interval(rng, n=3):
    return IntervalMatrix(rng.normal(size=(n, n)), 0.2 * rng.uniform(size=(n, n)))


def test_scalar_intervals_multiply_by_the_midpoint_rule():
    product = IntervalMatrix([[2]], [[1]]) @ IntervalMatrix([[-3]], [[0.5]])
    assert (product.centre.item(), product.radius.item()) == (-6, 2 * 0.5 + 3 * 1 + 0.5)


def test_corners_vary_only_the_uncertain_entries():
    corners = IntervalMatrix([[1, 2, 3]], [[0.5, 0, 1]]).corners()
    assert sorted(corners[:, 0].tolist()) == [[0.5, 2, 2], [0.5, 2, 4], [1.5, 2, 2], [1.5, 2, 4]]


def test_a_zonotope_of_a_wide_matrix_has_one_generator_for_each_entry():
    radius = np.arange(1.0, 7.0).reshape(2, 3)
    zonotope = IntervalMatrix(np.zeros((2, 3)), radius).zonotope()
    assert zonotope.generators.sum(axis=(1, 2)).tolist() == [1, 2, 3, 4, 5, 6]
    assert (zonotope.box().radius == radius).all()


@given(st.integers(0, 1000))
def test_the_operator_encloses_products_more_tightly_than_interval_arithmetic(seed):
    rng = np.random.default_rng(seed)
    factor, start = interval(rng), interval(rng)
    zonotope, boxed = start.zonotope(), start
    products = [start.sample_corner(rng) for _ in range(30)]
    for _ in range(4):
        zonotope, boxed = zonotope.propagate(factor), factor @ boxed
        products = [factor.sample_corner(rng) @ product for product in products]
        assert all(zonotope.box().contains(product) for product in products)
        assert (zonotope.box().radius <= boxed.radius + 1e-9).all()
