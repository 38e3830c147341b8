"""Few observations: Σ as a dense matrix, from one application of the covariance for each."""

import warnings

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.sparse import csr_array

from igagrf.errors import AccuracyWarning
from igagrf.fields.base import Field
from igagrf.inference.observations import Observations
from igagrf.inference.system import System, tolerance_of
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.memory import require_memory
from igagrf.runtime.progress import progress

_KEPT_BYTES = 2**29  # of B C, which otherwise is applied anew each time
_REDUNDANT = 1e-14  # the share of an observation's variance that the others leave unexplained
_SOLVED = 1e-9
_FEW_POINTS = 256
_MOST_REDONE = 4096
_TRUSTED = 30  # times the error of the prior variance


class DenseSystem(System):
    """A Cholesky factor of Σ, on the observations `kept` that the others do not determine."""

    name = "dense"

    def __init__(self, prior: Field, observations: Observations) -> None:
        super().__init__(prior, observations)
        count, size = self.basis.shape
        require_memory(
            24.0 * count**2, f"dense kriging of {count:,} observations", 'use method="iterative"'
        )
        self._cross = np.empty((count, size)) if 8 * count * size <= _KEPT_BYTES else None
        matrix = np.empty((count, count))
        with progress(count, "kriging") as advance:
            for rows in self.chunks(count):
                spread = prior._apply_covariance(self.basis[rows].toarray())
                matrix[rows] = self.observe(spread)
                if self._cross is not None:
                    self._cross[rows] = spread
                advance(len(spread))
        matrix[np.diag_indices(count)] += observations.noise**2
        self._factor, self.kept = _factorise(matrix)

    @property
    def rank(self) -> int:
        return len(self.kept)

    def solve(self, data: Floats) -> tuple[Floats, Floats]:
        """With iterative solvers the covariance is symmetric only to `tol`, so this refines."""
        weights, prediction = np.zeros(data.shape), np.zeros((len(data), self.basis.shape[1]))
        residual, last = data[:, self.kept], np.inf
        goal = _SOLVED * np.abs(data).max(axis=1, keepdims=True)
        while (np.abs(residual) > goal).any() and (size := np.abs(residual).max()) < last / 4:
            change, last = np.zeros(data.shape), size
            change[:, self.kept] = cho_solve((self._factor, True), residual.T, check_finite=False).T
            weights += change
            prediction += self.predict(change)
            residual = data - self.observe(prediction) - self.observations.noise**2 * weights
            residual = residual[:, self.kept]
        return weights, prediction

    def predict(self, weights: Floats) -> Floats:
        return super().predict(weights) if self._cross is None else weights @ self._cross

    def log_determinant(self) -> tuple[float, float]:
        return 2 * float(np.log(np.diag(self._factor)).sum()), 0.0

    def inverse(self) -> Floats:
        """Σ⁻¹, with zeros for the redundant observations."""
        inverse = np.zeros((len(self.observations),) * 2)
        inverse[np.ix_(self.kept, self.kept)] = symmetric_inverse(self._factor)
        return inverse

    def point_variances(self, basis: csr_array) -> Floats:
        if basis.shape[0] <= max(_FEW_POINTS, len(self.observations) * (self._cross is None)):
            return self.variances(basis)
        before = self.prior._variance_at(basis)
        after = before - self._explained(basis)
        # The two terms come from different approximations, so a tiny difference means nothing.
        floor = _TRUSTED * tolerance_of(self.prior)
        doubtful = np.flatnonzero(after < floor * before)
        if len(doubtful) <= _MOST_REDONE:
            after[doubtful] = self.variances(basis[doubtful])
        else:
            warnings.warn(
                f"{len(doubtful):,} posterior variances are below {floor:.0e} of the prior's, and "
                f"have few correct digits; give the field a smaller tol",
                AccuracyWarning,
                stacklevel=4,
            )
        return np.maximum(after, 0)

    def _variances_of_rows(self, loads: Floats) -> Floats:
        spread = self.prior._apply_covariance(loads)
        seen = solve_triangular(self._factor, self.observe(spread)[:, self.kept].T, lower=True)
        return np.einsum("ki,ki->k", loads, spread) - np.einsum("ik,ik->k", seen, seen)

    def _explained(self, basis: csr_array) -> Floats:
        """‖L⁻¹ B C b‖² for each row b, at a cost that hardly depends on their number."""
        total, count = np.zeros(basis.shape[0]), len(self.observations)
        with progress(self.rank, "variances") as advance:
            for part in self.chunks(self.rank):
                units = np.eye(self.rank, part.stop - part.start, -part.start)
                weights = np.zeros((units.shape[1], count))
                weights[:, self.kept] = solve_triangular(self._factor, units, 1, lower=True).T
                shapes = np.ascontiguousarray(self.predict(weights).T)
                for first in range(0, len(total), 2**14):
                    values = basis[first : first + 2**14] @ shapes
                    total[first : first + 2**14] += np.einsum("ik,ik->i", values, values)
                advance(len(weights))
        return total


def symmetric_inverse(factor: Floats) -> Floats:
    """(L Lᵀ)⁻¹ with both triangles, from a lower triangular L."""
    lower = np.tril(lapack.dpotri(factor, lower=True)[0])
    return lower + np.tril(lower, -1).T


def _factorise(matrix: Floats) -> tuple[Floats, Ints]:
    """L and the rows that it factorises. Pivots only if it must; `matrix` is overwritten."""
    diagonal = np.diag(matrix).copy()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
    matrix += matrix.T
    matrix /= 2 * scale
    matrix /= scale[:, None]
    factor, failed = lapack.dpotrf(matrix.T, lower=True)
    kept, least = np.arange(len(matrix)), _REDUNDANT * len(matrix) ** 0.5
    if failed or np.diag(factor).min() ** 2 < least:
        factor, pivots, rank, _ = lapack.dpstrf(matrix.T, least, lower=True, overwrite_a=True)
        factor, kept = np.asfortranarray(np.tril(factor[:rank, :rank])), pivots[:rank] - 1
    factor *= scale[kept, None]
    return factor, kept
