"""Find and group things that belong together."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.splines.ragged import expand

_CROWD = 48


def components(count: int, a: Ints, b: Ints) -> Ints:
    """For each of `count` items, the lowest item that the pairs (a, b) connect it with."""
    graph = coo_array((np.ones(len(a), dtype=bool), (a, b)), shape=(count, count))
    return leaders(connected_components(graph, directed=False)[1])


def oriented_components(count: int, a: Ints, b: Ints, opposed: Bools) -> tuple[Ints, Bools, Bools]:
    """`components` for items that have a direction.

    Also says which items are opposed to the lowest one, and which are opposed to themselves, as on
    a Möbius strip.
    """
    lowest = components(
        2 * count, np.r_[2 * a, 2 * a + 1], np.r_[2 * b + opposed, 2 * b + ~opposed]
    )
    forward, backward = lowest[::2], lowest[1::2]
    return forward // 2, forward % 2 == 1, forward == backward


def leaders(group: Ints, *keys: NDArray[Any]) -> Ints:
    """For each item, the member of its group with the lowest keys, or else the lowest index."""
    order = np.lexsort((*keys[::-1], group))
    begins = np.diff(group[order], prepend=-1) != 0
    leader = np.empty(len(group), dtype=np.int64)
    leader[order] = order[begins][np.cumsum(begins) - 1]
    return leader


def pairs_in_groups(group: Ints) -> tuple[Ints, Ints]:
    """All pairs of items with the same group."""
    order = np.argsort(group, kind="stable")
    later = np.searchsorted(group[order], group[order], side="right") - np.arange(len(order)) - 1
    first, step = expand(later)
    return order[first], order[first + step + 1]


def within(centres: Floats, radii: Floats, points: Floats) -> tuple[Ints, Ints, Floats]:
    """All pairs of a ball and a point in it, with their distances."""
    tree = cKDTree(points, balanced_tree=False)
    found = [(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64), np.empty(0))]
    # Balls of like size go together, so that a large one does not widen the search for all.
    sizes = np.frexp(radii)[1] // 2
    for size in np.unique(sizes):
        balls = np.flatnonzero(sizes == size)
        pairs = cKDTree(centres[balls], balanced_tree=False).sparse_distance_matrix(
            tree, radii[balls].max(), output_type="ndarray"
        )
        pairs = pairs[pairs["v"] <= radii[balls[pairs["i"]]]]
        found.append((balls[pairs["i"]], pairs["j"], pairs["v"]))
    ball, point, distance = map(np.concatenate, zip(*found, strict=True))
    return ball, point, distance


class Crowd:
    """Points that balls are to be searched for.

    The ball around something long and thin may hold a share of all the points, which makes
    `within` quadratic. Callers halve such things first.
    """

    def __init__(self, points: Floats) -> None:
        self._tree = cKDTree(points, balanced_tree=False)

    def occupy(self, centres: Floats, radii: Floats | float) -> Bools:
        """Which balls hold a point."""
        return self._hold(1, centres, radii)

    def fill(self, centres: Floats, radii: Floats) -> Bools:
        """Which balls hold many."""
        return self._hold(_CROWD, centres, radii)

    def _hold(self, count: int, centres: Floats, radii: Floats | float) -> Bools:
        bound = 1.001 * np.max(radii, initial=0) + 1e-150
        return self._tree.query(centres, [count], distance_upper_bound=bound)[0][:, 0] <= radii
