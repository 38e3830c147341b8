"""Chebyshev series of a density, in the eigenvalue or in its resolvent."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.fft import dct

from igagrf.fractional.density import Density, PowerLaw, density_at, probe_points
from igagrf.runtime.arrays import Floats

MAX_ORDER = 30_000
_POINTS = 2**16
_EPSILON = np.finfo(float).eps


@dataclass(frozen=True, eq=False)
class Series:
    """g ≈ Σ cₖ Tₖ(slope · y + intercept) for λ from `low` to `high`, which go to 1 and −1.

    With no `shift`, y = λ and g = γ. With one, y = 1/(λ + shift) and g = γ/y.
    `tails[k]` bounds the error of stopping at order k.
    """

    density: Density
    low: float
    high: float
    shift: float | None
    coefficients: Floats
    tails: Floats

    @property
    def slope(self) -> float:
        """Of the map from y to [−1, 1]."""
        return 2 / (self._variable(self.low) - self._variable(self.high))

    @property
    def intercept(self) -> float:
        """Of the same map."""
        return 1 - self.slope * self._variable(self.low)

    def order_for(self, error: float) -> int:
        """The least order with a uniform error of `error`; above `MAX_ORDER` there is none."""
        return int(np.searchsorted(-self.tails, -error))

    def gain(self, values: Floats, counts: Floats) -> float:
        """The root mean square of g over white noise, for eigenvalues with these multiplicities."""
        values = np.clip(values, self.low, self.high)
        start = 1 if self.shift is None else 1 / (values + self.shift)
        gamma = density_at(self.density, values)
        return math.sqrt((counts @ gamma**2) / (counts * start**2).sum())

    def white_error(self, order: int, values: Floats, counts: Floats) -> float:
        """The relative error of stopping at `order`, for the same noise as in `gain`."""
        values = np.clip(values, self.low, self.high)
        y, gamma = self._variable(values), density_at(self.density, values)
        found = chebval(self.slope * y + self.intercept, self.coefficients[: order + 1])
        miss = found * (1 if self.shift is None else y) - gamma
        return math.sqrt((counts @ miss**2) / ((counts @ gamma**2) or 1.0))

    def _variable(self, value: Any) -> Any:
        return value if self.shift is None else 1 / (value + self.shift)


def expand(
    density: Density, low: float, high: float, shift: float | None, order: int = 0
) -> Series:
    """The series, by a discrete cosine transform, with at least `order` + 1 terms."""
    # Only a density that we know is sure to have no narrow feature between a few points.
    count = 256 if isinstance(density, PowerLaw) else _POINTS
    while True:
        values = _values(density, low, high, shift, count)
        coefficients = dct(values) / count
        coefficients[0] /= 2
        sizes = np.abs(coefficients)
        sizes[sizes < _EPSILON / 4 * np.abs(values).max()] = 0  # the transform's own rounding
        if count > order and (count >= _POINTS or not sizes[count // 2 :].any()):
            break
        count *= 2
    tails = np.concatenate([np.cumsum(sizes[:0:-1])[::-1], [0]])
    probes = probe_points(density, low, high, 400)
    largest = np.abs(density_at(density, probes) * (1 if shift is None else probes + shift)).max()
    if largest > 1.01 * sizes.sum():  # the transform stepped over a peak
        tails = tails + largest
    return Series(density, low, high, shift, coefficients, tails)


def _values(density: Density, low: float, high: float, shift: float | None, count: int) -> Floats:
    """g at the Chebyshev points, which half angles keep accurate next to the ends."""
    half = (np.arange(count) + 0.5) * (math.pi / 2 / count)
    near, far = np.cos(half) ** 2, np.sin(half) ** 2
    if shift is None:
        return density_at(density, low + (high - low) * far)
    y = near / (low + shift) + far / (high + shift)
    return density_at(density, low + (high - low) * far / (high + shift) / y) / y
