import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import circulant

import igagrf as ig
from igagrf.wavelets import PeriodicWavelets, precondition, threshold
from igagrf.wavelets.lifting import wavelet_mask

EXPONENTIAL = ig.kernels.exponential(2)


def circle(t):
    return np.column_stack([np.cos(2 * np.pi * t), np.sin(2 * np.pi * t)])


def condition(matrix):
    values = np.linalg.eigvalsh(precondition(matrix).toarray())
    return values[-1] / values[0]


def on_circle(basis, spectrum):
    """The Galerkin matrix of the operator with eigenvalues `spectrum(k)`, by Fourier series."""
    size = len(basis)
    k = np.arange(size)[:, None] + size * np.arange(-2000, 2001)
    hats = (spectrum(k) * np.sinc(k / size) ** 4).sum(axis=1)
    mass = (2 + np.cos(2 * np.pi * np.arange(size) / size)) / 3
    nodal = circulant(np.fft.ifft(hats / mass**2).real) * size / (2 * np.pi)
    return basis.transform(basis.transform(nodal).T)


def test_masks_are_those_of_cohen_daubechies_and_feauveau():
    np.testing.assert_allclose(8 * wavelet_mask(2), [-1, -2, 6, -2, -1])
    np.testing.assert_allclose(128 * wavelet_mask(4), [3, 6, -16, -38, 90, -38, -16, 6, 3])


@pytest.mark.parametrize("moments", [2, 4, 6, 8, 10])
def test_exactly_so_many_moments_vanish(moments):
    knots = np.arange(-moments, moments + 1) / moments
    sums = np.abs(wavelet_mask(moments) @ np.vander(knots, moments + 1, increasing=True))
    assert sums[:-1].max() < 1e-15
    assert sums[-1] > 1e-8


@given(st.integers(3, 9), st.sampled_from([2, 4, 6, 10]))
def test_the_inverse_undoes_the_transform(level, moments):
    basis = PeriodicWavelets(circle, level, moments)
    values = np.random.default_rng(level).standard_normal((2, 2**level))
    np.testing.assert_allclose(basis.inverse(basis.transform(values)), values, atol=1e-11)


def test_covariance_entries_match_the_fourier_series():
    def geodesic(x, y):
        sine = x[:, 0] * y[:, 1] - x[:, 1] * y[:, 0]
        return np.cosh(np.pi - np.abs(np.arctan2(sine, (x * y).sum(axis=1)))) / (2 * np.sinh(np.pi))

    basis = PeriodicWavelets(circle, 7)
    exact = on_circle(basis, lambda k: 1 / (1.0 + k**2))
    matrix, kept = basis.covariance(geodesic, -2).toarray(), basis.pattern(-2).toarray()
    errors = np.abs(matrix - exact) / np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert kept.mean() < 0.7
    assert errors[kept].max() < 1e-7
    assert errors.max() < 1e-5
    assert not matrix[~kept].any()


@pytest.mark.parametrize("beta", [0.3, 0.5])
def test_precision_entries_match_the_fourier_series(beta):
    basis = PeriodicWavelets(circle, 7, 4)
    exact = on_circle(basis, lambda k: (9.0 + k**2) ** (2 * beta))
    matrix, kept = basis.precision(3, beta).toarray(), basis.pattern(4 * beta).toarray()
    errors = np.abs(matrix - exact) / np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
    assert kept.mean() < 0.7
    assert errors.max() < 1e-3  # the series converges slowly
    assert condition(PeriodicWavelets(circle, 9, 4).precision(3, beta)) < 1.3 * condition(matrix)


@pytest.mark.parametrize(
    ("level", "moments", "paper"), [(5, 4, 240), (8, 4, 340), (5, 6, 180), (8, 6, 190)]
)
def test_condition_numbers_of_hhks_table_1(level, moments, paper):
    def curve(t):
        angles = 2 * np.pi * np.outer(t, np.arange(1, 6))
        waves = np.sin(angles) @ [1.4, 1.1, 0.14, 0.56, 2.2]
        waves += np.cos(angles) @ [-0.57, -1.5, -1.2, -1.5, 0.89]
        return circle(t) * (50 + waves[:, None] / 100) / 100

    matrix = PeriodicWavelets(curve, level, moments).covariance(EXPONENTIAL, -2)
    assert condition(matrix) == pytest.approx(paper, rel=0.05)


def test_the_pattern_grows_nearly_linearly():
    coarse, fine = (PeriodicWavelets(circle, level).pattern(-2).nnz for level in (10, 11))
    assert 2 < fine / coarse < 2.25


def test_a_posteriori_compression_drops_only_small_entries():
    matrix = PeriodicWavelets(circle, 8).covariance(EXPONENTIAL, -2)
    kept, scaled = threshold(matrix, 1e-3), precondition(matrix).toarray()
    np.testing.assert_allclose(scaled.diagonal(), 1)
    np.testing.assert_array_equal(kept.toarray(), matrix.toarray() * (np.abs(scaled) >= 1e-3))
    assert kept.nnz < matrix.nnz / 2


def test_a_geometry_is_traced_by_arc_length():
    basis = pickle.loads(pickle.dumps(PeriodicWavelets(ig.shapes.circle(2), 5)))
    steps = np.linalg.norm(basis.points - np.roll(basis.points, 1, axis=0), axis=1)
    np.testing.assert_allclose(steps, 4 * np.sin(np.pi / 32), rtol=1e-7)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: PeriodicWavelets(circle, 5, 3), "even"),
        (lambda _: PeriodicWavelets(circle, 2), "at least 3"),
        (lambda _: PeriodicWavelets(circle, 60), "memory"),
        (lambda _: PeriodicWavelets(lambda t: circle(t / 2), 5), "not closed"),
        (lambda _: PeriodicWavelets(ig.shapes.icosphere(0), 5), "one closed curve"),
        (lambda basis: basis.pattern(-6), "at least 8 vanishing moments"),
        (lambda basis: basis.precision(1, 0.75), "too rough"),
        (lambda basis: basis.covariance(EXPONENTIAL, 2), "negative order"),
        (lambda basis: basis.covariance(lambda x, y: 2 + x[:, 0], -2), "not symmetric"),
        (lambda basis: basis.covariance(lambda x, y: 2 - EXPONENTIAL(x, y), -2), "not positive"),
        (lambda _: precondition(np.triu(np.ones((2, 2)))), "not symmetric"),
        (lambda _: threshold(-np.eye(2), 0.1), "not positive definite"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call(PeriodicWavelets(circle, 4))
