"""Many observations of a Markov field: Σ⁻¹ by Woodbury's identity and one sparse factor."""

import numpy as np
from scipy.sparse import csr_array

from igagrf.fields.base import Field
from igagrf.fields.streams import Streams
from igagrf.fractional.local_covariance import quadratic_forms
from igagrf.inference.observations import Observations
from igagrf.inference.precision import Precision
from igagrf.inference.system import System
from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.selected_inverse import selected_inverse
from igagrf.linalg.sparse import SparseMatrix
from igagrf.linalg.supernodes import analyse
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy

_FEW_POINTS = 64


class SparseSystem(System):
    """The system of the prior `precision`, with the factor of Q + Bᵀ D⁻¹ B.

    Unless it is `exact`, it only preconditions the true one.
    """

    name = "sparse"

    def __init__(self, prior: Field, observations: Observations, precision: Precision) -> None:
        super().__init__(prior, observations)
        posterior = precision.given(observations)
        self.exact, self._precision = posterior.exact, precision
        self._noise = precision.noise_variances(observations)
        self._rows = csr_array(self.basis @ precision.embedding)
        # The elements' pattern is kept whole, for the variances, even where entries cancel.
        self._pattern = _ones(_ones(precision.embedding).T @ _ones(prior.space.mass))
        self._pattern = _ones(self._pattern @ _ones(precision.embedding))
        pattern = _ones(posterior.matrix) + _ones(precision.matrix) + self._pattern
        self._factor = Cholesky(
            SparseMatrix(posterior.matrix), analyse(SparseMatrix(pattern + pattern.T))
        )

    def solve(self, data: Floats) -> tuple[Floats, Floats]:
        weights, latent = self._solve(data)
        return weights, (self._precision.embedding @ latent).T

    def weights(self, data: Floats) -> Floats:
        """Σ⁻¹ data alone."""
        return self._solve(data)[0]

    def log_determinant(self) -> tuple[float, float]:
        gained = self._factor.log_determinant - self._prior_factor.log_determinant
        return gained + float(np.log(self._noise).sum()), 0.0

    def simulate(self, streams: Streams, start: int, count: int) -> Floats:
        """Data with covariance Σ, `(count, n)`."""
        prior = self._prior_factor
        normals = streams.normals(start, count, prior.size + len(self._noise))
        latent = prior.solve(prior.multiply(normals[: prior.size]))
        return (self._rows @ latent).T + np.sqrt(self._noise) * normals[prior.size :].T

    def apply_covariance(self, loads: Floats) -> Floats:
        embedding = self._precision.embedding
        return (embedding @ self._factor.solve(embedding.T @ loads.T)).T

    def point_variances(self, basis: csr_array) -> Floats:
        if basis.shape[0] <= _FEW_POINTS:
            return self.variances(basis)
        rows = csr_array(basis @ self._precision.embedding)
        return np.maximum(quadratic_forms(rows, self._local_covariance), 0)

    def inverse_diagonal(self) -> Floats:
        """The diagonal of Σ⁻¹."""
        variances = self.point_variances if self.observations.pointwise else self.variances
        return (1 - variances(self.basis) / self._noise) / self._noise

    def _solve(self, data: Floats) -> tuple[Floats, Floats]:
        latent = self._factor.solve(self._rows.T @ (data / self._noise).T)
        return (data - (self._rows @ latent).T) / self._noise, latent

    @lazy
    def _prior_factor(self) -> Cholesky:
        return Cholesky(SparseMatrix(self._precision.matrix), self._factor.nodes)

    @lazy
    def _local_covariance(self) -> csr_array:
        pattern = SparseMatrix(self._pattern)
        entries = selected_inverse(self._factor, pattern.indptr, pattern.indices)
        return pattern.with_values(entries).to_scipy()


def _ones(matrix: csr_array) -> csr_array:
    matrix = csr_array(matrix)
    return csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
