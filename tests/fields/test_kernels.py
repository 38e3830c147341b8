import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, kv

import igagrf as ig

ORIGIN = np.zeros(3)


def at_distances(distances):
    return np.outer(distances, [0.6, 0, 0.8])


@given(st.sampled_from([0.5, 1, 1.5, 2.5]) | st.floats(0.05, 12), st.floats(0.1, 10))
def test_matern_is_the_bessel_formula(nu, length):
    distances = length * np.geomspace(1e-11, 30, 60)
    z = np.sqrt(8 * nu) * distances / length
    kernel = ig.kernels.matern(nu, length, sigma=3)
    expected = 9 * 2 ** (1 - nu) / gamma(nu) * z**nu * kv(nu, z)
    np.testing.assert_allclose(kernel(ORIGIN, at_distances(distances)), expected, atol=1e-10)
    assert kernel(ORIGIN, ORIGIN) == 9


def test_the_gaussian_is_the_limit_of_matern():
    points = at_distances(np.linspace(0, 3, 20))
    gaussian = ig.kernels.gaussian(2)
    assert gaussian(ORIGIN, [2, 0, 0]) == pytest.approx(np.exp(-2))
    limit = ig.kernels.matern(100, 2)(ORIGIN, points)
    np.testing.assert_allclose(gaussian(ORIGIN, points), limit, atol=3e-3)


def test_geodesic_distance_is_exact_from_pole_to_antipode():
    angles = np.array([0, 1e-9, 0.3, 2, 3.13, np.pi - 1e-9, np.pi])
    points = 5 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    kernel = ig.kernels.exponential(10, sphere_radius=5)
    np.testing.assert_allclose(kernel(points[0], points), np.exp(-angles), rtol=1e-13)
    places = kernel._places(points)
    expected = np.exp(-np.abs(angles[:, None] - angles))
    np.testing.assert_allclose(kernel._outer(places, places), expected, rtol=1e-13)


def test_repr_is_the_call():
    assert repr(ig.kernels.matern(1.5, 2)) == "matern(nu=1.5, range=2, sigma=1)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ig.kernels.matern(0, 1), "nu"),
        (lambda: ig.kernels.matern(101, 1), "gaussian"),
        (lambda: ig.kernels.gaussian(np.nan), "range"),
        (lambda: ig.kernels.exponential(1, -1), "sigma"),
        (lambda: ig.kernels.matern(1.5, 1, sphere_radius=1), "not positive definite"),
        (lambda: ig.kernels.exponential(1, sphere_radius=2)(np.eye(3), np.eye(3)), "radius 2"),
        (lambda: ig.kernels.gaussian(1)(np.eye(3), np.eye(3)[:2]), "pairs"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
