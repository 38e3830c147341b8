import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial.legendre import legval
from textbook import dense_kriging, on_sphere

import igagrf as ig
from igagrf.inference import dense

BOTH = pytest.mark.parametrize("method", ["dense", "iterative"])
SPLINES = ig.discretize(ig.shapes.sphere(), degree=2, level=3)
MESH = ig.discretize(ig.shapes.icosphere(3))
POINTS, TARGETS = on_sphere(60), on_sphere(7, seed=1)
VALUES = np.sin(3 * POINTS[:, 0]) + POINTS[:, 2] + 2


def linear(points):
    return np.column_stack([np.ones(len(points)), points[:, 2]])


def check(posterior, expected, targets, offset=0, tol=2e-5):
    assert posterior.mean(targets) == pytest.approx(expected.mean + offset, abs=tol)
    assert posterior.covariance(targets) == pytest.approx(expected.covariance, abs=tol)
    assert posterior.variance(targets) == pytest.approx(np.diag(expected.covariance), abs=tol)
    allowed = 4 * posterior.log_likelihood_error + 50 * tol
    assert posterior.log_likelihood == pytest.approx(expected.log_likelihood, abs=allowed)


@BOTH
def test_the_spheres_exact_covariance_at_a_fractional_nu(method):
    nu, kappa, degrees = 1.7, 2, np.arange(600.0)
    weights = (kappa**2 + degrees * (degrees + 1)) ** -(nu + 1) * (2 * degrees + 1)
    weights *= nu * kappa ** (2 * nu)
    every = np.vstack([POINTS, TARGETS])
    exact = legval(np.clip(every @ every.T, -1, 1), weights)
    field = ig.Matern(ig.discretize(ig.shapes.sphere(), degree=3, level=4), nu=nu, kappa=kappa)
    posterior = ig.krige(field, POINTS, VALUES, noise=0.2, trend="constant", method=method)
    assert posterior.mean.info["method"] == method
    check(posterior, dense_kriging(exact, VALUES, 0.2, np.ones((67, 1))), TARGETS, tol=5e-4)


FIELDS = {
    "rough": lambda: ig.Matern(SPLINES, nu=0.6, range=1, sigma=2, mean=lambda x: x[:, 0]),
    "markov": lambda: ig.Matern(MESH, nu=1, range=1, mean=3),
    "varying": lambda: ig.Matern(
        MESH, nu=2, range=lambda x: 1 + 0.3 * x[:, 2], sigma=lambda x: 2 + x[:, 0]
    ),
    "varying noise": lambda: ig.Matern(
        MESH, beta=1, kappa=3, sigma=lambda x: 9 + 4 * x[:, 0], normalize=None
    ),
    "density": lambda: ig.GaussianField(
        ig.EllipticOperator(MESH), ig.densities.squared_exponential(0.3), tol=1e-8
    ),
    "kernel": lambda: ig.KernelField(MESH, ig.kernels.matern(nu=1.5, range=1), mean=1),
    "posterior": lambda: ig.krige(
        ig.Matern(MESH, nu=1, range=1), on_sphere(9, 5), np.arange(9.0), noise=0.3, trend="constant"
    ),
}


@BOTH
@pytest.mark.parametrize("kind", FIELDS)
def test_every_kind_of_field(kind, method):
    field, every = FIELDS[kind](), np.vstack([POINTS, TARGETS])
    noise = np.linspace(0.05, 0.5, len(POINTS))
    covariates = np.column_stack([field.space.project(f)(every) for f in (1, lambda x: x[:, 2])])
    centred = VALUES - field.mean(POINTS)
    expected = dense_kriging(field.covariance(every), centred, noise, covariates)
    posterior = ig.krige(field, POINTS, VALUES, noise=noise, trend=linear, method=method)
    check(posterior, expected, TARGETS, field.mean(TARGETS))
    assert posterior.trend_coefficients == pytest.approx(expected.trend, abs=1e-4)
    assert posterior.trend_covariance == pytest.approx(
        expected.trend_covariance, rel=1e-4, abs=1e-6
    )


@BOTH
@pytest.mark.parametrize(
    ("shape", "settings"),
    [("circle", {"nu": 1.2}), ("rectangle", {"nu": 1, "boundary": "dirichlet", "mass": "lumped"})],
)
def test_curves_and_boundaries(shape, settings, method):
    space = ig.discretize(getattr(ig.shapes, shape)(), degree=2, size=0.07)
    field, rng = ig.Matern(space, range=0.5, **settings), np.random.default_rng(0)
    every = rng.random((47, 2)) if shape == "rectangle" else ig.from_lonlat(rng.random(47) * 360, 0)
    values = rng.normal(size=40) / 3
    posterior = ig.krige(field, every[:40], values, noise=0.3, method=method)
    check(posterior, dense_kriging(field.covariance(every), values, 0.3), every[40:])


@BOTH
def test_without_noise_the_mean_and_the_samples_interpolate(method):
    field = ig.Matern(SPLINES, nu=1.3, range=1)
    points, values = np.vstack([POINTS, POINTS[:2]]), np.append(VALUES, VALUES[:2])
    posterior = ig.krige(field, points, values, method=method)
    check(posterior, dense_kriging(field.covariance([*POINTS, *TARGETS]), VALUES, 0), TARGETS)
    assert posterior.sample(3, rng=0)(points) == pytest.approx(np.tile(values, (3, 1)), abs=1e-5)
    assert posterior.variance(POINTS).max() < 1e-9


def test_an_estimated_likelihood_says_so_and_its_error_is_honest():
    field, points = ig.Matern(SPLINES, nu=0.8, range=1), on_sphere(700)
    values = field.sample(rng=0)(points) + 0.2 * np.random.default_rng(0).normal(size=700)
    exact, estimated = (
        ig.krige(field, points, values, noise=0.2, method=m) for m in ("dense", "iterative")
    )
    assert exact.log_likelihood_error == 0 and "±" not in repr(exact.log_likelihood)
    assert 0 < estimated.log_likelihood_error < 1 and "±" in str(estimated.log_likelihood)
    assert abs(estimated.log_likelihood - exact.log_likelihood) < 3 * estimated.log_likelihood_error


def test_many_observations_take_no_dense_matrix_and_few_steps():
    space, points = ig.discretize(ig.shapes.sphere(), degree=3, level=4), on_sphere(20_000)
    field = ig.Matern(space, nu=1.5, range=0.8)
    truth = field.sample(rng=0)
    values = truth(points) + 0.1 * np.random.default_rng(0).normal(size=len(points))
    tracemalloc.start()
    posterior = ig.krige(field, points, values, noise=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(points) ** 2 / 40
    assert posterior.mean.info["iterations"] < 35
    assert posterior.mean.error(truth) < 0.04 * math.sqrt(4 * math.pi)
    with pytest.raises(ig.LimitError, match="samples="):
        posterior.variance(points)
    with pytest.raises(ig.LimitError, match="folds"):
        posterior.residuals()


@pytest.mark.parametrize(("method", "kept"), [("dense", 2**29), ("dense", 0), ("iterative", 0)])
def test_variances_at_many_points(method, kept, monkeypatch):
    monkeypatch.setattr(dense, "_KEPT_BYTES", kept)
    field, targets = ig.Matern(MESH, nu=1, range=1), on_sphere(300, seed=2)
    covariance = field.covariance([*POINTS, *targets])
    expected = dense_kriging(covariance, VALUES, 0.1, np.ones((360, 1)))
    posterior = ig.krige(field, POINTS, VALUES, noise=0.1, trend="constant", method=method)
    deviations = posterior.standard_deviation()(targets)
    assert deviations**2 == pytest.approx(np.diag(expected.covariance), abs=1e-5)
    assert posterior.log_likelihood_error == 0


def test_tiny_variances_are_not_lost_among_many():
    posterior = ig.krige(ig.Matern(SPLINES, nu=1.3, range=1), POINTS, VALUES)
    assert posterior.variance([*POINTS, *on_sphere(600, seed=3)])[:60].max() < 1e-10


@BOTH
def test_conditional_samples_have_the_posteriors_law(method):
    first = ig.krige(
        ig.Matern(MESH, nu=1, range=1), POINTS[:4], VALUES[:4], noise=0.5, trend=linear
    )
    posterior = ig.krige(first, POINTS[4:8], VALUES[4:8], noise=0.5, method=method)
    places, count = np.vstack([POINTS[[0, 4]], TARGETS]), 1500
    root = np.linalg.cholesky(posterior.covariance(places))
    white = np.linalg.solve(
        root, (posterior.sample(count, rng=0)(places) - posterior.mean(places)).T
    )
    assert np.abs(white @ white.T / count - np.eye(9)).max() < 4 * math.sqrt(2 / count)
    estimate = posterior.standard_deviation(samples=200, rng=0)
    assert estimate(places) == pytest.approx(posterior.standard_deviation()(places), rel=0.18)


def test_intervals_cover_the_truth_when_the_trend_is_unknown():
    field, rng = ig.Matern(MESH, nu=1, range=1), np.random.default_rng(0)
    cap = POINTS[POINTS[:, 2] > 0.4]
    truths = field.sample(150, rng=0)([*cap, *TARGETS]) + linear(np.vstack([cap, TARGETS])) @ [5, 9]
    trend = ig.Function(MESH, linear(MESH.nodes).T)
    inside = []
    for truth in truths:
        values = truth[: len(cap)] + 0.2 * rng.normal(size=len(cap))
        posterior = ig.krige(field, cap, values, noise=0.2, trend=trend)
        misses = np.abs(posterior.mean(TARGETS) - truth[len(cap) :])
        inside.append(misses < 1.96 * np.sqrt(posterior.variance(TARGETS)))
    assert 0.92 < np.mean(inside) < 0.98


@BOTH
def test_seeds_and_pickling(method):
    field = ig.Matern(SPLINES, nu=0.7, range=1)
    posterior = ig.krige(field, POINTS, VALUES, noise=0.1, trend=lambda x: x, method=method)
    batch = posterior.sample(6, rng=4)
    again = pickle.loads(pickle.dumps(posterior)).sample(2, rng=4, start=3, workers=1)
    assert again.coefficients == pytest.approx(batch.coefficients[3:5], abs=2e-5)
    assert (batch.info["model"], batch.info["prior"]["nu"]) == ("posterior", 0.7)
    assert "60 observations" in repr(posterior)


@pytest.mark.parametrize("radius", [0.002, 0.08, 0.5])
def test_a_local_average_of_a_linear_function(radius):
    """Over the cap within a chord r of x, the mean position is (1 − r²/4) x."""
    field = ig.Matern(SPLINES, nu=2, range=2, mean=lambda x: x[:, 2])
    point = [[0.6, 0, 0.8]]
    offset = ig.krige(field, point, [0], radius=radius, trend="constant").trend_coefficients
    assert -offset == pytest.approx(0.8 * (1 - radius**2 / 4), abs=3e-4)


@BOTH
def test_local_averages_have_the_variance_of_the_spherical_caps(method):
    """By Funk and Hecke, averaging scales each degree's harmonics by the mean of its polynomial."""
    kappa, radius, degrees = 3, 0.6, np.arange(200)
    edge, legendre = 1 - radius**2 / 2, np.polynomial.Legendre
    means = np.array([-legendre.basis(k).integ(lbnd=1)(edge) / (1 - edge) for k in degrees])
    weights = (kappa**2 + degrees * (degrees + 1.0)) ** -3.5 * (2 * degrees + 1) * 2.5 * kappa**5
    every = np.vstack([POINTS[:12], TARGETS])
    cosines, averaged = np.clip(every @ every.T, -1, 1), np.arange(19) < 12
    counts = averaged[:, None].astype(int) + averaged
    exact = np.choose(counts, [legval(cosines, weights * means**k) for k in range(3)])
    field = ig.Matern(SPLINES, nu=2.5, kappa=kappa)
    posterior = ig.krige(
        field, POINTS[:12], VALUES[:12] - 2, noise=0.3, radius=radius, method=method
    )
    check(posterior, dense_kriging(exact, VALUES[:12] - 2, 0.3), TARGETS, tol=3e-3)


@BOTH
def test_residuals_are_those_of_kriging_without_the_points(method):
    field, points, values = ig.Matern(MESH, nu=1, range=1), POINTS[:15], VALUES[:15]
    covariance, expected = field.covariance(points), []
    for left_out in range(15):
        order = np.append(np.delete(np.arange(15), left_out), left_out)
        rest = dense_kriging(covariance[order][:, order], values[order[:-1]], 0.2, np.ones((15, 1)))
        expected.append([values[left_out] - rest.mean[0], math.sqrt(rest.covariance[0, 0] + 0.04)])
    residuals, deviations = np.transpose(expected)
    posterior = ig.krige(field, points, values, noise=0.2, trend="constant", method=method)
    assert posterior.residuals() == pytest.approx(residuals)
    assert posterior.residuals(15) == pytest.approx(residuals)
    assert posterior.residuals(standardized=True) == pytest.approx(residuals / deviations)
    other = ig.krige(field, points, values, noise=0.2, trend="constant", method="iterative")
    assert posterior.residuals(3) == pytest.approx(other.residuals(3))


@given(st.permutations(range(10)), st.integers(1, 9), st.floats(-6, 6), st.booleans())
def test_order_stages_and_units_do_not_matter(order, split, exponent, sparse):
    unit, points, values = 10**exponent, POINTS[order], VALUES[order]
    whole = ig.krige(ig.Matern(MESH, nu=1, range=1), POINTS[:10], VALUES[:10], noise=0.1)
    field = ig.Matern(MESH, nu=1, range=1, sigma=unit)
    first = ig.krige(field, points[:split], unit * values[:split], noise=0.1 * unit)
    second = ig.krige(
        first,
        points[split:],
        unit * values[split:],
        noise=0.1 * unit,
        method="iterative" if sparse else "dense",
    )
    assert second.mean.coefficients / unit == pytest.approx(whole.mean.coefficients, abs=1e-8)
    joint = first.log_likelihood + second.log_likelihood + 10 * math.log(unit)
    assert joint == pytest.approx(whole.log_likelihood)


def test_repeated_points_with_noise_count_as_their_mean():
    field = ig.Matern(MESH, nu=1, range=1)
    twice = ig.krige(field, POINTS[[0, 0]], [1, 3], noise=0.2)
    once = ig.krige(field, POINTS[0], 2, noise=0.2 / math.sqrt(2))
    assert twice.mean.coefficients == pytest.approx(once.mean.coefficients)


def test_more_exact_values_than_a_cell_can_take():
    field = ig.Matern(MESH, nu=1, range=1)
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 6) @ MESH.nodes[MESH.geometry.cells[0]]
    assert ig.krige(field, points, points[:, 0]).mean(points) == pytest.approx(points[:, 0])
    with pytest.raises(ValueError, match=r"conflict.*observation \d, at"):
        ig.krige(field, points, np.arange(6.0))


def test_a_value_where_the_field_is_fixed():
    space = ig.discretize(ig.shapes.rectangle(), degree=2, level=3)
    field = ig.Matern(space, nu=1, range=0.5, boundary="dirichlet")
    assert ig.krige(field, [[0, 0.5], [0.5, 0.5]], [0, 1]).mean([0.5, 0.5]) == pytest.approx(1)
    for points, values in [([[0, 0.5], [0.5, 0.5]], [1, 1]), ([[0, 0.5]], [1])]:
        with pytest.raises(ValueError, match="observation 0"):
            ig.krige(field, points, values)


def test_a_covariate_that_the_space_cannot_show_is_reported():
    with pytest.warns(ig.AccuracyWarning, match="covariate 0"):
        ig.krige(FIELDS["markov"](), POINTS, VALUES, trend=lambda x: np.sin(90 * x[:, 0]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": VALUES[1:]}, "60 points.*59"),
        ({"values": [VALUES, VALUES]}, "2 rows"),
        ({"values": np.append(VALUES[1:], np.nan)}, "value 59 is nan"),
        ({"values": np.ma.masked_greater(VALUES, 3)}, "missing"),
        ({"values": VALUES * 1j}, "real numbers"),
        ({"points": [], "values": []}, "no observations"),
        ({"points": 6371 * POINTS}, "far from the geometry"),
        ({"points": POINTS[:, :2]}, "from_lonlat"),
        ({"points": POINTS[[0, 1, 0]], "values": [1, 2, 3]}, "observations 0 and 2.*1 and 3"),
        ({"points": ig.from_lonlat([-180, 180], 9), "values": [1, 2]}, "observations 0 and 1"),
        ({"noise": -1}, "at least 0"),
        ({"noise": [1, 2]}, "noise has shape"),
        ({"radius": np.inf}, "radius must be finite"),
        ({"trend": "linear"}, "trend must be"),
        ({"trend": lambda x: x[:, [0, 1, 0]]}, "rank-deficient.*column 2"),
        ({"trend": lambda x: np.c_[x**2, np.ones(len(x))]}, "rank-deficient.*column 3"),
        ({"trend": lambda x: np.ones((60, 1))}, "any points"),
        ({"points": POINTS[:2], "values": [1, 2], "trend": lambda x: x}, "rank-deficient"),
        ({"points": on_sphere(700), "values": np.ones(700), "method": "iterative"}, "642 unknowns"),
        ({"method": "quick"}, "unknown method"),
        ({"field": MESH}, "igagrf.fit"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        ig.krige(**{"field": FIELDS["markov"](), "points": POINTS, "values": VALUES, **change})
