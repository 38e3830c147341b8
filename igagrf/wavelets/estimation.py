"""Estimate a covariance matrix and its smoothness from wavelet coefficients of samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import whole_number
from igagrf.wavelets.base import WaveletBasis
from igagrf.wavelets.periodic import PeriodicWavelets

_ROWS_AT_ONCE = 32


def estimate_covariance(samples: ArrayLike | Sequence[ArrayLike], pattern: Any) -> csr_array:
    """The mean of zᵢ zⱼ over the samples, on the `(p, p)` `pattern` only. E z is taken to be 0.

    One array `(n, p)` of coefficients gives the tapered single-level estimator. A list of arrays
    `(nₗ, pₗ)` gives the multilevel estimator of HHKS section 4.2: each holds independent samples
    of the first pₗ coefficients, and an entry is the mean over all samples that reach it (4.10).
    """
    kept = csr_array(csr_array(pattern) != 0)
    size = kept.shape[0]
    if kept.shape != (size, size) or (kept != kept.T).nnz:
        raise ValueError(f"pattern must be a symmetric square matrix, and has shape {kept.shape}")
    sums = np.zeros(kept.nnz)
    rows = np.repeat(np.arange(size), np.diff(kept.indptr))
    counts = np.zeros(size)
    for batch in _batches(samples, size):
        reach = batch.shape[1]
        counts[:reach] += len(batch)
        by_coefficient = np.ascontiguousarray(batch.T)
        for start in range(0, reach, _ROWS_AT_ONCE):
            stop = min(start + _ROWS_AT_ONCE, reach)
            entries = np.arange(kept.indptr[start], kept.indptr[stop])
            entries = entries[kept.indices[entries] < reach]
            columns, place = np.unique(kept.indices[entries], return_inverse=True)
            products = by_coefficient[start:stop] @ by_coefficient[columns].T
            sums[entries] += products[rows[entries] - start, place]
    means = sums / np.minimum(counts[rows], counts[kept.indices])
    estimate = csr_array((means, kept.indices, kept.indptr), shape=kept.shape)
    return csr_array((estimate + estimate.T) / 2)


def estimate_smoothness(
    basis: WaveletBasis, variances: ArrayLike, *, dim: int | None = None, level: int | None = None
) -> float:
    """The Matérn smoothness ν from the `variances` `(p,)` of the coefficients (HHKS section 5.4).

    Their mean per level falls by 2^(2ν + dim) when the wavelets' size is halved. This takes the
    differences between `level`, by default the finest, and the levels of twice and four times its
    size. They cancel the constant that aliasing and measurement noise add to every level. `dim`
    is 1 on a curve and 2 on a surface; cluster wavelets need to be told.
    An estimate near `basis.moments` means only that the field is at least that smooth.
    """
    if isinstance(basis, PeriodicWavelets) and dim in (None, 1):
        dim = 1
    elif isinstance(basis, PeriodicWavelets) or dim is None:
        raise ValueError("give dim=1 for points on a curve and dim=2 for points on a surface")
    dim = whole_number("dim", dim, minimum=1)
    diagonal = np.asarray(variances, dtype=np.float64)
    if diagonal.shape != (len(basis),):
        raise ValueError(f"variances must have shape ({len(basis)},), not {diagonal.shape}")
    lowest, highest = int(basis.levels[0]) + 1 + 2 * dim, int(basis.levels[-1])
    if highest < lowest:
        raise ValueError(f"{basis!r} has too few levels to compare; take more points")
    if level is None:
        counts = np.bincount(basis.levels)
        # The leaves of a cluster tree may leave only a handful of wavelets to its last level.
        level = highest if 4 * counts[-1] >= counts[-2] else max(highest - 1, lowest)
    level = whole_number("level", level)
    if not lowest <= level <= highest:
        raise ValueError(f"level must lie between {lowest} and {highest}, not {level}")
    means = [diagonal[basis.levels == level - step * dim].mean() for step in (2, 1, 0)]
    if not np.inf > means[0] > means[1] > means[2] > 0:
        raise ValueError(
            f"the mean variances on levels {level - 2 * dim}, {level - dim} and {level} are "
            f"{means[0]:.3g}, {means[1]:.3g} and {means[2]:.3g}; they must be positive and fall, "
            f"so take a lower level or more samples"
        )
    return float(np.log2((means[0] - means[1]) / (means[1] - means[2])) - dim) / 2


def _batches(samples: Any, size: int) -> list[Floats]:
    several = isinstance(samples, list | tuple) and len(samples) and np.ndim(samples[0]) == 2
    batches = [np.asarray(batch, dtype=np.float64) for batch in (samples if several else [samples])]
    for batch in batches:
        if batch.ndim != 2 or batch.shape[1] > size:
            raise ValueError(
                f"samples must have shape (n, {size}), or fewer columns on a coarser level, "
                f"not {batch.shape}"
            )
        if not np.isfinite(batch).all():
            raise ValueError("samples must be finite")
    if not any(batch.shape[1] == size and len(batch) for batch in batches):
        raise ValueError(f"no sample has all {size} coefficients; take a smaller pattern")
    return batches
