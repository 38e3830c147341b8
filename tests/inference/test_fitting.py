import math
import pickle

import numpy as np
import pytest
from scipy.linalg import eigh
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from textbook import on_sphere

import igagrf as ig
from igagrf.inference.expansion import Expansion

SPACE = ig.discretize(ig.shapes.sphere(), degree=2, level=3)
TRUTH = {"range": 1.0, "nu": 1.3, "sigma": 2.0, "noise": 0.3}
FIELD = ig.Matern(SPACE, range=1, nu=1.3, sigma=2, mean=5)
POINTS = on_sphere(150)


def simulate(count, points=POINTS, seed=0):
    noise = np.random.default_rng(seed).normal(size=(count, len(points)))
    return FIELD.sample(count, rng=seed)(points) + 0.3 * noise


@pytest.fixture(scope="module")
def covariance():
    """Of the values at POINTS, from a dense eigendecomposition."""
    values, vectors = eigh(SPACE.stiffness.toarray(), SPACE.mass.toarray())
    modes = SPACE.basis_at(POINTS) @ vectors

    def matrix(length, nu, sigma, noise):
        squared = 8 * nu / length**2
        power = sigma**2 * 4 * math.pi * nu * squared**nu * (values + squared) ** -(nu + 1)
        return (modes * power) @ modes.T + noise**2 * np.eye(len(POINTS))

    return matrix


def test_the_estimate_is_the_maximum_of_the_dense_likelihood(covariance):
    values = simulate(3)
    fitted = ig.fit(SPACE, POINTS, values)
    found = np.array([getattr(fitted, name) for name in TRUTH])

    def cost(x):
        root = np.linalg.cholesky(covariance(*np.exp(x[:4])))
        white = np.linalg.solve(root, (values - x[4]).T)
        return np.sum(white**2) / 2 + 3 * np.log(np.diag(root) * math.sqrt(2 * math.pi)).sum()

    best = minimize(cost, [*np.log(list(TRUTH.values())), 5], method="L-BFGS-B")
    assert found == pytest.approx(np.exp(best.x[:4]), rel=3e-3)
    assert fitted.log_likelihood == pytest.approx(-best.fun, abs=1e-3)
    assert fitted.posterior[2].trend_coefficients == pytest.approx(best.x[4], abs=1e-3)

    inverse = np.linalg.inv(covariance(*found))
    steps = np.diag(1e-5 * found)
    terms = [
        inverse @ (covariance(*found + h) - covariance(*found - h)) / h.sum() / 2 for h in steps
    ]
    information = 3 / 2 * np.einsum("pij,qji->pq", terms, terms)
    errors = np.sqrt(np.diag(np.linalg.inv(information)))
    assert [fitted.standard_errors[name] for name in TRUTH] == pytest.approx(errors, rel=1e-3)
    assert fitted.residuals().shape == values.shape


def test_intervals_cover_at_about_their_rate():
    space = ig.discretize(ig.shapes.circle(), degree=2, level=4)
    rng = np.random.default_rng(0)
    points = ig.from_lonlat(360 * rng.random(60), 0)
    fields = ig.Matern(space, range=1, nu=1.3, sigma=2, mean=5).sample(100 * 12, rng=0)(points)
    inside = []
    for values in np.split(fields + 0.3 * rng.normal(size=fields.shape), 100):
        intervals = ig.fit(space, points, values).intervals()
        inside.append(
            [intervals[name][0] < true < intervals[name][1] for name, true in TRUTH.items()]
        )
    assert np.mean(inside, axis=0).min() >= 0.88
    assert 0.92 <= np.mean(inside) <= 0.98


def test_the_iterative_fit_agrees_with_the_dense_one():
    points = on_sphere(600)
    values = simulate(1, points)[0]
    exact, other = (ig.fit(SPACE, points, values, method=m) for m in ("dense", "iterative"))
    for name, error in exact.standard_errors.items():
        assert getattr(exact, name) == pytest.approx(TRUTH[name], abs=3 * error)
        assert getattr(other, name) == pytest.approx(getattr(exact, name), abs=0.6 * error)
        assert other.standard_errors[name] == pytest.approx(error, rel=0.3)
    assert other.log_likelihood_error > 0 == exact.log_likelihood_error
    assert exact.residuals(standardized=True).std() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    "given",
    [
        {"nu": 0.75},
        {"range": 0.9, "noise": 0.25},
        {"sigma": 1.5, "noise": np.linspace(0.1, 1, 150)},
    ],
)
def test_what_is_given_stays_fixed(given):
    values = simulate(1)[0]
    fitted = pickle.loads(pickle.dumps(ig.fit(SPACE, POINTS, values, **given)))
    assert all(np.array_equal(getattr(fitted, name), given[name]) for name in given)
    assert set(fitted.standard_errors) == set(TRUTH) - set(given)
    again = ig.krige(fitted.field, POINTS, values, noise=fitted.noise, trend="constant")
    assert fitted.posterior.mean.coefficients == pytest.approx(again.mean.coefficients)
    plain = ig.krige(fitted.field, POINTS, values, noise=fitted.noise)
    assert plain.log_likelihood == pytest.approx(fitted.log_likelihood)
    assert "given" in repr(fitted)


def test_nothing_to_fit_and_no_trend(covariance):
    values = simulate(1)[0] - 5
    expected = multivariate_normal.logpdf(values, cov=covariance(*TRUTH.values()))
    fixed = ig.fit(SPACE, POINTS, values, trend=None, **TRUTH)
    assert fixed.log_likelihood == pytest.approx(expected, abs=1e-3)
    assert 0 < ig.fit(SPACE, POINTS, values, trend=None, nu=1.3).log_likelihood - expected < 6


def test_units_and_offsets_do_not_matter():
    values = simulate(1)[0]
    plain = ig.fit(SPACE, POINTS, values, nu=1.3)
    earth = ig.discretize(ig.shapes.sphere(6371e3), degree=2, level=3)
    scaled = ig.fit(earth, 6371e3 * POINTS, 1e-6 * values + 10, nu=1.3)
    found = scaled.range / 6371e3, scaled.sigma * 1e6, scaled.noise * 1e6
    assert found == pytest.approx((plain.range, plain.sigma, plain.noise), rel=1e-3)


def test_exact_values_and_averages_on_a_mesh():
    space = ig.discretize(ig.shapes.icosphere(3))
    values = ig.Matern(space, nu=1.5, range=1).sample(4, rng=0)(POINTS)
    exact = ig.fit(space, POINTS, values, noise=0)
    assert exact.nu == pytest.approx(1.5, abs=3 * exact.standard_errors["nu"])
    # Averaging smooths, so the field behind the same values must vary more.
    averaged = ig.fit(space, POINTS, values, nu=exact.nu, range=exact.range, noise=0.1, radius=0.2)
    assert averaged.sigma > 1.05 * exact.sigma


def test_bounds_and_short_ranges_are_reported():
    with pytest.warns(ig.AccuracyWarning) as caught:
        smooth = ig.fit(SPACE, POINTS, np.sin(3 * POINTS[:, 0]))
    assert "nu ends on its upper bound" in str([w.message for w in caught])
    assert math.isnan(smooth.standard_errors["nu"])
    with pytest.warns(ig.AccuracyWarning) as caught:
        ig.fit(SPACE, POINTS, np.random.default_rng(0).normal(size=150), nu=1, noise=0.01)
    assert "spans only" in str([w.message for w in caught])


@pytest.mark.parametrize("level", [1, 4])
def test_the_expansion_is_accurate_for_all_parameters(level):
    space = ig.discretize(ig.shapes.rectangle(), degree=3, level=level)
    basis = space.basis_at(np.random.default_rng(0).random((50, 2)))
    expansion = Expansion(ig.EllipticOperator(space), basis)
    values, vectors = eigh(space.stiffness.toarray(), space.mass.toarray())
    for squared, power in [(0.01, 1.1), (30, 2.5), (30, 6), (3000, 1.5)]:
        found = expansion.matrices(((expansion.values + squared) ** -power)[None])[0]
        exact = (basis @ vectors * (values.clip(0) + squared) ** -power) @ (basis @ vectors).T
        assert np.abs(found - exact).max() < 1e-6 * exact.max()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"values": np.full(150, 7.0)}, "do not vary"),
        ({"points": POINTS[:4], "values": [1, 2, 3, 5]}, "4 values cannot determine 5"),
        ({"values": np.ones((150, 2))}, "150 points"),
        ({"nu": 0}, "nu must be above 0"),
        ({"space": FIELD}, "expected a space"),
        ({"points": on_sphere(600), "values": np.arange(600.0), "noise": 0}, "without noise"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        ig.fit(**{"space": SPACE, "points": POINTS, "values": POINTS[:, 0], **change})
