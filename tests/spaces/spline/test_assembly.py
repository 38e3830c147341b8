import numpy as np
import pytest
from patchwork import LINEAR, eigenvalues, globe, line, quad, spheres
from scipy.sparse.linalg import spsolve

import igagrf as ig
from igagrf.runtime.threads import use_workers


def harmonic_error(degree, level):
    """The L² error for (1 − Δ) u = Y on the sphere, with Y of degree 1 and unit norm."""
    space = ig.discretize(ig.shapes.sphere(), degree=degree, level=level)

    def harmonic(x):
        return np.sqrt(3 / (4 * np.pi)) * x[:, 1]

    solution = spsolve(space.mass + space.stiffness, space._load(harmonic))
    return ig.Function(space, solution).error(lambda x: harmonic(x) / 3)


@pytest.mark.parametrize(
    ("degree", "expected"), [(1, 2.38e-4), (2, 3.49e-6), (3, 1.08e-7), (4, 4.39e-9), (5, 2.17e-10)]
)
def test_errors_on_the_sphere_match_an_independent_code(degree, expected):
    error = harmonic_error(degree, 4)
    assert error == pytest.approx(expected, rel=0.02)
    assert np.log2(harmonic_error(degree, 3) / error) > degree + 0.9


def test_linear_splines_on_a_line_give_the_textbook_matrices():
    space = ig.discretize(line((0, 0, 0), (2, 2, 1)), degree=1, level=1)
    h = 1.5
    np.testing.assert_allclose(space.mass.toarray() * 6 / h, [[2, 1, 0], [1, 4, 1], [0, 1, 2]])
    np.testing.assert_allclose(space.stiffness.toarray() * h, [[1, -1, 0], [-1, 2, -1], [0, -1, 1]])


@pytest.mark.parametrize("degree", [1, 3, 8])
def test_the_circle_has_square_eigenvalues(degree):
    space = ig.discretize(ig.shapes.circle(), degree=degree, level=5)
    tolerance = {1: 3e-3, 3: 1e-8, 8: 1e-10}[degree]
    np.testing.assert_allclose(eigenvalues(space, 7)[1:], [1, 1, 4, 4, 9, 9], rtol=tolerance)


def test_variable_coefficients_give_the_integrals_of_polynomials():
    # A tilted unit square, with a sheared parametrisation of two triangles.
    e1, e2 = np.array([0.6, 0, 0.8]), np.array([0, 1.0, 0])
    patches = [quad(0 * e1, e1, e1 + e2, e1 + e2), quad(e1 + e2, 0 * e1, e2, e2)]
    space = ig.discretize(ig.Multipatch(patches), degree=3, level=2)
    tensor = 2 * np.outer(e1, e1) + np.outer(e1, e2) + np.outer(e2, e1) + 3 * np.outer(e2, e2)

    def diffusion(points, tangents):
        return points[:, 1, None, None] * (tangents @ tensor @ tangents.swapaxes(1, 2))

    mass, stiffness = space._assemble(lambda x: x @ e1, diffusion)
    u, v = (space.project(f).coefficients for f in (lambda x: (x @ e1) ** 2, lambda x: x @ e2))
    assert u @ mass @ v == pytest.approx(1 / 8)
    assert [u @ stiffness @ u, u @ stiffness @ v, v @ stiffness @ v] == pytest.approx(
        [4 / 3, 0.5, 1.5]
    )
    np.testing.assert_array_equal(stiffness.indices, space.mass.indices)


def test_threads_and_unit_coefficients_change_nothing():
    space = ig.discretize(ig.shapes.sphere(), degree=2, level=6)
    with use_workers(1):
        alone = space._assemble()
    with use_workers(3):
        together = space._assemble()
        weighted = space._assemble(lambda x: np.ones(len(x)))
    for matrices in zip(alone, together, weighted, strict=True):
        assert all(np.array_equal(matrix.data, matrices[0].data) for matrix in matrices)
    assert space.mass.sum() == pytest.approx(4 * np.pi, rel=1e-13)


@pytest.mark.parametrize(
    ("patches", "degree", "level"),
    [
        (ig.shapes.circle().patches, 3, 5),
        ([globe()], 1, 0),
        ([globe()], 2, 3),
        ([quad((0, 0), (2, 0), (1, 1), (0, 3))], 8, 5),
        ([ig.Patch([LINEAR] * 2, np.eye(4, 3).reshape(2, 2, 3))], 12, 0),
        (spheres()["no common knots"], 2, 1),
    ],
)
def test_mass_matrix_quadrature_and_noise_factor_agree(patches, degree, level):
    geometry = ig.Multipatch(patches, allow_cracks=True)  # the concave quadrilateral folds
    space = ig.discretize(geometry, degree=degree, level=level)
    mass, factor = space.mass, space._noise_factor
    probes = np.random.default_rng(0).normal(size=(space.ndofs, 3))
    summed = sum(q.basis.T @ (q.weights[:, None] * (q.basis @ probes)) for q in space._quadrature())
    for product in (summed, factor @ (factor.T @ probes)):
        np.testing.assert_allclose(product, mass @ probes, atol=1e-12 * mass.max())
    for matrix in (mass, factor):
        matrix = matrix.copy()
        matrix.check_format()
        assert matrix.indices.dtype == np.int32
        assert (np.diff(matrix.tocoo().row * matrix.shape[1] + matrix.indices) > 0).all()
    assert abs(space.stiffness.sum(axis=1)).max() < 1e-12 * space.stiffness.max()


@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_white_noise_takes_about_two_normals_per_unknown(degree):
    space = ig.discretize(ig.shapes.rectangle(), degree=degree, level=6)
    assert space._noise_factor.shape[1] < 2.1 * space.ndofs
