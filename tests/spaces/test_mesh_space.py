import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import DIRT, grid
from scipy.linalg import eigh

import igagrf as ig


def spectrum(mesh, **refinement):
    space = ig.discretize(mesh, **refinement)
    return eigh(space.stiffness.toarray(), space.mass.toarray(), eigvals_only=True)


def test_eigenvalues_of_the_sphere_converge_at_second_order():
    exact = np.repeat([2, 6, 12], [3, 5, 7])
    errors = [np.abs(spectrum(ig.shapes.icosphere(j))[1:16] / exact - 1).max() for j in (2, 3)]
    assert 3.8 < errors[0] / errors[1] < 4.2 and errors[1] < 0.025


def test_eigenvalues_of_a_regular_polygon_have_their_closed_form():
    angles = 2 * np.pi * np.arange(12) / 12
    loop = ig.Mesh(np.c_[np.cos(angles), np.sin(angles)], np.c_[range(12), np.roll(range(12), 1)])
    exact = 6 / (loop.measure / 12) ** 2 * (1 - np.cos(angles)) / (2 + np.cos(angles))
    assert np.allclose(spectrum(loop), np.sort(exact))


@pytest.mark.parametrize("dirt", DIRT)
def test_dirt_leaves_the_spectrum(dirt):
    clean = ig.shapes.icosphere(2)
    expected, found = spectrum(clean), spectrum(ig.Mesh(*DIRT[dirt](clean.vertices, clean.cells)))
    assert np.allclose(found[:9], expected[:9], rtol=2e-3 if dirt == "cap" else 1e-6, atol=1e-9)
    assert found[-1] < 3 * expected[-1]


def test_variable_coefficients_integrate_exactly():
    space = ig.discretize(ig.Mesh(*grid(3)))
    x, y, _ = space.nodes.T
    tensor = np.array([[2, 0.5, 0], [0.5, 1, 0], [0, 0, 9]])

    def diffusion(points, tangents):
        return (1 + points[:, 0, None, None]) * tangents @ tensor @ tangents.transpose(0, 2, 1)

    mass, stiffness = space._assemble(lambda points: points[:, 1], diffusion)
    assert (mass @ x).sum() == pytest.approx(1 / 4)
    assert [x @ stiffness @ x, x @ stiffness @ y] == pytest.approx([3, 0.75])


def test_noise_factor_prolongation_and_boundary():
    space = ig.discretize(ig.Mesh(*grid(2)), level=2)
    factor, up = space._noise_factor, space.prolongation
    assert abs(factor @ factor.T - space.mass).max() < 1e-15
    assert abs(up.T @ space.stiffness @ up - space.coarser.stiffness).max() < 1e-13
    edge = space._boundary_quadrature()
    flux = np.einsum("n,nx,nx", edge.weights, edge.tangents[:, 0], edge.points)
    assert (edge.weights.sum(), flux) == pytest.approx((4, 2))  # ∮ x·n = 2 · area
    assert space._on_boundary().sum() == 32


@given(st.integers(0, 1000))
def test_points_go_to_the_closest_point(seed):
    points = np.random.default_rng(seed).uniform(-0.1, 1.1, (50, 3)) * [1, 1, 0.1]
    space = ig.discretize(ig.Mesh(*grid(5)))
    assert np.allclose(space.basis_at(points) @ space.nodes, np.clip(points, 0, [1, 1, 0]))


def test_bad_requests():
    mesh = ig.Mesh(*grid(2))
    with pytest.raises(ValueError, match="linear elements only"):
        ig.discretize(mesh, degree=3)
    with pytest.raises(ig.LimitError):
        ig.discretize(mesh, size=1e-9)
    with pytest.raises(ValueError, match="far from the geometry"):
        ig.discretize(mesh).basis_at([[30, 40]])


@pytest.mark.parametrize("dirt", DIRT)
def test_dirt_leaves_the_covariance(dirt):
    clean = ig.shapes.icosphere(2)
    vertices, cells = DIRT[dirt](clean.vertices, clean.cells)
    points = clean.vertices[::9]
    shift = vertices[cells[0, 0]] - clean.vertices[clean.cells[0, 0]] if dirt == "offset" else 0
    expected, found = (
        ig.Matern(ig.discretize(mesh), nu=1.5, range=1.5).covariance(places)
        for mesh, places in [(clean, points), (ig.Mesh(vertices, cells), points + shift)]
    )
    assert np.allclose(found, expected, rtol=0, atol=0.02 if dirt == "cap" else 1e-5)
