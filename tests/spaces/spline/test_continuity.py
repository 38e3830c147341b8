from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from patchwork import (
    LINEAR,
    SPHERE_EIGENVALUES,
    box,
    eigenvalues,
    hastened,
    inserted,
    largest_jump,
    line,
    points_on,
    quad,
    shuffled,
    spheres,
    split,
    substituted,
)

import igagrf as ig

SPHERES = spheres()


@cache
def sphere_space(name):
    return ig.discretize(ig.Multipatch(SPHERES[name]), size=0.19)


def assert_nested(space, points):
    while space.coarser is not None:
        difference = space.basis_at(points) @ space.prolongation - space.coarser.basis_at(points)
        assert abs(difference).max() < 1e-12
        space = space.coarser
    assert space.prolongation is None


@pytest.mark.parametrize("name", SPHERES)
def test_every_sphere_has_the_spherical_harmonics(name):
    np.testing.assert_allclose(eigenvalues(sphere_space(name)), SPHERE_EIGENVALUES, atol=1e-4)


@pytest.mark.parametrize("name", SPHERES)
def test_functions_are_continuous_nested_and_sum_to_one(name):
    space = sphere_space(name)
    assert largest_jump(space) < 1e-7
    points = points_on(space.geometry, 20, np.random.default_rng(0))
    np.testing.assert_allclose(space.basis_at(points).sum(axis=1), 1, atol=1e-14)
    assert space.coarser.ndofs < 0.7 * space.ndofs
    assert_nested(space, points)


@pytest.mark.parametrize("name", SPHERES)
def test_triangles_are_watertight_and_agree_in_orientation(name):
    space = sphere_space(name)
    cells = space._tessellate()
    sides = cells.cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2) @ np.array([[1, 2**32], [2**32, 1]])
    assert len(np.unique(sides[:, 0])) == len(sides)
    np.testing.assert_array_equal(*np.sort(sides.T))
    volume = np.linalg.det(cells.points[cells.cells]).sum() / 6
    assert abs(volume) == pytest.approx(4 * np.pi / 3, rel=5e-3)
    assert abs(cells.basis[::50] - space.basis_at(cells.points[::50])).max() < 1e-8


def test_the_hardest_sphere_does_need_hanging_knots():
    assert sphere_space("no common knots")._layout.traces is not None
    assert sphere_space("T-junctions")._layout.traces is None


def staircase():
    """The square (0, 8)², in rows of patches that are each tall in one place and thin elsewhere."""
    heights = 0.1 + 7.4 * np.eye(6)[[0, 1, 2, 3, 4, 5, 5]]
    x = np.repeat(np.linspace(0, 8, 7)[:, None], 7, axis=1)
    grid = np.dstack([x, np.c_[np.zeros(7), heights.cumsum(axis=1)]])
    patches = [ig.Patch([LINEAR] * 2, grid[i : i + 2, j : j + 2]) for i, j in np.ndindex(6, 6)]
    patches[-1:] = split(patches[-1], 0.4)
    return patches


def test_small_patches_stay_coarse_beside_large_ones():
    space, other = (
        ig.discretize(ig.Multipatch(patches), size=0.4)
        for patches in (staircase(), shuffled(staircase(), np.random.default_rng(2)))
    )
    assert space._refinement.lag.any()
    assert space._sizes[1] <= 1.1 * 0.4
    found = eigenvalues(space, 6)
    np.testing.assert_allclose(found * (8 / np.pi) ** 2, [0, 1, 1, 2, 4, 4], atol=1e-6)
    np.testing.assert_allclose(found, eigenvalues(other, 6), atol=1e-12)
    assert largest_jump(space, 3) < 1e-7
    assert_nested(space, points_on(space.geometry, 5, np.random.default_rng(0)))
    cells = space._tessellate().cells
    sides = np.unique(np.sort(cells[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)) @ [1, 2**32])
    assert cells.max() + 1 - len(sides) + len(cells) == 1  # Euler's number of a disk


@pytest.mark.parametrize("name", ["six patches", "one patch", "T-junctions", "other weights"])
@pytest.mark.parametrize("resolution", [{"level": 1}, {"size": 0.5}])
def test_shuffling_and_flipping_leave_the_spectrum_alone(name, resolution):
    one, other = (
        eigenvalues(ig.discretize(ig.Multipatch(patches), **resolution))
        for patches in (SPHERES[name], shuffled(SPHERES[name], np.random.default_rng(5)))
    )
    np.testing.assert_allclose(one, other, atol=1e-8)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_random_brick_walls_hold_polynomials(seed, degree):
    rng = np.random.default_rng(seed)
    bricks = []
    for row in range(3):
        joints = np.r_[0, np.arange(1, 3) + rng.uniform(-0.4, 0.4, 2).round(1), 3]
        bricks += [box(*joints[k : k + 2], row, row + 1) for k in range(3)]
    bricks[4] = inserted(bricks[4], 0.45)
    wall = ig.Multipatch(shuffled(bricks, rng))
    space = ig.discretize(wall, degree=degree, size=0.4)

    def polynomial(x):
        return (x[:, 0] - 0.3 * x[:, 1]) ** degree

    assert space.project(polynomial).error(polynomial) < 1e-7
    assert largest_jump(space, 3) < 1e-7
    assert space._boundary_quadrature().weights.sum() == pytest.approx(12)
    assert_nested(space, points_on(wall, 5, rng))


@pytest.mark.parametrize(
    "upper",
    [
        hastened(box(0, 1, 1, 2), 3.0),
        substituted(box(0, 1, 1, 2), [0, 0, 1]),
        ig.Patch([[0, 0, 0, 0.3, 1, 1, 1], LINEAR], [[(x, 1), (x, 2)] for x in (0, 0.3, 0.6, 1)]),
    ],
)
def test_edges_at_different_speeds_keep_the_rate(upper):
    geometry = ig.Multipatch([box(0, 1, 0, 1), upper])
    exact = np.pi**2 * np.array([0, 0.25, 1, 1, 1.25])
    coarse, fine = (
        abs(eigenvalues(ig.discretize(geometry, level=level), 5) - exact).max() for level in (3, 4)
    )
    assert fine < min(coarse / 40, 1e-5)


def test_a_kink_inside_a_patch_keeps_the_rate():
    roof = ig.Patch(
        [[0, 0, 0.3, 1, 1], LINEAR],
        [[(x, y, 4 - abs(x) * 4 / 3) for y in (0, 1)] for x in (-3, 0, 3)],
    )
    found = eigenvalues(ig.discretize(roof, level=4), 3)
    np.testing.assert_allclose(found[1:], (np.pi / 10 * np.array([1, 2])) ** 2, rtol=1e-8)


def test_a_moebius_strip_with_uneven_knots_is_continuous():
    angle = np.linspace(0, 2 * np.pi, 9)[:, None]
    across = np.array([-0.3, 0.06, 0.3]) * np.ones((9, 1))
    across[-1] = -0.3, -0.06, 0.3
    radius = 1 + across * np.cos(angle / 2)
    net = np.dstack([radius * np.cos(angle), radius * np.sin(angle), across * np.sin(angle / 2)])
    strip = ig.Patch([[0, *range(9), 8], [0, 0, 0.6, 1, 1]], net)
    space = ig.discretize(strip, degree=2, size=0.045)
    assert space.geometry._report().open_edges == 2
    assert largest_jump(space) < 1e-7
    assert_nested(space, points_on(space.geometry, 50, np.random.default_rng(0)))


def test_three_sheets_or_curves_share_their_junction():
    tips = [(1, 0), (-1, 0), (0, 1)]
    star = ig.Multipatch([line((-1, 0), (1, 0)), line((0, 0), (0, 1))])
    book = ig.Multipatch([quad((0, 0, 0), (*t, 0), (*t, 0.1), (0, 0, 0.1)) for t in tips])
    for geometry in (star, book):
        found = eigenvalues(ig.discretize(geometry, level=4), 4)
        np.testing.assert_allclose(found / np.pi**2, [0, 0.25, 0.25, 1], atol=1e-7)


@pytest.mark.parametrize("path", ["bembel/sphere.dat", "gismo/sphere_u8p.xml", "g2/sphere.g2"])
def test_the_spheres_of_the_corpus(shared, path):
    sphere = ig.load_geometry(shared / "corpus" / path)
    radius = np.sqrt(sphere.measure / (4 * np.pi))
    found = eigenvalues(ig.discretize(sphere, size=0.15 * radius)) * radius**2
    np.testing.assert_allclose(found, SPHERE_EIGENVALUES, atol=2e-5)
