"""Prolongations from the matrix alone, by pyamg's smoothed aggregation."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.linalg.sparse import SparseMatrix

_STRENGTH = 0.04


def aggregate(matrix: SparseMatrix) -> csr_array | None:
    """A prolongation that preserves constants, or None if the matrix does not coarsen."""
    from pyamg.aggregation import standard_aggregation
    from pyamg.strength import symmetric_strength_of_connection

    stiffness = matrix.to_scipy()
    strong = symmetric_strength_of_connection(stiffness.copy(), _STRENGTH)
    groups = csr_array(standard_aggregation(strong)[0], dtype=np.float64)
    if groups.nnz == 0 or groups.shape[1] > 0.7 * groups.shape[0]:
        return None
    # One Jacobi step, weighted row by row: pyamg's own weight draws from NumPy's global generator.
    sums = abs(stiffness) @ np.ones(matrix.shape[0])
    weights = np.divide(1.5, sums, out=np.zeros(len(sums)), where=sums > 0)
    return csr_array(groups - diags_array(weights) @ (stiffness @ groups))
