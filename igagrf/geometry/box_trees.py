"""Complete binary trees of bounding boxes, in which node i has the children 2i and 2i + 1."""

import numpy as np

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper


def split_at_medians(centres: Floats, leaves: int) -> Ints:
    """An order in which each half, quarter and so on is compact. Repeats fill up the leaves."""
    slots = -(-len(centres) // leaves) * leaves
    order = np.arange(slots) * len(centres) // slots
    coordinates = np.ascontiguousarray(centres[order].T)
    for level in range(leaves.bit_length() - 1):
        nodes = np.arange(1 << level)
        runs = coordinates.reshape(3, len(nodes), -1)
        widest = np.ptp(runs, axis=2).argmax(axis=0)
        halves = np.argpartition(runs[widest, nodes], runs.shape[2] // 2, axis=1)
        moves = (halves + nodes[:, None] * runs.shape[2]).ravel()
        order, coordinates = order.take(moves), coordinates.take(moves, axis=1)
    return order


def nested_boxes(low: Floats, high: Floats) -> Floats:
    """The boxes `(2n, 2, 3)` of all nodes, from the corners `(n, 3)` of the n = 2ᵏ leaves."""
    boxes = np.zeros((2 * len(low), 2, 3))
    for side, (level, extreme) in enumerate([(low, np.minimum), (high, np.maximum)]):
        while len(level):
            boxes[len(level) : 2 * len(level), side] = level
            level = extreme(level[:-1:2], level[1::2])
    return boxes


@helper
def square_to_box(boxes: Floats, node: int, points: Floats, i: int) -> float:
    """The squared distance from point i to the box of `node`."""
    square = 0.0
    for axis in range(3):
        x = points[np.uintp(i), axis]
        below, above = boxes[np.uintp(node), 0, axis] - x, x - boxes[np.uintp(node), 1, axis]
        gap = below if below > above else above
        square += gap * gap if gap > 0 else 0.0
    return square
