import pickle

import numpy as np
import pytest
from oracles import Dense, points_on_sphere, sphere_covariance, sphere_space
from scipy.special import gamma, kv

import igagrf as ig

POINTS = points_on_sphere(40)


def on_sphere(degree=2, level=3, **arguments):
    return ig.Matern(sphere_space(degree, level), **{"nu": 1.3, "range": 1.0, **arguments})


def rectangle(degree=2, size=0.05):
    return ig.discretize(ig.shapes.rectangle(2, 1), degree=degree, size=size)


def grid(width=2, height=1, count=41):
    x, y = np.meshgrid(np.linspace(0, width, count), np.linspace(0, height, count))
    return np.column_stack([x.ravel(), y.ravel()])


def test_covariance_on_the_sphere_is_the_legendre_series():
    field = ig.Matern(sphere_space(3, 5), nu=2, kappa=5, normalize=None)
    exact = sphere_covariance(lambda x: (25 + x) ** -1.5, POINTS, POINTS)
    assert np.abs(field.covariance(POINTS) - exact).max() <= 2e-4 * exact[0, 0]


@pytest.mark.parametrize("nu", [0.2, 0.75, 1, 2.6])
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_covariance_and_variance_agree_with_dense_algebra(nu, mass):
    space = sphere_space(2, 3)
    field = ig.Matern(space, nu=nu, kappa=1.5, sigma=2, normalize=None, mass=mass, tol=1e-8)
    matrix = 4 * Dense(space, 2.25, mass == "lumped").covariance(lambda x: x ** -(nu / 2 + 0.5))
    basis = space.basis_at(many := points_on_sphere(3000))
    exact = (basis @ matrix) * basis.toarray()
    few = basis[:40] @ matrix @ basis[:40].T
    assert np.abs(field.covariance(many[:40], many[:7]) - few[:, :7]).max() <= 1e-8 * few.max()
    np.testing.assert_allclose(field.variance(many[:40]), np.diag(few), rtol=1e-8)
    np.testing.assert_allclose(field.variance(many), exact.sum(axis=1), rtol=1e-8)
    assert field._covariance._local is not None  # the many points took no solve each


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"mass": "lumped"},
        {"noise": "square-root"},
        {"sigma": lambda p: 2 + p[:, 0], "mean": lambda p: p[:, 1], "range": lambda p: 3 + p[:, 2]},
        {"sigma": lambda p: 2 + p[:, 0], "normalize": None},
    ],
    ids=["plain", "lumped", "square root", "varying", "varying noise"],
)
def test_sample_statistics_agree_with_the_covariance(arguments):
    field, count = on_sphere(level=2, **{"range": 2.0, **arguments}), 4000
    values, covariance = field.sample(count, rng=1)(POINTS[:12]), field.covariance(POINTS[:12])
    deviations = np.sqrt(np.diag(covariance))
    scores = (values.mean(axis=0) - field.mean(POINTS[:12])) / deviations
    assert np.abs(scores).max() < 4.5 / np.sqrt(count)
    misses = (np.cov(values.T) - covariance) / np.outer(deviations, deviations)
    assert np.abs(misses).max() < 4.5 * np.sqrt(2 / count)


def test_one_seed_gives_one_sample_from_every_method():
    expected = on_sphere(method="spectral", tol=1e-10).sample(3, rng=7)
    for method in ("auto", "rational", "sinc", "chebyshev", ig.Chebyshev(resolvent=True)):
        found = on_sphere(method=method).sample(3, rng=7)
        assert np.all(found.error(expected) <= 1e-6 * expected.norm())


def test_a_sample_depends_on_seed_and_index_alone():
    field = on_sphere(solver="cholesky")
    whole = field.sample(40, rng=2).coefficients
    np.testing.assert_array_equal(field.sample(40, rng=2, workers=1).coefficients, whole)
    np.testing.assert_allclose(field.sample(rng=2).coefficients, whole[0], atol=1e-12)
    np.testing.assert_allclose(
        field.sample(3, rng=2, start=15).coefficients, whole[15:18], atol=1e-12
    )
    drawn = field.sample(2)
    again = field.sample(2, rng=drawn.info["seed"])
    np.testing.assert_array_equal(again.coefficients, drawn.coefficients)
    assert field.sample(0).coefficients.shape == (0, field.space.ndofs)


def test_the_noise_is_the_same_for_every_smoothness_and_range():
    space = sphere_space(2, 3)
    loads = []
    for beta, kappa in [(0.8, 2), (1.5, 3)]:
        u = ig.Matern(space, beta=beta, kappa=kappa, normalize=None, tol=1e-10).sample(rng=4)
        loads.append(Dense(space, kappa**2).apply(lambda x, b=beta: x**b, u.coefficients))
    np.testing.assert_allclose(*loads, atol=1e-7 * np.abs(loads[0]).max())


@pytest.mark.parametrize("nu", [1, 2.5])
def test_sigma_and_range_are_those_of_flat_space(nu):
    stretch = ig.anisotropy([1, 0, 0], along=2, across=1)
    field = ig.Matern(rectangle(3, 0.02), nu=nu, range=0.2, sigma=3, diffusion=stretch)
    found = field.covariance([[1, 0.5]], [[1, 0.5], [1.4, 0.5], [1, 0.7]])[0]
    r = np.sqrt(8 * nu)
    correlation = 2 ** (1 - nu) / gamma(nu) * r**nu * kv(nu, r)
    np.testing.assert_allclose(found, [9, 9 * correlation, 9 * correlation], rtol=1.5e-2)


def test_a_varying_range_keeps_sigma():
    field = ig.Matern(
        rectangle(3, 0.03), nu=2, range=lambda p: 0.15 + 0.05 * p[:, 0], sigma=lambda p: 1 + p[:, 0]
    )
    np.testing.assert_allclose(
        field.variance([[0.5, 0.5], [1.5, 0.5]]), [1.5**2, 2.5**2], rtol=0.02
    )


@pytest.mark.parametrize("nu", [0.7, 2])
def test_pointwise_normalisation_holds_at_edges_and_corners(nu):
    flat, pointwise = (
        ig.Matern(rectangle(3), nu=nu, range=0.5, sigma=2, normalize=how).variance(grid(count=67))
        for how in ("flat", "pointwise")
    )
    assert flat[0] > 3.5 * 4
    np.testing.assert_allclose(pointwise, 4, rtol=0.02)


@pytest.mark.parametrize("size", [0.1, 0.6])
def test_mean_normalisation(size):
    field = ig.Matern(rectangle(2, size), nu=1.5, range=2, sigma=2, normalize="mean")
    rules = list(field.space._quadrature())
    total = sum(field.variance(rule.points) @ rule.weights for rule in rules)
    assert total / 2 == pytest.approx(4, rel=2e-4)


def test_the_default_robin_condition_lessens_the_rise_at_an_edge():
    places = [[1, 0.5], [1, 0], [0, 0]]
    neumann, robin = (
        ig.Matern(rectangle(3, 0.03), nu=1, range=0.3, boundary=how).variance(places)
        for how in ("neumann", "robin")
    )
    np.testing.assert_allclose(neumann, [1, 2, 4], rtol=0.03)
    np.testing.assert_allclose(robin, 1, rtol=0.3)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_length_does_not_matter(unit):
    def draw(radius):
        space = ig.discretize(ig.shapes.sphere(radius), degree=2, level=3)
        return (
            ig.Matern(space, nu=30.5, range=radius, solver="multigrid").sample(rng=0).coefficients
        )

    np.testing.assert_allclose(draw(unit), draw(1), atol=1e-5)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_a_pair_is_coupled_and_each_part_has_its_own_law(mass):
    space = ig.discretize(ig.shapes.rectangle(), degree=1, level=2)
    field, count = ig.Matern(space, nu=0.4, range=2, mass=mass), 6000
    fine, coarse = field.sample_pair(count, rng=0)
    np.testing.assert_array_equal(fine.coefficients, field.sample(count, rng=0).coefficients)
    nodes = space.coarser.nodes
    exact = ig.Matern(space.coarser, nu=0.4, range=2, mass=mass).covariance(nodes)
    whitened = np.linalg.solve(np.linalg.cholesky(exact), coarse(nodes).T)
    assert np.abs(np.cov(whitened) - np.eye(len(nodes))).max() < 4.5 * np.sqrt(2 / count)
    assert np.var(fine(nodes) - coarse(nodes)) < 0.3 * np.var(fine(nodes))


def test_a_space_with_no_coarser_level_says_so():
    with pytest.raises(ValueError, match="no coarser level"):
        ig.Matern(ig.discretize(ig.shapes.icosphere(2)), nu=1, range=2).sample_pair(2)


def test_a_field_pickles_with_its_callables():
    field = ig.Matern(
        rectangle(2, 0.1),
        nu=1,
        range=lambda p: 1 + p[:, 0],
        sigma=lambda p: 1 + p[:, 1],
        diffusion=ig.anisotropy(lambda p: p + 1, 2),
        boundary=lambda p: p[:, 0] < 1e-9,
    )
    copy = pickle.loads(pickle.dumps(field))
    np.testing.assert_array_equal(copy.sample(rng=1).coefficients, field.sample(rng=1).coefficients)


def test_info_tells_how_and_cannot_be_changed():
    info = on_sphere(method="rational", solver="multigrid").sample(rng=3).info
    assert {
        "method": "rational",
        "solver": "multigrid",
        "nu": 1.3,
        "seed": 3,
    }.items() <= info.items()
    assert info["solves"] == info["poles"] + 1 and 0 < info["iterations"] < 10
    with pytest.raises(TypeError):
        info["seed"] = 4


def test_a_range_of_few_elements_warns_with_the_figure():
    with pytest.warns(ig.AccuracyWarning, match=r"0\.3, spans only 1\.\d elements"):
        on_sphere(range=0.3)


def test_variance_that_is_finer_than_the_elements_is_reported():
    with pytest.warns(ig.AccuracyWarning, match=r"about 4\d % of the variance"):
        field = ig.Matern(rectangle(2, 0.06), nu=0.1, range=0.5)
    assert field.variance([1, 0.5])[0] == pytest.approx(0.55, abs=0.07)


@pytest.mark.parametrize("nu", [2, 7])
@pytest.mark.parametrize("settings", [{}, {"solver": "amg"}], ids=["auto", "amg"])
def test_tol_holds_where_a_short_range_is_scaled_up(nu, settings):
    space = ig.discretize(ig.shapes.icosphere(3))
    model = {"nu": nu, "range": lambda p: np.where(p[:, 0] > 0.9, 30, 1)}
    exact = ig.Matern(space, **model, solver="cholesky", tol=1e-12).sample(4, rng=0)
    assert np.all(
        ig.Matern(space, **model, **settings).sample(4, rng=0).error(exact) <= 1e-6 * exact.norm()
    )


def test_pointwise_normalisation_says_where_a_jump_defeats_it():
    model = {"nu": 2, "range": lambda p: np.where(p[:, 0] < 1, 0.3, 3), "normalize": "pointwise"}
    with pytest.warns(ig.AccuracyWarning, match=r"σ² near \((0\.[89]|1)"):
        ig.Matern(rectangle(2, 0.09), **model).sample()


def test_only_points_of_tiny_variance_take_a_solve(monkeypatch):
    model, places = {"nu": 3, "range": 0.4, "boundary": "dirichlet"}, grid()
    space = rectangle(2, 0.06)
    field, solved = ig.Matern(space, **model), []
    direct = field._covariance.variances
    monkeypatch.setattr(field._covariance, "variances", lambda b: (solved.append(b), direct(b))[1])
    found = field.variance(places)
    assert sum(rows.shape[0] for rows in solved) < len(places) / 5
    np.testing.assert_allclose(
        found[::40], direct(field._scaled(space.basis_at(places[::40]))), rtol=2e-6, atol=1e-20
    )


def test_a_mean_that_jumps_is_exact_at_the_vertices():
    space = ig.discretize(ig.shapes.icosphere(2))
    field = ig.Matern(space, nu=1, range=2, mean=lambda p: 10.0 * (p[:, 0] > 0.33))
    assert set(field.mean.coefficients) == {0, 10}


def test_parameters_cannot_be_changed():
    with pytest.raises(AttributeError, match="make a new Matern"):
        on_sphere().sigma = 3.0


def test_too_many_samples_are_refused():
    with pytest.raises(ig.LimitError, match="write_ensemble"):
        on_sphere().sample(10**10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"nu": 0}, "nu must be above 0"),
        ({"nu": float("nan")}, "nu must be a finite number"),
        ({"beta": 1}, "exactly one of nu and beta"),
        ({"nu": None, "beta": 0.5}, "beta must be above 0.5"),
        ({"kappa": 1}, "exactly one of range and kappa"),
        ({"range": None}, "exactly one of range and kappa"),
        ({"range": -1}, "range must be positive"),
        ({"range": float("inf")}, "range must be a finite number"),
        ({"range": lambda p: p[:, 0]}, r"range must be positive, but is .* at \("),
        ({"sigma": -1}, "sigma must be positive"),
        ({"sigma": lambda p: p}, r"sigma must map points"),
        ({"mean": lambda p: np.where(p[:, 0] > 0, np.nan, 0)}, r"not finite at \("),
        ({"mean": np.zeros(5)}, "Function"),
        ({"normalize": "unit"}, "flat, mean, pointwise"),
        ({"noise": "pink"}, "factor, square-root"),
    ],
)
def test_bad_parameters(arguments, message):
    with pytest.raises(ValueError, match=message):
        on_sphere(**arguments)
