"""The Matérn correlation function, quickly enough for tens of millions of distances."""

import math
from functools import lru_cache

import numpy as np

from igagrf.runtime.arrays import Floats

LARGEST_NU = 100
_TABLE_START, _TABLE_END, _TABLE_STEPS = 1e-9, 700.0, 2**15
_STEP = math.log(_TABLE_END / _TABLE_START) / _TABLE_STEPS


def matern_correlation(nu: float, z: Floats) -> Floats:
    """2^(1−ν)/Γ(ν) z^ν K_ν(z) for z ≥ 0, to an absolute error of about 1e-13."""
    if nu == 0.5:
        return np.exp(-z)
    if nu == 1.5:
        return (1 + z) * np.exp(-z)
    if nu == 2.5:
        return (1 + z * (1 + z / 3)) * np.exp(-z)
    position = np.log(np.clip(z, _TABLE_START, _TABLE_END) / _TABLE_START) / _STEP
    piece = np.minimum(position.astype(np.intp), _TABLE_STEPS - 1)
    position -= piece
    values = np.zeros(z.shape)
    for coefficients in _table(nu):
        values *= position
        values += coefficients.take(piece)
    tiny = z < _TABLE_START
    if tiny.any():
        # The first term of the series; for ν ≥ 1 it is below rounding here.
        drop = math.gamma(1 - nu) / math.gamma(1 + nu) if nu < 0.9 else 0
        values[tiny] = 1 - drop * (z[tiny] / 2) ** (2 * nu)
    return values


@lru_cache(maxsize=8)
def _table(nu: float) -> Floats:
    """Cubic pieces in log z, in which the function is smooth even at the origin."""
    from scipy.interpolate import CubicSpline

    steps = np.arange(_TABLE_STEPS + 1)
    return CubicSpline(steps, _by_bessel(nu, _TABLE_START * np.exp(_STEP * steps))).c


def _by_bessel(nu: float, z: Floats) -> Floats:
    """K_ν overflows for large ν, so climb to it by a recurrence whose terms are all positive."""
    from scipy.special import kv

    def direct(order: float) -> Floats:
        return 2 * (z / 2) ** order * kv(order, z) / math.gamma(order)

    steps = math.ceil(nu) - 1
    start = nu - steps
    lower, upper = direct(start), direct(start + 1)
    for step in range(steps):
        order = start + step
        lower, upper = upper, upper + z * z / (4 * order * (order + 1)) * lower
    return lower
