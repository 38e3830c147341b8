"""The covariance B γ²(M⁻¹K) M⁻¹ Bᵀ of few observations, for many γ at the price of one.

The lowest eigenpairs carry most of the variance, and are kept as they are. Above them, γ² is
fitted by Σ wₖ/(λ + sₖ) with shifts that do not depend on γ. So the matrices B (K + sₖM)⁻¹ Bᵀ are
computed once, and each γ only combines them.
"""

import math

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from igagrf.fractional.rational import rational_power
from igagrf.inference.gram import Gram
from igagrf.linalg.cholesky import Cholesky
from igagrf.runtime.arrays import Floats
from igagrf.runtime.memory import require_memory
from igagrf.runtime.progress import progress
from igagrf.runtime.threads import parallel_map
from igagrf.spaces.operator import EllipticOperator

_EIGENPAIRS = 32  # besides one constant for each piece of the geometry
_DIGITS = 7
_PROBES = 300
_FLOOR = 1e-5  # where γ² has fallen by more than this, its relative error may grow


class Expansion:
    """Give `matrices` the values of γ² at `values`: the lowest eigenvalues, and then probes."""

    def __init__(self, operator: EllipticOperator, basis: csr_array) -> None:
        size, self._count = operator._pencil.size, basis.shape[0]
        wanted = _EIGENPAIRS + operator.space.geometry.n_components
        lowest, modes = operator.eigenpairs(size if size < 2 * wanted else wanted)
        self.values = np.maximum(lowest, 0)
        self._modes = (basis @ modes.coefficients.T).T
        self._shifts = np.empty(0)
        if len(lowest) < size:
            ratio = max(operator._highest / lowest[-1], 2)
            poles = math.ceil(_DIGITS * math.log(10) * math.log(16 * ratio) / math.pi**2) + 2
            self._shifts = lowest[-1] * rational_power(0.5, ratio, poles).shifts
            self._terms = _resolvents(operator, operator._restrict_columns(basis), self._shifts)
            probes = lowest[-1] * ratio ** (np.sin(np.linspace(0, math.pi / 2, _PROBES)) ** 2)
            self.values = np.append(self.values, probes)

    def matrices(self, spectra: Floats) -> list[Floats]:
        """The covariance for each row of `spectra`; all are fitted as closely as the first."""
        low, high = np.split(spectra, [len(self._modes)], axis=1)
        if not len(self._shifts):
            return [(self._modes.T * row) @ self._modes for row in low]
        lowest, probes = np.split(self.values[:, None], [len(self._modes)])
        scale = high[0, :, None] + _FLOOR * high[0, 0] * probes[0] / probes
        columns = 1 / (probes + self._shifts) / scale
        sizes = np.linalg.norm(columns, axis=0)
        weights = np.linalg.lstsq(columns / sizes, high.T / scale, rcond=1e-14)[0].T / sizes
        missing = low - weights @ (1 / (lowest + self._shifts)).T
        matrices = []
        for row, packed in zip(missing, weights @ self._terms, strict=True):
            upper = lapack.dtpttr(self._count, packed)[0]
            matrix = (self._modes.T * row) @ self._modes
            matrix += upper
            matrix += upper.T
            matrix[np.diag_indices(self._count)] -= np.diag(upper)
            matrices.append(matrix)
        return matrices


def _resolvents(operator: EllipticOperator, basis: csr_array, shifts: Floats) -> Floats:
    """B (K + sM)⁻¹ Bᵀ for each shift s, as packed upper triangles."""
    pencil, count = operator._pencil, basis.shape[0]
    require_memory(
        (4.0 * len(shifts) + 64) * count**2,
        f"a dense fit to {count:,} observations",
        'use method="iterative"',
    )
    terms, gram = np.empty((len(shifts), count * (count + 1) // 2)), Gram(pencil.supernodes, basis)

    with progress(len(shifts), "preparing the fit") as advance:

        def compute(k: int) -> None:
            factor = Cholesky(pencil.matrix(shifts[k]), pencil.supernodes)
            terms[k] = lapack.dtrttp(gram(factor).T)[0]
            advance(1)

        parallel_map(compute, range(len(shifts)))
    return terms
