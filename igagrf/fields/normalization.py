"""The variance of a Matérn field, for scaling it to a given σ."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.fields.covariance import Covariance
from igagrf.fractional.application import Settings
from igagrf.fractional.density import Density, density_at, landmarks_of
from igagrf.fractional.local_covariance import quadratic_forms
from igagrf.runtime.arrays import Floats
from igagrf.spaces.operator import EllipticOperator

_TOL = 1e-4
_CORRECTIONS = 2


def flat_log_variance(nu: float, dim: int, kappa: Floats, stretch: Floats) -> Floats:
    """log(Γ(ν) / (Γ(ν + d/2) (4π)^(d/2) κ^(2ν) √det D)), where `stretch` is √det D."""
    constant = math.lgamma(nu) - math.lgamma(nu + dim / 2) - dim / 2 * math.log(4 * math.pi)
    return constant - 2 * nu * np.log(kappa) - np.log(stretch)


def with_flat_sigma(density: Density, sigma: float, dim: int, length: float) -> Density:
    """A multiple of a density of −Δ, with the standard deviation `sigma` in flat space.

    The variance there is ∫ γ²(|ξ|²) dξ / (2π)^d. `length` is about the field's range.
    """
    waves = np.geomspace(1e-7, 1e7, 2**20) / length
    terms = density_at(density, waves**2) ** 2 * waves**dim
    if not terms[-1] < 1e-3 * terms.max():
        raise ValueError("this density has no finite, positive variance; raise beta or widen it")
    variance = terms.sum() * math.log(waves[1] / waves[0]) / (math.pi * dim)
    return _Multiple(density, sigma / math.sqrt(variance))


@dataclass(frozen=True)
class _Multiple:
    density: Density
    factor: float

    @property
    def _landmarks(self) -> tuple[float, ...]:
        return landmarks_of(self.density)

    def __call__(self, values: Floats) -> Floats:
        return self.factor * np.asarray(self.density(values))


def mean_variance(
    operator: EllipticOperator, density: Density, settings: Settings, factors: Floats
) -> float:
    """The average over the geometry, for coefficients that are scaled by `factors`."""
    space, scaling = operator.space, diags_array(np.array(factors))
    covariance = Covariance(operator, density, replace(settings, tol=_TOL))
    local = covariance.local_for(csr_array(space.basis_at(space.nodes) @ scaling))
    if local is not None:
        total = (scaling @ local.matrix @ scaling).multiply(space.mass).sum()
    else:  # M = G Gᵀ, so the trace of C M is the sum of the variances of the columns of G
        total = covariance.variances(csr_array(space._noise_factor.T @ scaling)).sum()
    return float(total / space.mass.sum())


def pointwise_factors(
    operator: EllipticOperator, density: Density, settings: Settings, factors: Floats
) -> Floats:
    """Factors for the coefficients that make the variance 1: at the vertices for linear elements,
    and on average around each node for smoother ones."""
    space, factors = operator.space, np.array(factors)
    at_nodes = space.basis_at(space.nodes)
    covariance = Covariance(operator, density, replace(settings, tol=_TOL))
    local = covariance.local_for(csr_array(at_nodes @ diags_array(factors)))

    def variances(basis: csr_array) -> Floats:
        rows = csr_array(basis @ diags_array(factors))
        return covariance.variances(rows) if local is None else quadratic_forms(rows, local.matrix)

    factors /= np.sqrt(variances(at_nodes))
    if space.degree == 1:
        return factors
    for _ in range(_CORRECTIONS):  # a spline does not interpolate its coefficients
        factors /= np.sqrt(variances(at_nodes))
    # The variance ripples within each element, and the nodes sit on its crests or in its troughs.
    sums = np.zeros((2, space.ndofs))
    for rule in space._quadrature(extra=min(2 - space.degree, 0)):
        sums += np.array([rule.weights * variances(rule.basis), rule.weights]) @ abs(rule.basis)
    return factors * np.sqrt(
        np.divide(sums[1], sums[0], out=np.ones(space.ndofs), where=sums[0] > 0)
    )
