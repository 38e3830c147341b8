"""The variance of a Matérn field, for scaling it to a given σ."""

import math
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.errors import AccuracyWarning
from igagrf.fields.covariance import Covariance
from igagrf.fractional.application import Settings
from igagrf.fractional.density import Density, density_at, landmarks_of
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import format_point
from igagrf.spaces.operator import EllipticOperator

_TOL = 1e-4
_CORRECTIONS = 2
_POOR_RIPPLE = 0.1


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
    covariance = Covariance(operator, density, replace(settings, tol=_TOL))
    total = covariance.integrated_variance(diags_array(np.array(factors), format="csr"))
    return total / float(operator.space.mass.sum())


def pointwise_factors(
    operator: EllipticOperator, density: Density, settings: Settings, factors: Floats
) -> Floats:
    """Factors for the coefficients that make the variance 1: at the vertices for linear elements,
    and on average around each node for smoother ones."""
    space, factors = operator.space, np.array(factors)
    at_nodes = space.basis_at(space.nodes)
    covariance = Covariance(operator, density, replace(settings, tol=_TOL))

    def variances(basis: csr_array) -> Floats:
        return covariance.point_variances(csr_array(basis @ diags_array(factors)))

    factors /= np.sqrt(variances(at_nodes))
    if space.degree == 1:
        return factors
    for _ in range(_CORRECTIONS):  # a spline does not interpolate its coefficients
        factors /= np.sqrt(variances(at_nodes))
    # The variance ripples within each element, and the nodes sit on its crests or in its troughs.
    sums = np.zeros((2, space.ndofs))
    worst, where = 1.0, space.nodes[0]
    for rule in space._quadrature(extra=min(2 - space.degree, 0)):
        found = variances(rule.basis)
        sums += np.array([rule.weights * found, rule.weights]) @ abs(rule.basis)
        if abs(found[i := np.argmax(abs(found - 1))] - 1) > abs(worst - 1):
            worst, where = float(found[i]), rule.points[i]
    if abs(worst - 1) > _POOR_RIPPLE:
        warnings.warn(
            f"the variance is about {worst:.2f} σ² near {format_point(where)}, because the model "
            f"changes within an element there; smooth its coefficients, or use a finer space",
            AccuracyWarning,
            stacklevel=2,
        )
    ratios = np.divide(sums[1], sums[0], out=np.ones(space.ndofs), where=sums[0] > 0)
    return factors * np.sqrt(ratios)
