import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from problems import InputError, Polytope


def test_a_cut_box_far_from_the_origin_has_its_area():
    region = Polytope.box([-990, 5], [-1000, -5]) & Polytope([[1, 0]], [-995])
    assert region.volume == pytest.approx(50)
    assert len(region.minimal()) == 4
    assert region.contains(region.centre)


def test_an_empty_set_has_no_vertices_and_no_volume():
    empty = Polytope([[1, 0], [-1, 0]], [-1, -1])
    assert empty.is_empty
    assert (len(empty.vertices), empty.volume) == (0, 0)
    assert empty.support(np.eye(2)).tolist() == [-np.inf, -np.inf]


def test_a_flat_set_has_vertices_but_no_volume():
    segment = Polytope.box([1, 1]) & Polytope([[1, -1], [-1, 1]], [0, 0])
    assert segment.volume == 0
    assert np.allclose(sorted(segment.vertices.tolist()), [[-1, -1], [1, 1]])
    assert np.allclose(Polytope.box([2, 3], [2, 3]).vertices, [[2, 3]])


def test_a_one_sided_set_is_unbounded():
    half = Polytope.box([np.inf, np.inf], [-np.inf, -0.3])
    assert (len(half), half.is_bounded, half.volume) == (1, False, np.inf)
    assert half.bounds[0].tolist() == [-np.inf, -0.3]
    with pytest.raises(InputError, match="unbounded"):
        _ = half.vertices
    with pytest.raises(InputError, match="bounded"):
        half.sample(1, np.random.default_rng(0))


def test_a_set_on_the_line_has_its_length():
    assert Polytope.box([3], [-1]).volume == pytest.approx(4)


def test_axes_a_million_apart_keep_their_volume():
    diamond = Polytope.symmetric([[1e-3, 1e3], [1e-3, -1e3]], [1, 1])
    assert diamond.volume == pytest.approx(2)


@given(st.integers(0, 1000), st.integers(2, 4))
def test_a_parallelotope_has_the_volume_of_its_determinant(seed, n):
    T = np.random.default_rng(seed).normal(size=(n, n))
    region = Polytope.symmetric(T, np.ones(n))
    assert region.volume == pytest.approx(2**n / abs(np.linalg.det(T)))
    assert len(region.vertices) == 2**n
    assert np.allclose(region.gauge(3 * region.vertices), 3)


def test_a_grid_keeps_the_points_on_the_edge_with_the_first_axis_slowest():
    triangle = Polytope([[-1, 0], [0, -1], [1, 1]], [0, 0, 2])
    assert triangle.grid([3, 3]).tolist() == [[0, 0], [0, 1], [0, 2], [1, 0], [1, 1], [2, 0]]


def test_an_unbounded_set_has_no_grid():
    with pytest.raises(InputError, match="only a bounded set"):
        Polytope.box([1, np.inf]).grid([3, 3])
