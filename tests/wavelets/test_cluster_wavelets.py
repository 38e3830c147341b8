import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import random_array
from scipy.spatial.distance import cdist

import igagrf as ig
from igagrf.wavelets import ClusterWavelets, precondition


def on_sphere(count, seed=0):
    points = np.random.default_rng(seed).standard_normal((count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def at_points(basis, matrix):
    return basis.inverse(basis.inverse(matrix.toarray()).T)


@st.composite
def clouds(draw):
    """Points in space, on a sphere, a plane or a line, or on a lattice with repeats."""
    count, seed = draw(st.integers(1, 300)), draw(st.integers(0, 99))
    points = np.random.default_rng(seed).uniform(-1, 1, (count, 3))
    kinds = [points, on_sphere(count, seed), points * [1, 1, 0], points * [0, 1, 0], points.round()]
    return kinds[draw(st.integers(0, 4))]


@given(clouds(), st.integers(1, 4))
def test_the_basis_is_orthonormal_with_vanishing_moments(points, moments):
    basis = ClusterWavelets(points, moments)
    identity = np.eye(len(points))
    transposed = basis.transform(identity)
    np.testing.assert_allclose(transposed.T @ transposed, identity, atol=1e-12)
    np.testing.assert_allclose(basis.inverse(transposed), identity, atol=1e-12)
    for powers in itertools.product(range(moments), repeat=3):
        if sum(powers) < moments:
            details = basis.transform(np.prod(points**powers, axis=1))[basis.levels > 0]
            np.testing.assert_allclose(details, 0, atol=1e-9)


@given(clouds())
def test_the_sparse_transform_is_the_dense_one(points):
    basis = ClusterWavelets(points)
    rows = random_array((3, len(points)), density=0.02, rng=0, format="csr")
    wavelets, details = basis._bank.forward_sparse(rows)
    found = np.zeros((len(points), 3))
    found[wavelets] = details
    np.testing.assert_allclose(found.T, basis.transform(rows.toarray()), atol=1e-13)


@pytest.mark.parametrize(
    ("profile", "tol"),
    [
        (lambda r: 9 * np.exp(-r), 1e-2),
        (lambda r: (1 + 4 * r) * np.exp(-4 * r), 1e-5),
        (lambda r: np.maximum(1 - r, 0) ** 2, 1e-3),  # a kink far from the diagonal
    ],
)
def test_every_entry_meets_the_tolerance(profile, tol):
    points = on_sphere(1500)
    basis = ClusterWavelets(points)
    matrix = basis.covariance(lambda x, y: profile(np.linalg.norm(x - y, axis=1)), tol)
    error = np.abs(at_points(basis, matrix) - profile(cdist(points, points))).max()
    assert tol / 50 < error / profile(0.0) <= tol
    assert (matrix != matrix.T).nnz == 0
    assert matrix.nnz < 0.6 * 1500**2


def test_assembly_evaluates_a_small_part_of_the_matrix():
    calls = []

    def kernel(x, y):
        calls.append(len(x))
        return np.exp(-np.hypot(*(x - y).T[:2]))

    angles = np.linspace(0, 2 * np.pi, 8000, endpoint=False)
    ClusterWavelets(np.column_stack([np.cos(angles), np.sin(angles)])).covariance(kernel)
    assert sum(calls) < 0.15 * 8000**2
    assert max(calls) < 1e5


def test_the_a_priori_pattern_holds_the_entries_that_matter():
    basis = ClusterWavelets(on_sphere(1200))
    dense = basis.transform(basis.transform(np.exp(-cdist(basis.points, basis.points))).T)
    dense = precondition(dense).toarray()
    narrow, wide = basis.pattern().toarray(), basis.pattern(1).toarray()
    assert np.array_equal(wide, wide.T)
    assert narrow.mean() < 0.3
    assert np.abs(dense[~narrow]).max() < 0.1
    assert np.abs(dense[~wide]).max() < 0.002


def test_a_space_gives_its_nodes():
    space = ig.discretize(ig.shapes.icosphere(2))
    basis = ClusterWavelets(space)
    np.testing.assert_array_equal(basis.points, space.nodes)
    assert "162 functions" in repr(basis)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ClusterWavelets(np.empty((0, 3))), "at least one point"),
        (lambda: ClusterWavelets(on_sphere(9), 0), "moments"),
        (lambda: ClusterWavelets(on_sphere(9), 9), "at most 8"),
        (lambda: ClusterWavelets(on_sphere(9)).transform(np.ones(8)), r"shape \(9,\)"),
        (lambda: ClusterWavelets(on_sphere(9)).pattern(0), "separation"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
