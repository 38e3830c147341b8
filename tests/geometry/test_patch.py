import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import NdBSpline

import igagrf as ig

SEGMENT = [[0, 0, 0], [1, 0, 0]]


@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 5))
def test_unclamped_rational_surfaces_match_scipy(seed, p, q):
    rng = np.random.default_rng(seed)
    knots = tuple(np.cumsum(rng.uniform(0.1, 1, 8 + degree)) - 3 for degree in (p, q))
    points, weights = rng.normal(size=(7, 7, 3)), rng.uniform(0.5, 2, (7, 7, 1))
    x = rng.uniform([knots[0][p], knots[1][q]], [knots[0][7], knots[1][7]], (20, 2))
    expected = NdBSpline(knots, points * weights, (p, q))(x) / NdBSpline(knots, weights, (p, q))(x)
    patch = pickle.loads(pickle.dumps(ig.Patch(knots, points, weights[..., 0])))
    assert patch.degrees == (p, q)
    np.testing.assert_allclose(patch(x), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("knots", "points", "weights", "message"),
    [
        ([[0, 0, 1]], SEGMENT, None, "degree 0"),
        ([[0, 1, 0, 1]], SEGMENT, None, "must not decrease"),
        ([[1, 1, 1, 1]], SEGMENT, None, "no usable range"),
        ([[0, 0, 1, np.nan]], SEGMENT, None, "finite"),
        ([[0, 0, 1, 1]] * 2, SEGMENT, None, "one knot vector"),
        ([[0, 0, 1, 1]], SEGMENT, [1, 0], "above 0"),
        ([[0, 0, 1, 1]], SEGMENT, [1, 1, 1], "shape"),
        ([[0, 0, 1, 1]], [[0, 0, 0], [1, 0]], None, "regular array"),
        ([[0, 0, 1, 1]] * 3, np.zeros((2, 2, 2, 3)), None, "volume"),
    ],
)
def test_bad_patches_are_refused(knots, points, weights, message):
    with pytest.raises(ig.GeometryError, match=message):
        ig.Patch(knots, points, weights)
