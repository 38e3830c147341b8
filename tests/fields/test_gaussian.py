"""General models against closed forms."""

import numpy as np
import pytest
from oracles import Dense, points_on_sphere, sphere_covariance, sphere_space
from scipy.linalg import eigh_tridiagonal

import igagrf as ig

DENSITIES = {
    "matern": ig.densities.matern(3, 0.8),
    "heat": ig.densities.squared_exponential(0.4),
    "soft band": ig.densities.band_pass(10, 40, softness=4),
    "oscillating": ig.densities.oscillating(4, 0.8),
    "changing sign": lambda x: np.cos(np.sqrt(x) / 3) / (9 + x),
}


def assert_close(found, exact, tolerance):
    assert np.abs(found - exact).max() <= tolerance * np.abs(exact).max()


def waves(x, length, dirichlet, count=300):
    """The eigenvalues of −d²/dx² on an interval, and its eigenfunctions at x."""
    k = np.arange(count) * np.pi / length
    values = np.sin(np.outer(x, k)) if dirichlet else np.cos(np.outer(x, k)) / np.sqrt(1 + (k == 0))
    return k**2, values * np.sqrt(2 / length)


def ring(angles, radius, count=300):
    m = np.arange(-count, count + 1)
    return (m / radius) ** 2, np.exp(1j * np.outer(angles, m)) / np.sqrt(2 * np.pi * radius)


def product_covariance(density, first, second):
    (a, u), (b, v) = first, second
    weights = density(a[:, None] + b) ** 2
    pairs = [np.einsum("ik,jk->ijk", w, w.conj()) for w in (u, v)]
    return np.sum(pairs[0] @ weights * pairs[1], axis=-1).real


@pytest.mark.parametrize("name", DENSITIES)
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(
    "method", ["auto", "chebyshev", ig.Chebyshev(resolvent=True), "spectral"], ids=str
)
def test_any_density_with_any_method_that_serves_it(name, mass, method):
    space, density, points = sphere_space(2, 2), DENSITIES[name], points_on_sphere(5)
    operator, dense = ig.EllipticOperator(space, mass=mass), Dense(space, 0, mass == "lumped")
    white = ig.GaussianField(operator, lambda x: 1, method="chebyshev", tol=1e-12).sample(4, rng=0)
    field = ig.GaussianField(operator, density, method=method)
    exact = dense.apply(density, white.coefficients)
    assert dense.relative_error(field.sample(4, rng=0).coefficients, exact) <= 1e-6
    basis = space.basis_at(points)
    covariance = basis @ dense.covariance(density) @ basis.T
    assert_close(field.covariance(points), covariance, 1e-6)
    assert_close(field.variance(points), np.diag(covariance), 1e-6)


@pytest.mark.parametrize("band", [(5, 25), (11.9999, 12.0001)])
def test_band_pass_on_the_sphere(band):
    density, points = ig.densities.band_pass(*band), points_on_sphere(20)
    field = ig.GaussianField(ig.EllipticOperator(sphere_space(4, 4)), density)
    assert_close(field.covariance(points), sphere_covariance(density, points, points, 9), 1e-5)
    assert field.sample(rng=0).info["method"] == "spectral"


def test_circle():
    angles, density = np.linspace(0, 6, 9), ig.densities.matern(3, 1.2)
    space = ig.discretize(ig.shapes.circle(2), level=8)
    points = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    values, functions = ring(angles, 2, 5000)
    exact = (functions * density(values) ** 2 @ functions.conj().T).real
    assert_close(
        ig.GaussianField(ig.EllipticOperator(space), density).covariance(points), exact, 2e-6
    )


@pytest.mark.parametrize(
    ("boundary", "fixed"),
    [
        ("neumann", (False, False)),
        ("dirichlet", (True, True)),
        (lambda p: np.abs(p[:, 0] - 1) > 1 - 1e-9, (True, False)),
    ],
    ids=["neumann", "dirichlet", "two sides"],
)
@pytest.mark.parametrize("stretch", [1, 4])
def test_rectangle(boundary, fixed, stretch):
    points = np.vstack([np.random.default_rng(0).random((8, 2)) * [2, 1], [[0, 0], [1, 1]]])
    space = ig.discretize(ig.shapes.rectangle(2, 1), size=0.03)
    diffusion = np.diag([stretch, 1, 7])
    operator = ig.EllipticOperator(space, potential=16, diffusion=diffusion, boundary=boundary)
    (a, u), second = waves(points[:, 0], 2, fixed[0]), waves(points[:, 1], 1, fixed[1])
    exact = product_covariance(lambda x: (16 + x) ** -1.7, (stretch * a, u), second)
    field = ig.GaussianField(operator, ig.densities.matern(0, 1.7), solver="multigrid")
    assert_close(field.covariance(points), exact, 1e-5)


def test_cylinder():
    angles, z = np.random.default_rng(1).uniform(-1, 1, (2, 9)) * [[np.pi], [1]]
    density = ig.densities.squared_exponential(0.4)
    operator = ig.EllipticOperator(ig.discretize(ig.shapes.cylinder(), degree=4, size=0.12))
    found = ig.GaussianField(operator, density).covariance(np.c_[np.cos(angles), np.sin(angles), z])
    exact = product_covariance(density, ring(angles, 1, 60), waves(z + 1, 2, False, 60))
    assert_close(found, exact, 1e-5)


def test_a_non_stationary_field_on_a_surface_of_revolution():
    """On the sphere, each Fourier mode in longitude gives a problem in latitude alone."""

    def potential(z):
        return 12 + 8 * z

    def diffusion(z):
        return 1 + 0.6 * z**2 - 0.3 * z

    cells, rows, longitudes = 1500, [200, 700, 760, 1300], np.array([0, 0.3, 0.5, 2])
    h = np.pi / cells
    faces, centres = np.arange(cells + 1) * h, (np.arange(cells) + 0.5) * h
    flux, areas = np.sin(faces) * diffusion(np.cos(faces)) / h, np.sin(centres) * h
    exact = 0
    for m in range(60):
        local = potential(np.cos(centres)) + diffusion(np.cos(centres)) * (m / np.sin(centres)) ** 2
        diagonal = (flux[1:] + flux[:-1]) / areas + local
        off = -flux[1:-1] / np.sqrt(areas[1:] * areas[:-1])
        values, vectors = eigh_tridiagonal(diagonal, off, select="i", select_range=(0, 50))
        u = vectors[rows] / np.sqrt(areas[rows, None])
        around = np.cos(m * (longitudes[:, None] - longitudes)) / (np.pi * (1 + (m == 0)))
        exact = exact + (u * values**-3.6 @ u.T) * around

    sines = np.sin(centres[rows])
    points = np.c_[sines * np.cos(longitudes), sines * np.sin(longitudes), np.cos(centres[rows])]
    operator = ig.EllipticOperator(
        sphere_space(3, 4),
        potential=lambda p: potential(p[:, 2]),
        diffusion=lambda p: diffusion(p[:, 2]),
    )
    assert_close(ig.GaussianField(operator, lambda x: x**-1.8).covariance(points), exact, 1e-4)


def test_truncation_reports_the_share_of_variance():
    space, density = sphere_space(3, 4), ig.densities.matern(3, 1)
    field = ig.GaussianField(ig.EllipticOperator(space), density, method=ig.Spectral(49))
    with pytest.warns(ig.AccuracyWarning, match=r"49 modes keep 8\d\.?\d? % of the variance"):
        share = field.sample(rng=0).info["variance_kept"]
    point = points_on_sphere(1)
    kept, total = (sphere_covariance(density, point, point, n)[0, 0] for n in (7, 3000))
    assert share == pytest.approx(kept / total, abs=0.015)
    assert field.variance(point)[0] == pytest.approx(kept, rel=1e-3)


def test_a_fixed_order_has_the_covariance_of_its_own_samples():
    operator = ig.EllipticOperator(sphere_space(1, 2), mass="lumped")
    field = ig.GaussianField(operator, ig.densities.matern(1, 1), method=ig.Chebyshev(4))
    with pytest.warns(ig.AccuracyWarning, match="raise order"):
        found = field.sample(8000, rng=0).coefficients.var(axis=0)
        np.testing.assert_allclose(field.variance(operator.space.nodes), found, rtol=0.08)


def test_the_null_eigenvalue_is_exactly_zero():
    space = ig.discretize(ig.shapes.rectangle(), degree=2, level=4)
    field = ig.GaussianField(ig.EllipticOperator(space), lambda x: np.where(x > 0, 1 / x, 0))
    corner = waves([0], 1, False)
    exact = product_covariance(lambda x: 1 / np.where(x > 0, x, np.inf), corner, corner)
    assert_close(field.variance([0, 0]), exact, 5e-3)


@pytest.mark.parametrize("band", [(3, 4), (1e7, 2e7)])
def test_a_band_without_eigenvalues_warns(band):
    field = ig.GaussianField(ig.EllipticOperator(sphere_space(2, 2)), ig.densities.band_pass(*band))
    with pytest.warns(ig.AccuracyWarning, match="vanishes at every eigenvalue"):
        assert not field.sample(rng=0).coefficients.any()


@pytest.mark.parametrize(
    ("density", "method", "message"),
    [
        (lambda x: 1 / x, "auto", "not finite on the spectrum: it is inf at λ = 0"),
        (ig.densities.matern(0, 1), "auto", "not finite on the spectrum"),
        (lambda x: np.sqrt(50 - x), "auto", "nan at λ = 50"),
        (lambda x: 1 if x < 3 else 0, "auto", "vectorised"),
        (lambda x: x[:3], "auto", "shape"),
        (3.0, "auto", "must be a function"),
        (DENSITIES["heat"], "rational", "chebyshev.*spectral"),
        (DENSITIES["heat"], "sinc", "chebyshev.*spectral"),
        (ig.densities.band_pass(5, 25), "chebyshev", "spectral"),
    ],
)
def test_bad_densities(density, method, message):
    with pytest.raises(ValueError, match=message):
        ig.GaussianField(ig.EllipticOperator(sphere_space(2, 2)), density, method=method)
