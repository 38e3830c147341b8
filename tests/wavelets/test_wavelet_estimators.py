import numpy as np
import pytest
from scipy.linalg import sqrtm

import igagrf as ig
from igagrf.wavelets import (
    ClusterWavelets,
    PeriodicWavelets,
    SquareRoot,
    estimate_covariance,
    estimate_smoothness,
    precondition,
)

CIRCLE = ig.shapes.circle(0.5)


@pytest.fixture(scope="module")
def covariance():
    return PeriodicWavelets(CIRCLE, 9).covariance(ig.kernels.exponential(2), -2).toarray()


def test_the_square_root_converges_exponentially(covariance):
    matrix = covariance[:64, :64]
    exact = sqrtm(precondition(matrix).toarray())

    def error(**options):
        root = SquareRoot(matrix, **options) @ np.eye(64)
        return np.linalg.norm(root / np.sqrt(matrix.diagonal())[:, None] - exact, 2)

    assert 1e-4 < error(terms=3) < 1e-1
    assert error(terms=6) < error(terms=3) / 300
    for tol in (1e-4, 1e-11):
        assert error(tol=tol) < tol * np.linalg.norm(exact, 2)


def test_the_square_root_refuses_an_indefinite_matrix():
    with pytest.raises(ig.ConvergenceError, match="not positive definite"):
        SquareRoot([[1, 2], [2, 1]])


def test_the_tapered_estimator_is_the_masked_sample_covariance():
    rng = np.random.default_rng(0)
    samples, mask = rng.standard_normal((9, 70)), rng.random((70, 70)) < 0.1
    mask |= mask.T
    found = estimate_covariance(samples, mask).toarray()
    np.testing.assert_allclose(found, samples.T @ samples / 9 * mask, atol=1e-14)


def test_the_multilevel_estimator_uses_every_sample_that_reaches_an_entry():
    rng = np.random.default_rng(1)
    coarse, fine = rng.standard_normal((11, 40)), rng.standard_normal((5, 70))
    expected = fine.T @ fine / 5
    expected[:40, :40] = np.cov(np.vstack([coarse, fine[:, :40], -coarse, -fine[:, :40]]).T, ddof=0)
    found = estimate_covariance([coarse, fine], np.ones((70, 70))).toarray()
    np.testing.assert_allclose(found, expected, atol=1e-14)


def test_the_multilevel_error_falls_by_root_two_a_level(covariance):
    rng, factor = np.random.default_rng(2), np.linalg.cholesky(covariance)

    def error(level):
        exact, pattern = covariance[: 2**level, : 2**level], PeriodicWavelets(CIRCLE, level)
        pattern, errors = pattern.pattern(-2), []
        for _ in range(12):
            batches = [
                rng.standard_normal((25 * 2 ** max(level - j - 1, 0), 2**j))
                @ factor[: 2**j, : 2**j].T
                for j in range(3, level + 1)
            ]
            difference = estimate_covariance(batches, pattern).toarray() - exact
            errors.append(np.abs(np.linalg.eigvalsh(difference)).max())
        return np.mean(errors)

    assert (error(4) / error(8)) ** 0.25 == pytest.approx(2**0.5, rel=0.12)


@pytest.mark.parametrize(("nu", "moments", "jump"), [(0.5, 6, 4), (1.5, 8, 16), (2.5, 10, 64)])
def test_the_diagonal_jumps_by_the_order(nu, moments, jump):
    basis = PeriodicWavelets(CIRCLE, 8, moments)
    diagonal = basis.covariance(ig.kernels.matern(nu, 2), -2 * nu - 1).diagonal()
    assert diagonal[64:128].mean() / diagonal[128:].mean() == pytest.approx(jump, rel=0.01)
    assert estimate_smoothness(basis, diagonal) == pytest.approx(nu, abs=0.02)
    assert estimate_smoothness(basis, diagonal + 1e-6) == pytest.approx(nu, abs=0.02)


@pytest.mark.parametrize("nu", [0.5, 1.5])
def test_smoothness_from_samples_on_a_surface(nu):
    space = ig.discretize(ig.shapes.cylinder(), degree=1, size=0.065)
    samples = ig.KernelField(space, ig.kernels.matern(nu, 3), tol=1e-5 / nu**4).sample(20, rng=0)
    basis = ClusterWavelets(space)
    variances = np.mean(basis.transform(samples.coefficients) ** 2, axis=0)
    assert estimate_smoothness(basis, variances, dim=2) == pytest.approx(nu, abs=0.15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: estimate_covariance(np.ones((3, 4)), np.eye(5)), "no sample has all 5"),
        (lambda: estimate_covariance(np.ones((3, 6)), np.eye(5)), "shape"),
        (lambda: estimate_covariance(np.full((3, 2), np.nan), np.eye(2)), "finite"),
        (lambda: estimate_covariance(np.ones((3, 2)), np.tri(2)), "symmetric"),
        (lambda: estimate_smoothness(PeriodicWavelets(CIRCLE, 4), np.ones(16)), "too few levels"),
        (lambda: estimate_smoothness(ClusterWavelets(np.eye(3)), np.ones(3)), "dim=2"),
        (lambda: SquareRoot(np.eye(2)) @ np.ones(3), "shape"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
