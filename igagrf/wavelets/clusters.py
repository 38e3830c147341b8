"""A balanced binary tree of clusters over a set of points."""

import numpy as np

from igagrf.runtime.arrays import Floats, Ints


class ClusterTree:
    """Points halved `depth` times, each time across the longest side of their box.

    Every leaf has the same number of slots, so that a level is one regular array: cluster c of a
    level owns slots `c * width(level)` onwards. A leaf that is one point short repeats its last
    point in its last slot, and `filled` is False there.
    """

    def __init__(self, points: Floats, smallest_leaf: int) -> None:
        count = len(points)
        self.depth = max((count // smallest_leaf).bit_length() - 1, 0)
        order: Ints = np.arange(count)
        for level in range(self.depth):
            order = _sort_within_clusters(points, order, _starts(count, level))
        starts = _starts(count, self.depth)
        sizes = np.diff(starts)[:, None]
        offsets = np.arange(sizes.max())
        self.filled = (offsets < sizes).ravel()
        self.point_of_slot = order[starts[:-1, None] + np.minimum(offsets, sizes - 1)].ravel()
        self.points = points[self.point_of_slot]

    def width(self, level: int) -> int:
        """The number of slots in each cluster of `level`."""
        return len(self.points) >> level

    def boxes(self, level: int) -> tuple[Floats, Floats]:
        """The lower and upper corners of the clusters of `level`, each `(2**level, 3)`."""
        starts = np.arange(0, len(self.points), self.width(level))
        return np.minimum.reduceat(self.points, starts), np.maximum.reduceat(self.points, starts)


def _starts(count: int, level: int) -> Ints:
    return np.arange(2**level + 1) * count >> level


def _sort_within_clusters(points: Floats, order: Ints, starts: Ints) -> Ints:
    ordered = points[order]
    sides = np.maximum.reduceat(ordered, starts[:-1]) - np.minimum.reduceat(ordered, starts[:-1])
    cluster = np.repeat(np.arange(len(sides)), np.diff(starts))
    along = ordered[np.arange(len(order)), sides.argmax(axis=1)[cluster]]
    return order[np.lexsort((along, cluster))]
