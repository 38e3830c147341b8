"""Exact closest points on a mesh, through a tree of bounding boxes."""

import numpy as np

from igagrf.geometry.box_trees import nested_boxes, split_at_medians, square_to_box
from igagrf.geometry.mesh_simplices import Simplices
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper, kernel
from igagrf.runtime.threads import parallel_map

_LEAF_CELLS = 8  # at most
_POINTS_PER_TASK = 16384


class BoxTree:
    """A complete binary tree over the cells: node i has the children 2i and 2i + 1."""

    def __init__(self, mesh: Simplices) -> None:
        self.dim = mesh.dim
        self.points = np.array(mesh.points)
        corners = mesh.cells[:, [0, 1, -1]]  # a segment is a triangle with a repeated corner
        leaves = 1 << (len(corners) // _LEAF_CELLS).bit_length()
        self.order = split_at_medians(self.points[corners.T].sum(axis=0), leaves)
        self.corners = np.ascontiguousarray(corners[self.order], dtype=np.int64)

        coordinates = self.points[self.corners.reshape(leaves, -1).T]
        self.boxes = nested_boxes(coordinates.min(axis=0), coordinates.max(axis=0))

    def closest(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """For each point the closest cell, the weights of its corners there, and the distance."""
        points = np.array(points, dtype=np.float64, order="C")
        cells = np.zeros(len(points), np.int64)
        weights = np.zeros((len(points), 3))
        squares = np.full(len(points), np.inf)

        def search(start: int) -> None:
            rows = slice(start, start + _POINTS_PER_TASK)
            _search(
                self.points, self.corners, self.boxes, np.empty(64, np.int64),
                points[rows], cells[rows], weights[rows], squares[rows],
            )  # fmt: skip

        parallel_map(search, range(0, len(points), _POINTS_PER_TASK))
        if self.dim == 1:
            weights = np.column_stack([weights[:, 0], weights[:, 1] + weights[:, 2]])
        return self.order[cells], weights, np.sqrt(squares)


Vector = tuple[float, float, float]


@helper
def _between(start: Floats, i: int, end: Floats, j: int) -> Vector:
    return end[j, 0] - start[i, 0], end[j, 1] - start[i, 1], end[j, 2] - start[i, 2]


@helper
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def _on_side(side: Vector, target: Vector) -> tuple[float, float]:
    """How far along `side` it comes closest to `target`, and the squared distance there."""
    along, square = _dot(side, target), _dot(side, side)
    t = 0.0 if along <= 0 else 1.0 if along >= square else along / square
    gap = target[0] - t * side[0], target[1] - t * side[1], target[2] - t * side[2]
    return t, _dot(gap, gap)


@helper
def _on_triangle(
    vertices: Floats, a: int, b: int, c: int, points: Floats, i: int
) -> tuple[float, float, float]:
    """The weights of corners b and c closest to point i, and the squared distance."""
    ab, ac = _between(vertices, a, vertices, b), _between(vertices, a, vertices, c)
    target = _between(vertices, a, points, i)
    normal = _cross(ab, ac)
    square = _dot(normal, normal)
    s, t = _dot(_cross(target, ac), normal), _dot(_cross(ab, target), normal)
    if b != c and s > 0 and t > 0 and s + t < square:
        height = _dot(target, normal)
        return s / square, t / square, height * height / square
    s, to_ab = _on_side(ab, target)
    t, to_ac = _on_side(ac, target)
    r, to_bc = _on_side(_between(vertices, b, vertices, c), _between(vertices, b, points, i))
    if to_ab <= to_ac and to_ab <= to_bc:
        return s, 0.0, to_ab
    if to_ac <= to_bc:
        return 0.0, t, to_ac
    return 1 - r, r, to_bc


@kernel
def _search(
    vertices: Floats,
    corners: Ints,
    boxes: Floats,
    stack: Ints,
    points: Floats,
    cells: Ints,
    weights: Floats,
    squares: Floats,
) -> None:
    leaves = len(boxes) // 2
    per_leaf = len(corners) // leaves
    for i in range(len(points)):
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if square_to_box(boxes, node, points, i) >= squares[i]:
                continue
            if node < leaves:
                left, right = 2 * node, 2 * node + 1
                if square_to_box(boxes, left, points, i) < square_to_box(boxes, right, points, i):
                    left, right = right, left
                stack[depth], stack[depth + 1] = left, right  # the nearer child is taken first
                depth += 2
                continue
            for cell in range((node - leaves) * per_leaf, (node - leaves + 1) * per_leaf):
                a, b, c = corners[cell, 0], corners[cell, 1], corners[cell, 2]
                s, t, square = _on_triangle(vertices, a, b, c, points, i)
                if square < squares[i]:
                    cells[i], squares[i] = cell, square
                    weights[i, 0], weights[i, 1], weights[i, 2] = 1 - s - t, s, t
