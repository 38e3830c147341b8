"""Each kernel against its plain twin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import eigh, sqrtm

from igagrf import ConvergenceError
from igagrf.linalg import blocks
from igagrf.linalg.cholesky import cholesky
from igagrf.linalg.eigen import lowest_eigenpairs
from igagrf.linalg.galerkin import coarsen
from igagrf.linalg.pencil import Pencil
from igagrf.linalg.selected_inverse import selected_inverse
from igagrf.linalg.sparse import SparseMatrix
from igagrf.linalg.square_root import SquareRoot, square_root_rule

seeds, sizes, counts = st.integers(0, 10**6), st.integers(1, 120), st.integers(1, 40)


def random_sparse(rng, rows, columns, density=0.08):
    return sparse.csr_array(
        rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < density)
    )


def definite(rng, size):
    half = random_sparse(rng, size, size, 0.04)
    matrix = sparse.csr_array(
        half + half.T + sparse.diags_array(abs(half + half.T).sum(axis=1) + 1)
    )
    matrix.sort_indices()
    return matrix


def identity_pencil(matrix):
    return Pencil(SparseMatrix(matrix), np.ones(matrix.shape[0]), lumped=True)


@given(seeds, sizes, sizes, counts)
def test_product(seed, rows, columns, count):
    rng = np.random.default_rng(seed)
    matrix, x = random_sparse(rng, rows, columns), rng.normal(size=(columns, count))
    np.testing.assert_allclose(SparseMatrix(matrix) @ x, matrix @ x, atol=1e-13)


@given(seeds, sizes, st.sampled_from(blocks.WIDTHS))
def test_vector_operations(seed, size, width):
    rng = np.random.default_rng(seed)
    x, y = (blocks.as_block(rng.normal(size=(size, width))) for _ in range(2))
    a, factors, rows = rng.normal(size=width), rng.normal(size=size), np.empty((width, size))
    np.testing.assert_allclose(blocks.dots(x, y), (x * y).sum(axis=0), atol=1e-12)
    np.testing.assert_allclose(blocks.combine(a, x, 2, y, y.copy()), a * x + 2 * y, atol=1e-14)
    np.testing.assert_array_equal(blocks.scale_rows(factors, x), factors[:, None] * x)
    blocks.copy_to_rows(x, rows)
    np.testing.assert_array_equal(rows, x.T)


def test_kernels_refuse_what_is_not_a_block():
    matrix = SparseMatrix(sparse.eye_array(5))
    with pytest.raises(ValueError, match="not a block"):
        matrix.times(np.zeros((5, 3)))
    with pytest.raises(ValueError, match="cannot multiply"):
        matrix.times(np.zeros((6, 4)))


@given(seeds, sizes, counts)
def test_cholesky(seed, size, count):
    rng = np.random.default_rng(seed)
    matrix, load = definite(rng, size), rng.normal(size=(size, count))
    factor, dense = cholesky(matrix), matrix.toarray()
    np.testing.assert_allclose(factor.solve(load), np.linalg.solve(dense, load), atol=1e-12)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-10)
    root = factor.multiply(np.eye(size))
    np.testing.assert_allclose(root @ root.T, dense, atol=1e-12)
    entries = selected_inverse(factor, matrix.indptr, matrix.indices)
    np.testing.assert_allclose(entries, np.linalg.inv(dense)[matrix.nonzero()], atol=1e-13)


def test_cholesky_reports_an_indefinite_matrix():
    with pytest.raises(ConvergenceError, match="not positive definite"):
        cholesky(sparse.csr_array([[1.0, 2], [2, 1]]))


@given(seeds, sizes)
def test_incomplete_cholesky_agrees_with_the_matrix_on_its_pattern(seed, size):
    matrix = definite(np.random.default_rng(seed), size)
    factor = identity_pencil(matrix).incomplete_factor(0)
    product = np.linalg.inv(inverse_of(factor, size))
    np.testing.assert_allclose(product[matrix.nonzero()], matrix.data, atol=1e-5)


@given(seeds, sizes)
def test_ssor_is_two_gauss_seidel_sweeps(seed, size):
    dense = definite(np.random.default_rng(seed), size).toarray()
    factor = identity_pencil(sparse.csr_array(dense)).incomplete_factor(0, eliminate=False)
    expected = np.tril(dense) / np.diag(dense) @ np.triu(dense)
    np.testing.assert_allclose(np.linalg.inv(inverse_of(factor, size)), expected, atol=1e-5)


def test_incomplete_cholesky_recovers_from_a_breakdown():
    kershaw = sparse.csr_array([[3.0, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])
    factor = identity_pencil(kershaw).incomplete_factor(0)
    assert np.linalg.eigvalsh(inverse_of(factor, 4)).min() > 0


def inverse_of(factor, size):
    def apply(block):
        out = np.empty_like(block)
        factor.solve(block, out)
        return out

    return blocks.by_blocks(apply, np.eye(size), size, size)


@given(seeds, sizes, sizes)
def test_galerkin_product(seed, size, coarse):
    rng = np.random.default_rng(seed)
    first, up = SparseMatrix(definite(rng, size)), random_sparse(rng, size, coarse)
    second = rng.normal(size=len(first.values))
    matrix, values = coarsen(first, second, SparseMatrix(up), SparseMatrix(up.T))
    assert matrix.to_scipy().has_sorted_indices
    for fine, found in [(first, matrix), (first.with_values(second), matrix.with_values(values))]:
        expected = (up.T @ fine.to_scipy() @ up).toarray()
        np.testing.assert_allclose(found.to_scipy().toarray(), expected, atol=1e-11)


def test_eigenpairs_with_a_multiplicity_of_forty():
    path = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(40, 40))
    matrix = sparse.csr_array(sparse.block_diag([path] * 40))
    values, vectors = lowest_eigenpairs(identity_pencil(matrix), 45)
    np.testing.assert_allclose(values, np.repeat(eigh(path.toarray())[0], 40)[:45], atol=1e-12)
    np.testing.assert_allclose(matrix @ vectors, vectors * values, atol=1e-9)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(45), atol=1e-12)


@given(st.floats(0.1, 9), st.floats(2, 12))
def test_square_root_rule_meets_its_tolerance(decades, digits):
    x = np.geomspace(3, 3 * 10**decades, 500)
    weights, shifts = square_root_rule(x[0], x[-1], tol=10**-digits)
    found = x * (weights / (x[:, None] + shifts)).sum(axis=1)
    assert np.abs(found / np.sqrt(x) - 1).max() <= 10**-digits + 1e-11


def test_square_root_of_a_matrix():
    rng = np.random.default_rng(1)
    matrix, y = definite(rng, 90), blocks.as_block(rng.normal(size=(90, 4)))
    np.testing.assert_allclose(SquareRoot(matrix).times(y), sqrtm(matrix.toarray()) @ y, atol=1e-10)
