import numpy as np
import pytest
from patchwork import points_on, spheres
from scipy.spatial import cKDTree

import igagrf as ig

SPHERES = spheres()


def closest(geometry, points):
    patch, parameters, distances = geometry._closest(points, np.inf)
    return geometry._chart.at(patch, parameters)[:, 0], distances


@pytest.mark.parametrize("name", ["six patches", "one patch", "other weights"])
def test_points_fall_radially_onto_the_sphere(name):
    rng = np.random.default_rng(0)
    by_the_poles = rng.normal(size=(60, 3)) * 10.0 ** rng.uniform(-9, -1, (60, 1)) + [0, 0, 1]
    directions = np.r_[rng.normal(size=(500, 3)), by_the_poles, np.eye(3), [[1, 1, 1]]]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sphere = ig.Multipatch(SPHERES[name])
    for radius in (1, 1 + 1e-7, 0.5, 1.1, 4):
        found, distances = closest(sphere, radius * directions)
        np.testing.assert_allclose(distances, abs(radius - 1), atol=1e-12)
        np.testing.assert_allclose(found, directions, atol=1e-11 + 1e-6 * abs(radius - 1))


def test_points_beside_an_open_surface_go_to_its_edge():
    points = np.random.default_rng(0).uniform(-1, 3, (300, 3))
    found, _ = closest(ig.shapes.rectangle(2, 1), points)
    np.testing.assert_allclose(found, points.clip(0, [2, 1, 0]), atol=1e-9)


@pytest.mark.parametrize("shape", [(9,), (6, 6)])
def test_no_sample_of_a_crumpled_patch_is_closer(shape):
    rng = np.random.default_rng(3)
    knots = [np.r_[0, 0, 0, np.linspace(0, 1, n - 2), 1, 1, 1] for n in shape]
    net = 0.25 * rng.normal(size=(*shape, 3))
    net[..., : len(shape)] += np.moveaxis(np.indices(shape), 0, -1)
    geometry = ig.Multipatch([ig.Patch(knots, net, rng.uniform(0.5, 2, shape))])
    points = points_on(geometry, 400, rng) + 0.2 * rng.normal(size=(400, 3))
    found, distances = closest(geometry, points)
    np.testing.assert_allclose(np.linalg.norm(found - points, axis=1), distances, atol=1e-12)
    assert (distances <= cKDTree(points_on(geometry, 40_000, rng)).query(points)[0] + 1e-12).all()


@pytest.mark.parametrize("point", [(0, 0, 0), (6371, 0, 0), (1e200, 0, 0)])
def test_points_far_from_the_geometry_are_refused(point):
    with pytest.raises(ValueError, match="far from the geometry"):
        ig.discretize(ig.shapes.sphere(), level=3).basis_at([(1, 0, 0), point])
