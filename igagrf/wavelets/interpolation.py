"""From values at the nodes of a space to the coefficients of the function that takes them."""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from igagrf.linalg.blocks import split_columns
from igagrf.linalg.cholesky import cholesky
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats
from igagrf.spaces.base import Space

_RIDGE = 1e-13
_NEGLIGIBLE = 1e-14


class Interpolation:
    """J = B⁻¹ for the basis B at the nodes, applied to the columns of `(ndofs, k)` arrays.

    It is computed as I + (BᵀB + εI)⁻¹ Bᵀ(I − B). Where two sheets of a geometry touch, nodes
    coincide and B is singular; the coefficients that it leaves open then equal the values.
    """

    def __init__(self, space: Space) -> None:
        self.trivial = space.degree == 1
        if self.trivial:
            return
        basis, identity = space.basis_at(space.nodes), eye_array(space.ndofs, format="csr")
        self._factor = cholesky(basis.T @ basis + _RIDGE * identity)
        defect = basis.T @ (identity - basis)
        self._defect, self._defect_transposed = SparseMatrix(defect), SparseMatrix(defect.T)

    def apply(self, values: Floats) -> Floats:
        """J values."""
        return values if self.trivial else values + self._factor.solve(self._defect @ values)

    def transposed(self, loads: Floats) -> Floats:
        """Jᵀ loads."""
        if self.trivial:
            return loads
        return loads + self._defect_transposed @ self._factor.solve(loads)

    def at_nodes(self, functionals: csr_array) -> csr_array:
        """Sparse rows times J. They stay local, since the entries of J decay exponentially."""
        if self.trivial:
            return functionals
        parts = []
        for rows in split_columns(functionals.shape[0]):
            weights = self.transposed(functionals[rows].T.toarray())
            sizes = np.abs(weights)
            nodes, row = np.nonzero(sizes > _NEGLIGIBLE * sizes.max(axis=0))
            parts.append(csr_array((weights[nodes, row], (row, nodes)), shape=weights.T.shape))
        return vstack(parts, format="csr")
