"""Low-rank approximation of a block of a kernel matrix from a few of its rows and columns."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from scipy.linalg.lapack import dgeqp3, dtrtrs

from igagrf.runtime.arrays import Floats, Ints

Entries: TypeAlias = Callable[[Ints, Ints], Floats]
"""Row and column indices to that block of a symmetric matrix, as a new contiguous array."""

_FIRST_ROWS = 20
_MORE_ROWS = 12
_CHECKED_COLUMNS = 6
_ATTEMPTS = 3
_SLOW_GAIN = 2.0  # by which one more attempt lowers the misfit on a rough block
_ROUGH = 3e-3  # a smooth block is this close at once, relative to its variation
_GOLDEN = (5**0.5 - 1) / 2


def cross_approximation(
    entries: Entries, rows: Ints, columns: Ints, nearest: tuple[int, int], error: float
) -> tuple[Floats, Floats] | None:
    """Factors with block ≈ left rightᵀ to `error` in the root mean square, or None.

    Sampled rows choose the columns that span the block, and further whole columns check the
    result. `nearest` is a row and a column at the closest approach of the two clusters, which is
    all that a kernel of short range shows of itself.
    """
    sampled = np.empty((0, len(columns)))
    chosen = np.append(spread(len(rows), 0, _FIRST_ROWS - 1), nearest[0])
    for attempt in range(_ATTEMPTS):
        sampled = np.vstack([sampled, entries(rows[chosen], columns)])
        skeleton, right = _interpolate_columns(sampled, error / 4)
        checked = spread(len(columns), attempt * _CHECKED_COLUMNS, _CHECKED_COLUMNS)
        checked[0] = nearest[1]
        found = entries(columns[np.append(skeleton, checked)], rows).T
        left = found[:, : len(skeleton)]
        misfit = np.square(found[:, len(skeleton) :] - left @ right[checked].T).mean(axis=1)
        if misfit.mean() <= error**2 and len(skeleton) < len(sampled):
            return left, right
        # Across a kink of the kernel the misfit is large and falls slowly; splitting is cheaper.
        hopeless = max(_SLOW_GAIN ** (_ATTEMPTS - 1 - attempt) * error, _ROUGH * sampled.std())
        if misfit.mean() > hopeless**2:
            return None
        worst = misfit[: len(misfit) // _MORE_ROWS * _MORE_ROWS].reshape(_MORE_ROWS, -1)
        chosen = worst.argmax(axis=1) + np.arange(_MORE_ROWS) * worst.shape[1]
    return None


def spread(length: int, first: int, count: int) -> Ints:
    """Positions that cover a cluster evenly, without falling in step with its halving."""
    return ((np.arange(first, first + count) + 0.5) * _GOLDEN % 1 * length).astype(np.intp)


def _interpolate_columns(block: Floats, error: float) -> tuple[Ints, Floats]:
    """Columns J and weights X with block ≈ block[:, J] Xᵀ, by pivoted QR."""
    factor, pivots = dgeqp3(block)[:2]
    pivots = pivots - 1
    rank = int(np.count_nonzero(np.abs(np.diagonal(factor)) > error * len(block) ** 0.5))
    weights = np.zeros((block.shape[1], rank))
    if rank:
        weights[pivots[:rank]] = np.eye(rank)
        weights[pivots[rank:]] = dtrtrs(factor[:rank, :rank], factor[:rank, rank:])[0].T
    return pivots[:rank], weights
