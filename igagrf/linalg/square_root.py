"""The matrix square root by Jacobi's elliptic functions.

Hale, Higham and Trefethen (2008), as used in HSR (15) and HHKS (4.7). Both of those print the
elliptic integral of the second kind; it must be that of the first kind.
"""

import math

import numpy as np
from scipy.special import ellipj, ellipkm1

from igagrf.runtime.arrays import Floats


def elliptic_nodes(ratio: float, count: int) -> tuple[float, Floats, Floats, Floats]:
    """K and sn, cn, dn at (k + ½) K / count, for the parameter 1 − `ratio`."""
    quarter = float(ellipkm1(ratio))
    lower = (np.arange((count + 1) // 2) + 0.5) * quarter / count
    sn, cn, dn, _ = ellipj(lower, 1 - ratio)
    # Near K, cn and dn are tiny and lose their digits, so reflect the lower half instead.
    root = math.sqrt(ratio)
    upper = (cn / dn, root * sn / dn, root / dn)
    sn, cn, dn = (
        np.concatenate([first, second[: count // 2][::-1]])
        for first, second in zip((sn, cn, dn), upper, strict=True)
    )
    return quarter, sn, cn, dn


def square_root_rule(
    low: float, high: float, terms: int | None = None, tol: float = 1e-12
) -> tuple[Floats, Floats]:
    """Weights w and shifts s with √x ≈ x Σ wₖ / (x + sₖ) for x from `low` to `high`.

    The relative error is about 4 exp(−2π² terms / log(16 high / low)); `terms` follows from
    `tol` unless it is given.
    """
    if terms is None:
        terms = math.ceil(math.log(8 / tol) * math.log(16 * high / low) / (2 * math.pi**2))
    quarter, sn, cn, dn = elliptic_nodes(low / high, terms)
    weights = 2 * quarter * math.sqrt(low) / (math.pi * terms) * dn / cn**2
    return weights, low * (sn / cn) ** 2
