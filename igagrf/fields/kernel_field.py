"""A Gaussian field that is given by its covariance kernel (HHKS sections 4.1 and 4.3)."""

import pickle
import warnings
from collections.abc import Mapping
from numbers import Real
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.errors import AccuracyWarning
from igagrf.fields.base import Field
from igagrf.fields.kernels import _Isotropic, exponential, gaussian, matern
from igagrf.fields.streams import Streams
from igagrf.linalg.blocks import split_columns
from igagrf.linalg.cholesky import Cholesky, cholesky
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import finite_number, one_of
from igagrf.runtime.threads import parallel_map
from igagrf.spaces.base import Space
from igagrf.spaces.function import Function, PointFunction
from igagrf.wavelets.compression import check_tolerance
from igagrf.wavelets.definite import compress_definite
from igagrf.wavelets.interpolation import Interpolation
from igagrf.wavelets.kernel_matrix import Kernel, KernelMatrix
from igagrf.wavelets.roots import SquareRoot
from igagrf.wavelets.samplets import ClusterWavelets
from igagrf.wavelets.variances import local_variances

_METHODS = ("cholesky", "square-root")
_LEAST_NEIGHBOUR_CORRELATION = 0.5  # of an exponential kernel whose range is three elements


class KernelField(Field):
    """The Gaussian field whose covariance between the nodes of `space` is `kernel`.

    `kernel(x, y)` maps two arrays `(n, 3)` to the covariances `(n,)` of the n pairs; it need not
    be stationary. Between the nodes the field is interpolated in `space`. The kernel's matrix is
    compressed in a basis of wavelets with `moments` vanishing moments, so that each covariance
    is off by at most `tol` √(k(x, x) k(y, y)). That includes any shift of the diagonal that keeps
    the matrix positive definite; `info` gives both figures.

    `method` chooses the sampler: a sparse `"cholesky"` factor, or the `"square-root"` of HHKS
    (4.7), which stores no factor but iterates for every sample. `mean` is a number, a callable
    or a `Function`.
    """

    def __init__(
        self,
        space: Space,
        kernel: Kernel,
        *,
        tol: float = 1e-3,
        mean: PointFunction = 0,
        method: str = "cholesky",
        moments: int = 3,
    ) -> None:
        if not isinstance(space, Space):
            raise ValueError(
                f"space must be a Space, not {type(space).__name__}; call igagrf.discretize first"
            )
        if any(kernel is maker for maker in (exponential, gaussian, matern)):
            raise ValueError(
                "this function makes a kernel, so call it with its parameters first, as in "
                "igagrf.kernels.exponential(range=1)"
            )
        self.space, self.kernel = space, kernel
        self._tol, self._method = check_tolerance(tol), one_of("method", method, _METHODS)
        self._mean = _mean_in(space, mean)
        self._basis = ClusterWavelets(space, moments)
        correlations = KernelMatrix(kernel, self._basis.points, pointwise=True)
        found = compress_definite(self._basis._bank, correlations, self._tol, self._root_of)
        self._matrix, self._root = SparseMatrix(found.matrix), found.root
        self._scale = correlations.scale[:, None]
        self._accuracy = {"error": found.error, "shift": found.shift}
        _warn_if_unresolved(correlations)

    @property
    def mean(self) -> Function:
        """The expected value."""
        return self._mean

    @property
    def info(self) -> Mapping[str, Any]:
        """The model and its compression, as in the `info` of samples. Read-only.

        `"error"` is the largest error of a correlation that was found between nodes, with the
        `"shift"` of the diagonal counted in. `"kept"` is the share of the entries that are
        stored, and `"factor_kept"` that of the Cholesky factor, both out of ndofs².
        """
        entries = self.space.ndofs**2
        facts = {**self._parameters(), **self._accuracy, "kept": len(self._matrix.values) / entries}
        if isinstance(self._root, Cholesky):
            facts.update(solver="cholesky", solves=0, factor_kept=self._root.nnz / entries)
        else:
            facts.update(solver="cg", solves=self._root.terms)
        return MappingProxyType(facts)

    def __repr__(self) -> str:
        name = self.kernel if type(self.kernel) is _Isotropic else self._parameters()["kernel"]
        return f"<KernelField: {name} on {self.space.ndofs:,} unknowns, tol {self._tol:g}>"

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        return {**super().__getstate__(), "kernel": cloudpickle.dumps(self.kernel)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, kernel=pickle.loads(state["kernel"]))

    @lazy
    def _root(self) -> Cholesky | SquareRoot:
        return self._root_of(self._matrix.to_scipy())

    @lazy
    def _interpolation(self) -> Interpolation:
        return Interpolation(self.space)

    def _root_of(self, matrix: csr_array) -> Cholesky | SquareRoot:
        if self._method == "cholesky":
            return cholesky(matrix)
        return SquareRoot(matrix, tol=self._tol / 100)

    def _parameters(self) -> Mapping[str, Any]:
        if type(self.kernel) is _Isotropic:
            model = self.kernel._parameters()
        else:
            model = {"kernel": getattr(self.kernel, "__name__", type(self.kernel).__name__)}
        return {**model, "tol": self._tol, "method": self._method, "moments": self._basis.moments}

    def _draw(self, streams: Streams, start: int, count: int) -> tuple[Floats, Mapping[str, Any]]:
        root, size = self._root, self.space.ndofs
        coefficients = np.empty((count, size))

        def draw(rows: slice) -> int:
            normals = streams.normals(start + rows.start, rows.stop - rows.start, size)
            if isinstance(root, Cholesky):
                details, iterations = root.multiply(normals), 0
            else:
                details, iterations = root._apply(normals)
            coefficients[rows] = self._from_wavelets(details).T + self._mean.coefficients
            return iterations

        iterations = max(parallel_map(draw, split_columns(count)), default=0)
        return coefficients, {**self.info, "iterations": iterations}

    def _apply_covariance(self, loads: Floats) -> Floats:
        result = np.empty(loads.shape)

        def apply(rows: slice) -> None:
            result[rows] = self._from_wavelets(self._matrix @ self._to_wavelets(loads[rows].T)).T

        parallel_map(apply, split_columns(len(loads)))
        return result

    def _variance_of(self, functionals: csr_array) -> Floats:
        interpolation, scale = self._interpolation, diags_array(self._scale[:, 0], format="csr")
        return local_variances(
            self._basis._bank,
            self._matrix.to_scipy(),
            functionals,
            lambda rows: interpolation.at_nodes(rows) @ scale,
        )

    def _from_wavelets(self, details: Floats) -> Floats:
        """Wavelet coefficients of the correlated values to coefficients in the space."""
        return self._interpolation.apply(self._scale * self._basis._synthesise(details))

    def _to_wavelets(self, loads: Floats) -> Floats:
        """The transpose of `_from_wavelets`."""
        return self._basis._analyse(self._scale * self._interpolation.transposed(loads))


def _mean_in(space: Space, mean: PointFunction) -> Function:
    if isinstance(mean, Real):
        return Function(space, np.full(space.ndofs, finite_number("mean", mean)))
    if not callable(mean):
        raise ValueError(f"mean must be a number, a callable or a Function, not {mean!r}")
    function = space.project(mean)
    if function.coefficients.ndim != 1:
        raise ValueError("mean must be one function, not a batch; pick one with u[i]")
    return function


def _warn_if_unresolved(correlations: KernelMatrix) -> None:
    typical = correlations.neighbour_correlation()
    if typical < _LEAST_NEIGHBOUR_CORRELATION:
        warnings.warn(
            f"neighbouring nodes have a correlation of only {typical:.2g}, so the variance sags "
            f"between them; refine the space until the range covers three elements or more",
            AccuracyWarning,
            stacklevel=3,
        )
