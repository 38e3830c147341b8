"""What every Gaussian field offers, however its covariance is defined."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.fields.streams import Seed, Streams
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import whole_number
from igagrf.runtime.frozen import Frozen
from igagrf.runtime.memory import require_memory
from igagrf.runtime.pickling import portable_state
from igagrf.runtime.threads import use_workers
from igagrf.runtime.version import VERSION
from igagrf.spaces.base import Space
from igagrf.spaces.function import Function

_BYTES_AT_ONCE = 2**28


class Field(Frozen, ABC):
    """A Gaussian random field in `space`."""

    space: Space

    @property
    @abstractmethod
    def mean(self) -> Function:
        """The expected value."""

    def sample(
        self, n: int | None = None, *, rng: Seed = None, start: int = 0, workers: int | None = None
    ) -> Function:
        """One sample, or the batch of samples `start` to `start + n`.

        Sample i depends on the seed and on i alone. `rng` is a seed, a `SeedSequence` or a
        `Generator`; with None, `info["seed"]` tells the seed that was drawn. `workers` is the
        number of threads, all cores by default.
        """
        count, start = self._check_request(n, start)
        streams = Streams.from_rng(rng)
        with use_workers(workers):
            coefficients, how = self._draw(streams, start, count)
        return self._as_samples(coefficients, how, streams, start, n)

    def covariance(self, x: ArrayLike, y: ArrayLike | None = None) -> Floats:
        """Cov(Z(xᵢ), Z(yⱼ)) of the discrete field, `(len(x), len(y))`; `y` defaults to `x`."""
        left = self.space.basis_at(x)
        if y is None:
            covariance = self._covariance_between(left, left)
            return (covariance + covariance.T) / 2
        return self._covariance_between(left, self.space.basis_at(y))

    def variance(self, points: ArrayLike) -> Floats:
        """Var Z at `points`, `(len(points),)`, of the discrete field and without Monte Carlo."""
        return self._variance_at(self.space.basis_at(points))

    @abstractmethod
    def _draw(self, streams: Streams, start: int, count: int) -> tuple[Floats, Mapping[str, Any]]:
        """Coefficients `(count, ndofs)` with the mean in them, and what `info` should say."""

    @abstractmethod
    def _apply_covariance(self, loads: Floats) -> Floats:
        """The coefficients' covariance matrix times each row of `loads`, `(k, ndofs)`."""

    @abstractmethod
    def _parameters(self) -> Mapping[str, Any]:
        """The model in plain JSON values, for `info`."""

    def _covariance_between(self, left: csr_array, right: csr_array) -> Floats:
        """The covariance of two sets of linear functionals, given as rows."""
        if right.shape[0] > left.shape[0]:
            return self._covariance_between(right, left).T
        shape = (left.shape[0], right.shape[0])
        require_memory(
            24.0 * shape[0] * shape[1],
            f"a covariance matrix of {shape[0]:,} by {shape[1]:,}",
            "take fewer points, or call variance for the diagonal",
        )
        result = np.empty(shape)
        for rows in self._chunks(shape[1]):
            result[:, rows] = left @ self._apply_covariance(right[rows].toarray()).T
        return result

    def _variance_at(self, basis: csr_array) -> Floats:
        """The variance of point values. Each row lies in one element, which a field may exploit."""
        return self._variance_of(basis)

    def _rough_variance_at(self, basis: csr_array) -> Floats:
        """As `_variance_at`, where four digits will do."""
        return self._variance_at(basis)

    def _variance_of(self, functionals: csr_array) -> Floats:
        """The variance of linear functionals, given as rows."""
        result = np.empty(functionals.shape[0])
        for rows in self._chunks(len(result)):
            loads = functionals[rows].toarray()
            result[rows] = np.einsum("ki,ki->k", loads, self._apply_covariance(loads))
        return np.maximum(result, 0)

    def _chunks(self, count: int) -> list[slice]:
        """Runs of rows that are small enough to hold as dense coefficient vectors."""
        step = max(_BYTES_AT_ONCE // (8 * self.space.ndofs) // 32 * 32, 16)
        return [slice(i, min(i + step, count)) for i in range(0, count, step)]

    def _check_request(self, n: int | None, start: int) -> tuple[int, int]:
        count = 1 if n is None else whole_number("n", n)
        require_memory(
            8 * count * self.space.ndofs,
            f"{count:,} samples of {self.space.ndofs:,} unknowns",
            "draw them in batches with start=, or stream them to disk with write_ensemble",
        )
        return count, whole_number("start", start)

    def _as_samples(
        self,
        coefficients: Floats,
        how: Mapping[str, Any],
        streams: Streams,
        start: int,
        n: int | None,
    ) -> Function:
        info = {**self._parameters(), **how}
        info.update(seed=streams.seed, start=start, version=VERSION)
        return Function(self.space, coefficients[0] if n is None else coefficients, info)

    def __getstate__(self) -> dict[str, Any]:
        return portable_state(self)
