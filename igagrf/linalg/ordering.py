"""An order of elimination that keeps the Cholesky factor sparse."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import spilu

from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Ints


def fill_reducing_order(matrix: SparseMatrix) -> Ints:
    """An order for a symmetric pattern with a full diagonal."""
    degree = np.diff(matrix.indptr)
    dense = degree > 4 * matrix.shape[0] ** 0.5
    if not dense.any():
        return _minimum_degree(matrix)
    # Minimum degree is quadratic in a dense row, which would come last in any case.
    rest, last = np.flatnonzero(~dense), np.flatnonzero(dense)
    if len(rest):
        rest = rest[_minimum_degree(SparseMatrix(matrix.to_scipy()[rest][:, rest]))]
    return np.concatenate([rest, last[np.argsort(degree[last], kind="stable")]]).astype(np.int32)


def _minimum_degree(matrix: SparseMatrix) -> Ints:
    """SuperLU's multiple minimum degree order.

    SciPy offers it only as part of a factorisation, so we ask for an incomplete one of the
    identity, stored on the pattern's lower triangle.
    """
    n = matrix.shape[0]
    rows = np.repeat(np.arange(n, dtype=np.int32), np.diff(matrix.indptr))
    keep = matrix.indices >= rows
    rows, columns = rows[keep], matrix.indices[keep]
    indptr = np.searchsorted(rows, np.arange(n + 1)).astype(np.int32)
    identity = csc_array(((rows == columns).astype(np.float32), columns, indptr), shape=(n, n))
    factors = spilu(
        identity,
        drop_tol=0.5,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True, "Equil": False, "RowPerm": "NOROWPERM"},
    )
    return np.argsort(factors.perm_c).astype(np.int32)
