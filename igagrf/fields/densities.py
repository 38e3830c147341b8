"""Spectral densities γ(λ) for `GaussianField`. The covariance operator is γ(L)².

Each is meant for L = −Δ, whose eigenvalue λ belongs to the wavelength 2π/√λ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erf

from igagrf.fractional.density import Density, PowerLaw
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import finite_number, positive_number

__all__ = ["band_pass", "matern", "oscillating", "squared_exponential"]


def matern(kappa: float, beta: float) -> Density:
    """γ(λ) = (κ² + λ)^−β. With `kappa=0` it is L^−β, for an L that has a potential of its own."""
    return PowerLaw(positive_number("beta", beta), _at_least_zero("kappa", kappa) ** 2)


def squared_exponential(length: float) -> Density:
    """γ(λ) = exp(−λ length²/4), so that the covariance is the heat kernel at time length²/2.

    In flat space the correlation at distance r is exp(−r²/(2 length²)).
    """
    return _SquaredExponential(positive_number("length", length))


def band_pass(low: float, high: float, *, softness: float = 0.0) -> Density:
    """γ(λ) = 1 for eigenvalues from `low` to `high`, and 0 outside.

    With a `softness` s > 0 the edges are error functions:
    γ(λ) = (erf((λ − low)/s) − erf((λ − high)/s)) / 2.
    """
    if not finite_number("low", low) < finite_number("high", high):
        raise ValueError(f"low must be below high, but they are {low:g} and {high:g}")
    return _BandPass(float(low), float(high), _at_least_zero("softness", softness))


def oscillating(kappa: float, theta: float, beta: float = 1.0) -> Density:
    """γ(λ) = (λ² + 2 cos(πθ) κ² λ + κ⁴)^(−β/2) for 0 ≤ θ < 1.

    θ = 0 is the Matérn density. Towards θ = 1 the covariance oscillates with the wavelength 2π/κ,
    and is damped less and less.
    """
    if not 0 <= finite_number("theta", theta) < 1:
        raise ValueError(f"theta must be at least 0 and below 1, not {theta:g}")
    return _Oscillating(
        positive_number("kappa", kappa), float(theta), positive_number("beta", beta)
    )


def _at_least_zero(name: str, value: float) -> float:
    if finite_number(name, value) < 0:
        raise ValueError(f"{name} must be at least 0, not {value:g}")
    return float(value)


@dataclass(frozen=True)
class _SquaredExponential:
    length: float

    def __call__(self, values: Floats) -> Floats:
        return np.exp(np.asarray(values) * (-(self.length**2) / 4))


@dataclass(frozen=True)
class _BandPass:
    low: float
    high: float
    softness: float

    @property
    def _landmarks(self) -> tuple[float, ...]:
        return self.low, (self.low + self.high) / 2, self.high

    def __call__(self, values: Floats) -> Floats:
        above, below = np.asarray(values) - self.low, np.asarray(values) - self.high
        if self.softness == 0:
            return ((above >= 0) & (below <= 0)).astype(np.float64)
        return (erf(above / self.softness) - erf(below / self.softness)) / 2


@dataclass(frozen=True)
class _Oscillating:
    kappa: float
    theta: float
    beta: float

    @property
    def _landmarks(self) -> tuple[float, ...]:
        return (-(self.kappa**2) * math.cos(math.pi * self.theta),)

    def __call__(self, values: Floats) -> Floats:
        angle = math.pi * self.theta
        real = np.asarray(values) + self.kappa**2 * math.cos(angle)
        return np.hypot(real, self.kappa**2 * math.sin(angle)) ** -self.beta
