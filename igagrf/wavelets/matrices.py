"""Diagonal preconditioning and a posteriori compression of matrices in a wavelet basis."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import positive_number


def precondition(matrix: Any) -> csr_array:
    """D^−½ A D^−½ for the diagonal D of a symmetric `(p, p)` matrix A (HHKS, Remark 3)."""
    scaled = symmetric_copy(matrix)
    scaled.data /= _entry_scales(scaled)
    return scaled


def threshold(matrix: Any, tol: float) -> csr_array:
    """A posteriori compression: the matrix without its entries below `tol` √(Aᵢᵢ Aⱼⱼ)."""
    tol = positive_number("tol", tol)
    if tol >= 1:
        raise ValueError(f"tol must be below 1, or nothing is left, not {tol:g}")
    kept = symmetric_copy(matrix)
    kept.data[np.abs(kept.data) < tol * _entry_scales(kept)] = 0
    kept.eliminate_zeros()
    return kept


def symmetric_copy(matrix: Any) -> csr_array:
    """A sparse copy of a matrix that is finite and symmetric and has a positive diagonal."""
    copy = csr_array(matrix, dtype=np.float64, copy=True)
    if copy.ndim != 2 or copy.shape[0] != copy.shape[1] or not copy.shape[0]:
        raise ValueError(f"the matrix must be square, not of shape {copy.shape}")
    copy.sum_duplicates()
    if not np.isfinite(copy.data).all():
        raise ValueError("the matrix has entries that are not finite")
    diagonal = copy.diagonal()
    if diagonal.min() <= 0:
        raise ValueError(
            f"the matrix is not positive definite: diagonal entry {diagonal.argmin()} is "
            f"{diagonal.min():.3g}; on fine levels a smooth kernel is lost in rounding"
        )
    if abs(copy - copy.T).max() > 1e-10 * diagonal.max():
        raise ValueError("the matrix is not symmetric; give both of its triangles")
    return copy


def _entry_scales(matrix: csr_array) -> Floats:
    roots = np.sqrt(matrix.diagonal())
    return np.repeat(roots, np.diff(matrix.indptr)) * roots[matrix.indices]
