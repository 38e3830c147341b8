"""Variances of local functionals, from the few wavelets that each of them meets."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats
from igagrf.runtime.threads import parallel_map
from igagrf.wavelets.filters import FilterBank

_ROWS_AT_ONCE = 128


def local_variances(
    bank: FilterBank,
    matrix: csr_array,
    functionals: csr_array,
    at_points: Callable[[csr_array], csr_array],
) -> Floats:
    """The diagonal of V Tᵀ S T Vᵀ for S = `matrix`, where `at_points` gives rows of V.

    Rows that are neighbours in the tree go together, since they share most of their wavelets.
    """
    result = np.zeros(functionals.shape[0])
    used = np.flatnonzero(np.diff(functionals.indptr))
    place = bank.slot_of_point[functionals.indices[functionals.indptr[used]]]
    order = used[np.argsort(place, kind="stable")]

    def run(start: int) -> None:
        rows = order[start : start + _ROWS_AT_ONCE]
        wavelets, details = bank.forward_sparse(at_points(functionals[rows]))
        products = SparseMatrix(matrix[wavelets][:, wavelets]) @ details
        result[rows] = np.einsum("ik,ik->k", details, products)

    parallel_map(run, range(0, len(order), _ROWS_AT_ONCE))
    return np.maximum(result, 0)
