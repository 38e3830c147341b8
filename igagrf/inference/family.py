"""The Matérn models among which `fit` chooses, by the logarithms of their parameters."""

import math
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import digamma

from igagrf.errors import AccuracyWarning
from igagrf.fields.matern import Matern
from igagrf.fields.normalization import flat_log_variance
from igagrf.inference.observations import Observations
from igagrf.runtime.arrays import Floats
from igagrf.runtime.pickling import portable_state
from igagrf.spaces.base import Space
from igagrf.spaces.boundary import Boundary
from igagrf.spaces.function import PointFunction

NAMES = ("range", "nu", "sigma", "noise")
RANGE, NU, SIGMA, NOISE = range(4)


@dataclass(frozen=True, eq=False)
class Family:
    """A place is the logarithms of `NAMES`. Its noise is a factor for that of the observations."""

    space: Space
    boundary: Boundary
    mass: str

    def field(self, length: float, nu: float, sigma: float, mean: PointFunction = 0) -> Matern:
        """The model with these parameters."""
        operator: Any = {"boundary": self.boundary, "mass": self.mass}
        return Matern(self.space, range=length, nu=nu, sigma=sigma, mean=mean, **operator)

    def quiet_field(self, length: float, nu: float, sigma: float, mean: PointFunction) -> Matern:
        """The same, where a short range is no news."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AccuracyWarning)
            return self.field(length, nu, sigma, mean)

    def field_at(self, place: Floats) -> Matern:
        """The model at a place on the way."""
        length, nu, sigma = np.exp(place[:NOISE])
        return self.quiet_field(length, nu, sigma, 0)

    def __getstate__(self) -> dict[str, Any]:
        return portable_state(self)

    def spectra(self, place: Floats, values: Floats) -> Floats:
        """γ² at the eigenvalues of −Δ, and its derivatives by log range and log ν: `(3, n)`."""
        (length, nu, sigma), dim = np.exp(place[:NOISE]), self.space.geometry.dim
        squared, power = 8 * nu / length**2, nu + dim / 2
        flat = flat_log_variance(nu, dim, np.sqrt(squared), np.ones(1))
        spectrum = sigma**2 * np.exp(-power * np.log(values + squared) - flat)
        by_squared = nu - power * squared / (values + squared)
        by_nu = math.log(squared) - np.log(values + squared) + digamma(power) - digamma(nu)
        return spectrum * np.stack([np.ones(len(values)), -2 * by_squared, nu * by_nu + by_squared])


def with_noise_at(observations: Observations, place: Floats) -> Observations:
    """The observations with the noise that `place` says."""
    return replace(observations, noise=observations.noise * math.exp(place[NOISE]))
