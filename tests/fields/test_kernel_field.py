import json
import pickle

import numpy as np
import pytest
from scipy.spatial.distance import cdist

import igagrf as ig

EXPONENTIAL = ig.kernels.exponential(4)
SPACES = {
    "mesh": lambda: ig.discretize(ig.shapes.icosphere(3)),
    "drilled cube": lambda: ig.discretize(ig.shapes.drilled_cube(), degree=2, level=2),
    "disk": lambda: ig.discretize(ig.shapes.disk(), degree=4, level=2),
    "circle": lambda: ig.discretize(ig.shapes.circle(), degree=3, level=4),
}


def distance(x, y):
    return np.linalg.norm(x - y, axis=1)


@pytest.fixture(scope="module")
def mesh():
    return SPACES["mesh"]()


@pytest.fixture(scope="module", params=SPACES)
def field(request):
    return ig.KernelField(SPACES[request.param](), ig.kernels.exponential(4, sigma=2), mean=5)


def test_the_covariance_between_nodes_is_the_kernel(field):
    nodes = field.space.nodes
    error = np.abs(field.covariance(nodes) / 4 - np.exp(-cdist(nodes, nodes) / 2)).max()
    assert error <= 1e-3
    assert field.info["error"] == pytest.approx(error, rel=0.3, abs=1e-9)


def test_samples_have_the_mean_and_the_covariance(field):
    points = field.space.nodes[:: field.space.ndofs // 12]
    values = (field.sample(3000, rng=0)(points) - 5) / 2
    exact = np.exp(-cdist(points, points) / 2)
    assert np.abs(values.mean(axis=0)).max() < 4 / 3000**0.5
    assert np.abs(values.T @ values / 3000 - exact).max() < 4 * (2 / 3000) ** 0.5


def test_variance_is_the_diagonal_of_the_covariance(field):
    points = next(iter(field.space._quadrature())).points[::3][:200]
    variance = field.variance(points)
    np.testing.assert_allclose(variance, field.covariance(points).diagonal(), rtol=1e-10)
    np.testing.assert_allclose(variance, 4, rtol=0.1)
    assert field.variance(np.empty((0, 3))).shape == (0,)


@pytest.mark.parametrize("method", ["cholesky", "square-root"])
def test_each_sampler_is_a_root_of_the_covariance(method):
    class UnitVectors:
        def normals(self, start, count, length):
            return np.eye(length)[:, start : start + count]

    space = ig.discretize(ig.shapes.sphere(), degree=2, level=1)
    field = ig.KernelField(space, ig.kernels.matern(1.5, 3, sigma=2), method=method)
    root, info = field._draw(UnitVectors(), 0, space.ndofs)
    covariance = field._apply_covariance(np.eye(space.ndofs))
    np.testing.assert_allclose(root.T @ root, covariance, atol=4e-5)
    assert (info["iterations"] > 0) == (method == "square-root")


@pytest.mark.parametrize("method", ["cholesky", "square-root"])
def test_sample_i_depends_on_the_seed_and_i_alone(mesh, method):
    field = ig.KernelField(mesh, EXPONENTIAL, method=method)
    batch = field.sample(20, rng=3)
    alone = field.sample(rng=3, start=17, workers=1)
    np.testing.assert_allclose(alone.coefficients, batch.coefficients[17], atol=1e-4)
    assert len(field.sample(0, rng=3)) == 0
    assert json.loads(json.dumps(dict(batch.info)))["kernel"] == "exponential"


@pytest.mark.parametrize("degree", [1, 2])
def test_a_pair_is_one_field_on_two_levels(degree):
    space = ig.discretize(ig.shapes.sphere(), degree=degree, level=2)
    field = ig.KernelField(space, EXPONENTIAL, mean=1)
    fine, coarse = field.sample_pair(3000, rng=0)
    assert coarse.space is space.coarser
    x, y = space.nodes[::11], coarse.space.nodes[::5]
    values, points = np.hstack([fine(x), coarse(y)]) - 1, np.vstack([x, y])
    exact = np.exp(-cdist(points, points) / 2)
    assert np.abs(values.T @ values / 3000 - exact).max() < 4 * (2 / 3000) ** 0.5
    if degree == 1:
        np.testing.assert_array_equal(fine.coefficients[:16], field.sample(16, rng=0).coefficients)


def test_a_space_with_no_coarser_level_says_so(mesh):
    with pytest.raises(ValueError, match="no coarser level"):
        ig.KernelField(mesh, EXPONENTIAL).sample_pair(2)


def test_kriging_matches_the_dense_formula(mesh):
    exact, seen = np.exp(-cdist(mesh.nodes, mesh.nodes) / 2), np.arange(0, mesh.ndofs, 20)
    values = np.sin(3 * mesh.nodes[seen, 0])
    weights = np.linalg.solve(exact[seen][:, seen] + 0.01 * np.eye(len(seen)), exact[seen])
    field = ig.KernelField(mesh, EXPONENTIAL, tol=1e-5)
    posterior = ig.krige(field, mesh.nodes[seen], values, noise=0.1)
    np.testing.assert_allclose(posterior.mean(mesh.nodes), values @ weights, atol=2e-4)
    variance = 1 - (weights * exact[seen]).sum(axis=0)
    np.testing.assert_allclose(posterior.variance(mesh.nodes), variance, atol=5e-5)


def test_two_small_spots_that_correlate_from_afar_are_found():
    space = ig.discretize(ig.shapes.icosphere(4))
    spots = space.nodes[[700, 2100]]

    def bumps(x):
        return 0.1 * (cdist(x, spots).min(axis=1) < 1e-9)

    field = ig.KernelField(space, lambda x, y: np.exp(-distance(x, y)) + bumps(x) * bumps(y))
    exact = np.exp(-cdist(spots, spots)) + 0.01
    np.testing.assert_allclose(field.covariance(spots), exact, atol=1e-3, rtol=0)


def test_a_varying_deviation_is_met_point_by_point(mesh):
    nodes, deviation = mesh.nodes, np.exp(3 * mesh.nodes[:, 2])
    field = ig.KernelField(mesh, lambda x, y: np.exp(3 * x[:, 2] + 3 * y[:, 2] - distance(x, y)))
    correlation = field.covariance(nodes) / np.outer(deviation, deviation)
    np.testing.assert_allclose(correlation, np.exp(-cdist(nodes, nodes)), atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    "kernel", [ig.kernels.gaussian(1), lambda x, y: (x * y).sum(axis=1), lambda x, y: x[:, 0] ** 0]
)
def test_the_shift_of_a_singular_kernel_is_shown_and_within_tol(mesh, kernel):
    field = ig.KernelField(mesh, kernel, tol=1e-4)
    info, nodes = field.sample(rng=0).info, mesh.nodes
    exact = [kernel(np.tile(node, (len(nodes), 1)), nodes) for node in nodes]
    assert 0 < info["shift"] <= info["error"] <= 1e-4
    assert np.abs(field.covariance(nodes) - exact).max() <= info["error"] + 1e-12


def test_coincident_nodes_get_one_value():
    sheet = ig.shapes.rectangle().patches[0]
    upright = ig.Patch(sheet.knots, sheet.points[..., [0, 2, 1]] + [0, 0.5, -0.5])
    space = ig.discretize(ig.Multipatch([sheet, upright]), degree=2, size=0.34)
    nodes = space.nodes
    assert np.sort(cdist(nodes, nodes), axis=1)[:, 1].min() < 1e-12
    covariance = ig.KernelField(space, EXPONENTIAL).covariance(nodes)
    np.testing.assert_allclose(covariance, np.exp(-cdist(nodes, nodes) / 2), atol=1e-3, rtol=0)


def test_a_field_with_a_lambda_pickles(mesh):
    field = ig.KernelField(mesh, lambda x, y: np.exp(-distance(x, y)), mean=lambda x: x[:, 0])
    copy = pickle.loads(pickle.dumps(field))
    np.testing.assert_array_equal(copy.sample(rng=1).coefficients, field.sample(rng=1).coefficients)
    assert copy.kernel(np.eye(3), np.eye(3)).tolist() == [1, 1, 1]
    assert copy.mean([1, 0, 0]) == pytest.approx(1, abs=0.02)
    assert "642 unknowns" in repr(copy)


def test_a_range_below_the_elements_warns(mesh):
    with pytest.warns(ig.AccuracyWarning, match="neighbouring nodes"):
        ig.KernelField(mesh, ig.kernels.exponential(0.2))


def geodesic_gaussian(x, y):
    return np.exp(-(np.arcsin(np.minimum(distance(x, y) / 2, 1)) ** 2))


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda x, y: np.exp(-distance(x, y)) * (1 + 0.01 * x[:, 0]), "not symmetric"),
        (lambda x, y: distance(x, y) < 1, "not positive definite"),
        (geodesic_gaussian, "not positive definite"),
        (lambda x, y: np.exp(-2 * distance(x, y) ** 2) - 0.002 * (distance(x, y) == 0), "not pos"),
        (distance, "variogram"),
        (lambda x, y: np.where(distance(x, y) > 0, 1, np.nan), "limit at distance 0"),
        (lambda x, y: np.exp(-cdist(x, y)), "one value for each pair"),
        (lambda x, y: distance(x, y) + 1j, "real numbers"),
        ("matern", "callable"),
        (ig.kernels.matern, "call it"),
    ],
)
def test_bad_kernels(mesh, kernel, message):
    with pytest.raises(ValueError, match=message):
        ig.KernelField(mesh, kernel)


@pytest.mark.parametrize(
    "options", [{"tol": 0}, {"tol": 1}, {"method": "lu"}, {"mean": np.nan}, {"mean": "1"}]
)
def test_bad_options(mesh, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ig.KernelField(mesh, EXPONENTIAL, **options)


def test_a_geometry_is_not_a_space():
    with pytest.raises(ValueError, match="discretize"):
        ig.KernelField(ig.shapes.icosphere(1), EXPONENTIAL)
