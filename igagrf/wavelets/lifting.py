"""The periodic Cohen–Daubechies–Feauveau wavelets Ψ^(2,d̃), as a lifting of hat functions.

With hats φ of height 1, wavelet k of level j is ψⱼₖ = φⱼ₊₁,₂ₖ₊₁ − Σ uₗ φⱼ,ₖ₊ₗ, where the d̃
weights u make its first d̃ moments vanish.
"""

from functools import cache
from math import comb

import numpy as np
from scipy.sparse import coo_array, csr_array

from igagrf.runtime.arrays import Floats


@cache
def lifting_weights(moments: int) -> Floats:
    """uₗ for l from 1 − d̃/2 to d̃/2.

    Their symbol is ½ cos(ω/2) Σ C(2n + 1, n) 4⁻ⁿ sin²ⁿ(ω/2), summed over n < d̃/2.
    """
    half = moments // 2
    sine_squared = np.array([-0.25, 0.5, -0.25])
    weights, power = np.zeros(moments), np.array([0.25, 0.25])
    for n in range(half):
        weights[half - 1 - n : half + 1 + n] += comb(2 * n + 1, n) / 4**n * power
        power = np.convolve(power, sine_squared)
    return weights


def wavelet_mask(moments: int) -> Floats:
    """A wavelet's values at the knots of the next level, from −d̃ to d̃ about its centre."""
    spaced = np.zeros(2 * moments - 1)
    spaced[::2] = lifting_weights(moments)
    mask = -np.convolve(spaced, [0.5, 1, 0.5])
    mask[moments] += 1
    return mask


def periodic_rows(stencil: Floats, count: int, stride: int, first: int) -> csr_array:
    """`count` rows, of which row k holds `stencil` from column `first + stride k`, wrapped."""
    size = count * stride
    columns = (first + stride * np.arange(count)[:, None] + np.arange(len(stencil))) % size
    rows = np.repeat(np.arange(count), len(stencil))
    return coo_array((np.tile(stencil, count), (rows, columns.ravel())), (count, size)).tocsr()


def split(loads: Floats, moments: int) -> tuple[Floats, Floats]:
    """From ⟨Z, φ⟩ on one level to ⟨Z, φ⟩ and ⟨Z, ψ⟩ on the next coarser, along the first axis."""
    odd = loads[1::2]
    coarse = loads[::2] + (odd + np.roll(odd, 1, axis=0)) / 2
    return coarse, odd - _lift(coarse, moments)


def merge(coarse: Floats, details: Floats, moments: int) -> Floats:
    """The inverse of `split`."""
    loads = np.empty((2 * len(coarse), *coarse.shape[1:]))
    loads[1::2] = odd = details + _lift(coarse, moments)
    loads[::2] = coarse - (odd + np.roll(odd, 1, axis=0)) / 2
    return loads


def _lift(coarse: Floats, moments: int) -> Floats:
    return periodic_rows(lifting_weights(moments), len(coarse), 1, 1 - moments // 2) @ coarse
