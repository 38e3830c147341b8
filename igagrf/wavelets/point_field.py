"""The values of a Gaussian field at a set of points, through their compressed covariance."""

from typing import Any

from scipy.sparse import csr_array

from igagrf.linalg.cholesky import Cholesky, cholesky
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy, without_caches
from igagrf.wavelets.definite import compress_definite
from igagrf.wavelets.kernel_matrix import Kernel, KernelMatrix
from igagrf.wavelets.roots import SquareRoot
from igagrf.wavelets.samplets import ClusterWavelets

METHODS = ("cholesky", "square-root")


class PointField:
    """Values with the covariance D Tᵀ S T D, for the deviations D and a sparse, definite S.

    It pickles with S but without its root, which is larger and quicker to remake.
    """

    def __init__(
        self, points: Floats, kernel: Kernel, tol: float, method: str, moments: int
    ) -> None:
        self._tol, self._method = tol, method
        basis = ClusterWavelets(points, moments)
        self.bank, self.size = basis._bank, len(basis)
        correlations = KernelMatrix(kernel, basis.points, pointwise=True)
        found = compress_definite(self.bank, correlations, tol, self._root_of)
        self.matrix, self._root = SparseMatrix(found.matrix), found.root
        self.deviations = correlations.scale
        self.neighbour_correlation = correlations.neighbour_correlation()
        entries = self.size**2
        self.facts: dict[str, Any] = {"error": found.error, "shift": found.shift}
        self.facts["kept"] = found.matrix.nnz / entries
        if isinstance(found.root, Cholesky):
            self.facts.update(solver="cholesky", solves=0, factor_kept=found.root.nnz / entries)
        else:
            self.facts.update(solver="cg", solves=found.root.terms)

    def correlate(self, normals: Floats) -> tuple[Floats, int]:
        """Samples from standard normals `(size, k)`, and the iterations that they took."""
        if isinstance(self._root, Cholesky):
            details, iterations = self._root.multiply(normals), 0
        else:
            details, iterations = self._root._apply(normals)
        return self.deviations[:, None] * self.bank.backward(details), iterations

    def covariance_times(self, columns: Floats) -> Floats:
        """The product with `(size, k)`, factor by factor as in HHKS (4.20)."""
        scale = self.deviations[:, None]
        return scale * self.bank.backward(self.matrix @ self.bank.forward(scale * columns))

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    @lazy
    def _root(self) -> Cholesky | SquareRoot:
        return self._root_of(self.matrix.to_scipy())

    def _root_of(self, matrix: csr_array) -> Cholesky | SquareRoot:
        if self._method == "cholesky":
            return cholesky(matrix)
        return SquareRoot(matrix, tol=self._tol / 100)
