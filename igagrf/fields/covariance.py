"""The covariance of γ(L)W, without Monte Carlo."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from igagrf.fractional.application import Application, Settings
from igagrf.fractional.density import Density, PowerLaw
from igagrf.fractional.local_covariance import LocalCovariance, local_covariance
from igagrf.fractional.rational import Rational
from igagrf.fractional.spectral import Expansion
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.progress import progress
from igagrf.spaces.operator import EllipticOperator
from igagrf.spaces.weak_form import lumped_mass

_BYTES_AT_ONCE = 2**28
_FEW_POINTS = 64


class Covariance:
    """C = γ²(M⁻¹A) M⁻¹, for the very approximation of γ that draws the samples.

    With a `noise_scale` S, the loads have covariance S M S in place of M. A `sampler` that
    exists already lends its set-up.
    """

    def __init__(
        self,
        operator: EllipticOperator,
        density: Density,
        settings: Settings,
        noise_scale: Floats | None = None,
        sampler: Application | None = None,
    ) -> None:
        self._sampler = sampler
        self._noise_scale = noise_scale
        self._operator, self._density, self._settings = operator, density, settings
        self._local: LocalCovariance | None = None

    def times(self, loads: Floats) -> Floats:
        """C times each row of `loads`."""
        if self._squared is not None:
            return self._squared.to_rows(loads)[0]
        return self._once.to_rows(self._times_mass(self._once.to_rows(loads)[0]))[0]

    def variances(self, functionals: csr_array) -> Floats:
        """bᵀ C b for each row b, in general at the cost of one application each."""
        if functionals.shape[0] and self._squared is None and self._noise_scale is None:
            chosen = self._once.filter.choice(functionals.shape[0])
            if isinstance(chosen, Expansion):
                return chosen.variances(self._operator._restrict_columns(functionals))
        result = np.empty(functionals.shape[0])
        step = max(_BYTES_AT_ONCE // (8 * functionals.shape[1]) // 32 * 32, 16)
        with progress(len(result), "variances") as advance:
            for first in range(0, len(result), step):
                loads = functionals[first : first + step].toarray()
                if self._squared is not None:
                    left, right = loads, self.times(loads)
                else:
                    left = self._once.to_rows(loads)[0]
                    right = self._times_mass(left)
                result[first : first + step] = np.einsum("ki,ki->k", left, right)
                advance(len(loads))
        return np.maximum(result, 0)

    def point_variances(self, basis: csr_array) -> Floats:
        """As `variances`, for rows that each lie in one element. Many cost no more than a few."""
        variances, errors = self._from_local(basis)
        rest = np.flatnonzero(errors > self._settings.tol)
        variances[rest] = self.variances(basis[rest])
        return variances

    def integrated_variance(self, scaling: csr_array) -> float:
        """∫ Var u, for coefficients that are multiplied by the diagonal matrix `scaling`."""
        space = self._operator.space
        self._from_local(csr_array(space.basis_at(space.nodes) @ scaling), share=0.5)
        if self._local is not None:
            weights, local = scaling @ space.mass @ scaling, self._local
            total, bound = (weights.multiply(m).sum() for m in (local.matrix, local.bound))
            if bound <= self._settings.tol * total:
                return float(total)
        # M = G Gᵀ, so the trace of C M is the sum of the variances of the columns of G.
        return float(self.variances(csr_array(space._noise_factor.T @ scaling)).sum())

    def _from_local(self, basis: csr_array, share: float = 1.0) -> tuple[Floats, Floats]:
        """Variances and their errors, refined for as long as that is quicker than solves.

        It is enough if `share` of them meet `tol`.
        """
        tol, count = self._settings.tol, basis.shape[0]
        variances, errors = np.zeros(count), np.full(count, np.inf)
        while True:
            if self._local is not None:
                variances, errors = self._local.at(basis)
            left = int((errors > tol).sum())
            if left <= max(_FEW_POINTS, (1 - share) * count) or not self._is_exact:
                return variances, errors
            chosen = (self._squared or self._once).filter.choice(left)
            if isinstance(chosen, Expansion):
                return variances, errors
            goals = [tol / 4]
            if self._local is not None:  # all that is missing, or else a part of it
                step = max(tol / np.quantile(errors, share) / 4, 1e-6)
                goals = [self._local.goal * step**power for power in (1, 0.5)[: 1 + (step < 1e-2)]]
            budget = chosen.cost(left)
            tries = (local_covariance(self._operator, self._density, g, budget) for g in goals)
            if (found := next(filter(None, tries), None)) is None:
                return variances, errors
            self._local = found

    def _times_mass(self, rows: Floats) -> Floats:
        space, scale = self._operator.space, 1 if self._noise_scale is None else self._noise_scale
        if self._operator._lumped:
            return rows * (lumped_mass(space) * scale**2)
        return (space.mass @ (rows * scale).T).T * scale

    @property
    def _is_exact(self) -> bool:
        """Whether C is γ²(M⁻¹A) M⁻¹ to `tol`, so that any method may compute it."""
        return self._settings.follows_tol and self._noise_scale is None

    @lazy
    def _once(self) -> Application:
        return self._sampler or Application(
            self._operator, self._density, self._settings, white=True
        )

    @lazy
    def _squared(self) -> Application | None:
        """A power law squares to another, which one rational approximation serves uniformly."""
        law = self._density
        if not isinstance(law, PowerLaw) or not self._is_exact:
            return None
        settings = replace(self._settings, method=Rational())
        return Application(self._operator, replace(law, beta=2 * law.beta), settings, white=False)
