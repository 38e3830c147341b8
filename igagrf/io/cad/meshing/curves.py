"""The edges of the model, each divided into segments that both its faces use."""

import math
from collections.abc import Callable
from itertools import pairwise

import gmsh
import numpy as np

from igagrf.io.cad.meshing.bicubic import CHECKS, NODES, lagrange, unit
from igagrf.io.cad.meshing.kinks import SLACK, find_kinks
from igagrf.runtime.arrays import Bools, Floats

# A segment becomes the sides of two patches. These are the places of their seven nodes.
SEGMENT_NODES = np.concatenate([NODES[:-1], 1 + NODES]) / 2

_MOST_TURNING = 1.02 * math.pi / 2
_MOST_DEVIATION = 1e-3  # of a segment's length
_TABLE_STEPS = 512


class Curve:
    """An edge of the model. `breaks` are the fractions of its length at which segments end.

    Edges that coincide but were not sewn, as where more than two faces meet, have one `leader`,
    whose breaks and points they all use.
    """

    def __init__(self, tag: int) -> None:
        self.tag = tag
        self.leader, self.reversed = self, False
        self.breaks = np.array([0.0, 1.0])
        (low,), (high,) = gmsh.model.getParametrizationBounds(1, tag)
        self._kinks = find_kinks(self._tangents, low, high)
        even = np.linspace(low, high, _TABLE_STEPS + 1)
        clear = np.abs(even[:, None] - self._kinks).min(axis=1, initial=np.inf) > SLACK * (
            high - low
        )
        self._parameters = np.union1d(even[clear], self._kinks)
        points = self._evaluate(self._parameters)
        self._chords = np.diff(points, axis=0)
        lengths = np.concatenate([[0], np.cumsum(np.linalg.norm(self._chords, axis=1))])
        self.length = float(lengths[-1])
        self._fractions = lengths / lengths[-1] if lengths[-1] else np.linspace(0, 1, len(lengths))
        faces, vertices = gmsh.model.getAdjacencies(1, tag)
        self.faces, self.vertices = set(faces), (int(vertices[0]), int(vertices[-1]))
        self.ends = np.array([gmsh.model.getValue(0, vertex, []) for vertex in self.vertices])

    def parameters_at(self, fractions: Floats) -> Floats:
        return np.interp(fractions, self._fractions, self._parameters)

    def points_at(self, fractions: Floats) -> Floats:
        return self._evaluate(self.parameters_at(fractions))

    def own_breaks(self) -> Floats:
        """The leader's breaks, in the direction of this curve."""
        return 1 - self.leader.breaks[::-1] if self.reversed else self.leader.breaks

    def segments(self) -> Floats:
        """The seven nodes of each segment, `(n, 7, 3)`."""
        if self.leader is not self:
            return self.leader.segments()[
                :: -1 if self.reversed else 1, :: -1 if self.reversed else 1
            ]
        nodes = self.points_at(self._within_segments(SEGMENT_NODES))
        nodes[1:, 0] = nodes[:-1, -1]
        # A sewn curve can miss its vertices by the sewing tolerance.
        start, end = self.ends[0] - nodes[0, 0], self.ends[1] - nodes[-1, -1]
        nodes[0] += (1 - SEGMENT_NODES)[:, None] * start
        nodes[-1] += SEGMENT_NODES[:, None] * end
        nodes[0, 0], nodes[-1, -1] = self.ends
        return nodes

    def divide(self, size: float, fewest: int, negligible: float) -> None:
        """Choose segments, at most `size` long, that two cubics follow closely."""
        directions = unit(self._chords)
        turning = np.linalg.norm(np.diff(directions, axis=0, prepend=directions[:1]), axis=1)
        corners = np.searchsorted(self._parameters, self._kinks)
        turning[corners] = 0
        cost = np.maximum(turning / _MOST_TURNING, np.diff(self._fractions) * self.length / size)
        total = np.concatenate([[0], np.cumsum(cost)])
        least, steps = math.ceil(fewest / (len(corners) + 1)), []
        for start, end in pairwise(total[[0, *corners, -1]]):
            count = max(least, math.ceil(end - start - 1e-6))
            steps += np.linspace(start, end, count, endpoint=False).tolist()
        self.breaks = np.unique([0, *np.interp(steps[1:], total, self._fractions), 1])
        while self.split(
            self._deviations() > np.maximum(_MOST_DEVIATION * self._lengths(), negligible),
            negligible,
        ):
            pass

    def limit(self, size_at: Callable[[Floats], Floats], shortest: float) -> None:
        """Halve segments until none is much longer than the size wanted at its middle."""
        while self.split(self._lengths() > 1.4 * size_at(self._middles()), shortest):
            pass

    def insert(self, fraction: float, shortest: float) -> bool:
        """Add a break, unless one is within `shortest` of it. Says whether it was added."""
        leader, fraction = self.leader, 1 - fraction if self.reversed else fraction
        room = bool(np.abs(leader.breaks - fraction).min() * self.length > shortest)
        if room:
            leader.breaks = np.union1d(leader.breaks, [fraction])
        return room

    def split(self, chosen: Bools, shortest: float) -> bool:
        """Halve the chosen segments, and say whether there were any."""
        chosen = chosen & (self._lengths() > 2 * shortest)
        middles = (self.breaks[:-1] + self.breaks[1:]) / 2
        self.breaks = np.union1d(self.breaks, middles[chosen])
        return bool(np.any(chosen))

    def _evaluate(self, parameters: Floats) -> Floats:
        return np.reshape(
            gmsh.model.getValue(1, self.tag, parameters.ravel()), (*parameters.shape, 3)
        )

    def _tangents(self, parameters: Floats) -> Floats:
        return np.reshape(gmsh.model.getDerivative(1, self.tag, parameters), (-1, 3))

    def _lengths(self) -> Floats:
        return np.diff(self.breaks) * self.length

    def _middles(self) -> Floats:
        return self.points_at((self.breaks[:-1] + self.breaks[1:]) / 2)

    def _within_segments(self, t: Floats) -> Floats:
        return self.breaks[:-1, None] + np.diff(self.breaks)[:, None] * t

    def _deviations(self) -> Floats:
        """How far each segment's cubics lie beside the curve."""
        halves = self.points_at(self._within_segments(np.r_[NODES, 1 + NODES] / 2)).reshape(
            -1, 4, 3
        )
        exact = self.points_at(self._within_segments(np.r_[CHECKS, 1 + CHECKS] / 2))
        along = unit(lagrange(CHECKS + 0.01) @ halves - lagrange(CHECKS - 0.01) @ halves)
        aside = np.cross(exact.reshape(-1, 3, 3) - lagrange(CHECKS) @ halves, along)
        return np.linalg.norm(aside, axis=-1).reshape(-1, 6).max(axis=1)


def join_coincident(curves: list[Curve], tol: float) -> list[tuple[int, int]]:
    """Give one leader to curves that coincide within `tol`. Returns the vertices that then meet."""
    if not curves:
        return []
    traces = np.array([curve.points_at(np.linspace(0, 1, 9)) for curve in curves])
    meeting: list[tuple[int, int]] = []
    for i, j in _close_pairs(traces[:, 4], tol):
        first, second = curves[i], curves[j]
        forward, backward = (np.abs(traces[i] - traces[j][::step]).max() for step in (1, -1))
        close = min(forward, backward) <= min(tol, 0.01 * first.length)
        # The two sides of a narrow face are not one edge.
        if (
            close
            and first.leader is first
            and second.leader is second
            and not first.faces & second.faces
        ):
            second.leader, second.reversed = first, bool(backward < forward)
            first.faces |= second.faces
            meeting += zip(
                first.vertices, second.vertices[:: -1 if second.reversed else 1], strict=True
            )
    return meeting


def _close_pairs(points: Floats, tol: float) -> list[tuple[int, int]]:
    """Pairs i < j that include all within `tol`, found by sorting along a skew direction."""
    heights = points @ unit(np.array([1, math.sqrt(2), math.pi]))
    order = np.argsort(heights)
    stops = np.searchsorted(heights[order], heights[order] + 2 * tol, side="right")
    pairs = [(order[k], j) for k, stop in enumerate(stops) for j in order[k + 1 : stop]]
    return sorted((min(p), max(p)) for p in pairs if math.dist(*points[list(p)]) <= 2 * tol)


def merge_vertices(curves: list[Curve], meeting: list[tuple[int, int]]) -> None:
    """Give one position to the ends of `curves` at vertices that meet."""
    roots: dict[int, int] = {}

    def root(vertex: int) -> int:
        while vertex in roots:
            vertex = roots[vertex]
        return vertex

    for a, b in meeting:
        if root(a) != root(b):
            roots[root(b)] = root(a)
    for curve in curves:
        curve.ends = np.array([gmsh.model.getValue(0, root(v), []) for v in curve.vertices])
