"""Standard normals, one generator per vector lane.

The bits come from xoshiro256++ (Blackman and Vigna, 2021). Box and Muller's transform turns two
words into two normals. Its logarithm and sine are series that are exact to rounding, because the
C library's would take one lane at a time.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igagrf.linalg.blocks import Block, empty_block, lanes_of, split_columns, width_for
from igagrf.linalg.lanes import Lanes, load, reinterpret, sqrt, store, zero
from igagrf.runtime.arrays import Floats
from igagrf.runtime.jit import helper, kernel

# Bit patterns of doubles.
_ONE, _ROOT_HALF, _TWO_TO_52 = (int(np.float64(x).view(np.int64)) for x in (1, 0.5**0.5, 2**52))
_MANTISSA = 2**52 - 1

# Highest power first: atanh(x) / x, sin(x) / x and cos(x) as series in x².
_ATANH = np.array([1 / (2 * k + 1) for k in range(9, -1, -1)])
_SINE = np.array([(-1) ** k / math.factorial(2 * k + 1) for k in range(7, -1, -1)])
_COSINE = np.array([(-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1)])


def draw_normals(states: NDArray[np.uint64], length: int) -> Floats:
    """`(length, count)` normals from `(count, 4)` states. A whole block is returned as one."""
    parts = []
    for part in split_columns(len(states)):
        count = part.stop - part.start
        words = np.ones((4, width_for(count)), np.uint64)
        words[:, :count] = states[part].T
        block = empty_block(length + length % 2, words.shape[1])
        _fill(words, block, lanes_of(block))
        parts.append(block[:length, :count])
    return parts[0] if len(parts) == 1 else np.hstack([np.empty((length, 0)), *parts])


@helper
def _advance(a: Any, b: Any, c: Any, d: Any) -> Any:
    """The next word of xoshiro256++, and the state after it."""
    word = (((a + d) << 23) | ((a + d) >> 41)) + a
    c, d = c ^ a, d ^ b
    return word, a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19)


@helper
def _series(coefficients: Floats, x: Any, lanes: Lanes) -> Any:
    total = zero(lanes) + coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@kernel
def _fill(words: NDArray[np.uint64], block: Block, lanes: Lanes) -> None:
    a, b = load(words, 0, lanes), load(words, 1, lanes)
    c, d = load(words, 2, lanes), load(words, 3, lanes)
    for i in range(0, len(block), 2):
        first, a, b, c, d = _advance(a, b, c, d)
        second, a, b, c, d = _advance(a, b, c, d)

        # Write a uniform number in (0, 1] as 2^exponent · mantissa, with the mantissa near 1.
        bits = reinterpret(2.0 - reinterpret((first >> 12) | _ONE)) + (_ONE - _ROOT_HALF)
        exponent = reinterpret((bits >> 52) | _TWO_TO_52) - (2.0**52 + 1023)
        mantissa = reinterpret((bits & _MANTISSA) + _ROOT_HALF)
        ratio = (mantissa - 1.0) / (mantissa + 1.0)
        atanh = ratio * _series(_ATANH, ratio * ratio, lanes)
        radius = sqrt(exponent * (-2 * math.log(2)) - 4.0 * atanh)

        # Twice this angle covers a half circle; a spare bit chooses which half.
        angle = (reinterpret((second >> 12) | _ONE) - 1.5) * (math.pi / 2)
        sine = angle * _series(_SINE, angle * angle, lanes)
        cosine = _series(_COSINE, angle * angle, lanes)
        along = radius * (1.0 - 2.0 * sine * sine)
        store(block, i, reinterpret(reinterpret(along) ^ ((second >> 11) << 63)))
        store(block, i + 1, radius * 2.0 * sine * cosine)
