"""The a priori pattern (3.18) to (3.20) of HHKS: which entries matter, from supports alone."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.spatial import KDTree

from igagrf.runtime.arrays import Floats
from igagrf.runtime.memory import require_memory

_SPLINE_ORDER = 2


@dataclass(frozen=True)
class Supports:
    """The functions of one level, on a curve of unit diameter.

    Each lies in a ball of `radius` about its row of `centres`. `kinks` says at which of the
    `knots` `(m, 3)` each is not smooth.
    """

    level: int
    centres: Floats
    radius: float
    knots: Floats
    kinks: csr_array


def close_pairs(x: Floats, radii: Floats | float, y: Floats) -> csr_array:
    """Which balls about `x` hold which points `y`, as a boolean `(len(x), len(y))` matrix."""
    tree = KDTree(y)
    counts = tree.query_ball_point(x, radii, return_length=True)
    require_memory(
        100.0 * counts.sum(),
        f"a pattern of over {counts.sum():,} entries",
        "take fewer wavelets or a narrower band",
    )
    columns = np.fromiter(chain.from_iterable(tree.query_ball_point(x, radii)), np.int32)
    starts = np.append(0, np.cumsum(counts))
    return csr_array((np.ones(len(columns), bool), columns, starts), shape=(len(x), len(y)))


def tapering_blocks(
    levels: list[Supports], moments: int, order: float, width: float
) -> dict[tuple[int, int], csr_array]:
    """The pattern between levels i ≤ j of the list, for an operator of that order.

    `width` is a = a′ of (3.19), and d′ lies a quarter of the way through its range.
    """
    finest = levels[-1].level
    between = _SPLINE_ORDER + (moments + order - _SPLINE_ORDER) / 4
    target = 2 * finest * (between - order / 2)
    blocks = {}
    for i, coarse in enumerate(levels):
        for j, fine in list(enumerate(levels))[i:]:
            both = coarse.level + fine.level
            far = (target - both * (between + moments)) / (2 * moments + order)
            reach = width * 2.0 ** max(-coarse.level, far) if i else np.inf
            gap = coarse.radius + fine.radius
            block = close_pairs(coarse.centres, gap + min(reach, 2), fine.centres)
            if j > i:
                near = (target - both * between - fine.level * moments) / (moments + order)
                reach = width * 2.0 ** max(-fine.level, near)
                at_kinks = coarse.kinks @ close_pairs(
                    coarse.knots, fine.radius + reach, fine.centres
                )
                inside = close_pairs(coarse.centres, gap + 2.0**-coarse.level, fine.centres)
                block = block > (inside > at_kinks)
            blocks[i, j] = block + block.T if i == j else block
    return blocks


def from_upper_blocks(blocks: dict[tuple[int, int], csr_array]) -> csr_array:
    """The symmetric matrix with these blocks on and above its diagonal."""
    count = max(blocks)[1] + 1
    rows = [
        [blocks[i, j] if i <= j else blocks[j, i].T for j in range(count)] for i in range(count)
    ]
    return csr_array(block_array(rows, format="csr"))
