"""Estimates of the ends of a spectrum."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from igagrf.linalg.blocks import BlockMap, BlockUpdate, as_block, combine, dots, zero_block
from igagrf.runtime.arrays import Floats


def ritz_values(matrix: BlockMap, inverse: BlockUpdate, diagonal: Floats, steps: int) -> Floats:
    """Ascending Ritz values of S A, for a symmetric A and a positive definite S = `inverse`.

    `diagonal` is about that of S⁻¹. It scales the start so that small elements count as much as
    large ones.
    """
    start = np.sqrt(diagonal) * np.random.default_rng(0).uniform(-1, 1, len(diagonal))
    current = as_block(start[:, None])
    before, image = zero_block(*current.shape), zero_block(*current.shape)
    inverse(current, image)
    norm, last_norm = math.sqrt(dots(current, image)[0]), math.inf
    alphas: list[float] = []
    betas: list[float] = []
    for _ in range(min(steps, len(diagonal))):
        product = matrix(image)
        alphas.append(dots(product, image)[0] / norm**2)
        combine(-alphas[-1] / norm, current, -norm / last_norm, before, before)
        before, current = current, combine(1 / norm, product, 1, before, before)
        inverse(current, image)
        last_norm, norm = norm, math.sqrt(max(dots(current, image)[0], 0))
        betas.append(norm)
        if norm <= 1e-10 * abs(alphas[-1]):  # the Krylov space is invariant
            break
    return eigvalsh_tridiagonal(alphas, betas[:-1])
