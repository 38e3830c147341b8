"""Triangles that are split and flipped in the plane of a face's parameters.

There a triangulation stays valid whatever is done to it. Edges are judged by their images on the
surface.
"""

import math

import numpy as np

from igagrf.io.cad.child import report_progress
from igagrf.io.cad.meshing.bicubic import unit
from igagrf.io.cad.meshing.faces import Face
from igagrf.io.cad.meshing.outline import Outline, beside
from igagrf.runtime.arrays import Bools, Floats, Ints

# An inner edge is split if the normal turns along it by more than this angle, if it strays from
# its chord by more than this share of its length, or if it is this many times as long as a curved
# segment that it touches.
_MOST_TURNING, _MOST_SAG, _MOST_GRADING = 1.3, 0.17, 5.0
# Cells may be about this many times as long in a straight direction as across a bend.
_STRETCH = 4.0
# A segment is divided if it faces an angle with a cosine below this.
_FLATTEST = math.cos(math.radians(155))
_SAMPLES = np.linspace(0, 1, 5).clip(0.02, 0.98)
_PASSES, _MOST_NODES = 40, 50_000

Edge = tuple[int, int]


class Net:
    """Triangles under change. `apex` has the third corner to the left of each directed edge."""

    def __init__(self, face: Face, outline: Outline, triangles: Ints) -> None:
        self.face, self.outline = face, outline
        self.uv: list[list[float]] = outline.uv.tolist()
        self.apex = {(t[k - 2], t[k - 1]): t[k] for t in triangles.tolist() for k in range(3)}
        # Distances are taken between (x, λ n), which makes cells narrow across a bend.
        self._lift = min(face.size, _STRETCH * face.tightest_radius(outline.uv, triangles))
        if face.creases.lines:  # where the normal has two values
            self._lift = 0.0
        normals = face.normals(outline.uv)
        normals[list(outline.poles)] = 0
        for a, b in self.apex:
            if a in outline.poles and b not in outline.poles:
                normals[a] = unit(normals[a] + normals[b])
        self.lifted: list[list[float]] = np.hstack([outline.points, self._lift * normals]).tolist()
        self._room = self._room_at_nodes()

    def refine(self, shortest: float) -> None:
        """Split inner edges, the longest first, until all are short and straight enough."""
        self._flip(list(self.apex))
        self._cut_along_creases()
        passed: set[Edge] = set()
        for _ in range(_PASSES):
            edges = [edge for edge in self.inner_edges() if edge not in passed]
            if not edges or len(self.uv) > _MOST_NODES:
                break
            wanted, lengths, uv, lifted = self._judge(edges, shortest)
            passed.update(edge for edge, split in zip(edges, wanted, strict=True) if not split)
            known = len(self.uv)
            report_progress()
            for row in np.flatnonzero(wanted)[np.argsort(-lengths[wanted], kind="stable")]:
                a, b = edges[row]
                # An edge beside a new node is judged again, since a flip may yet remove it.
                if (a, b) in self.apex and max(self.apex[a, b], self.apex[b, a]) < known:
                    self._flip(self._split(a, b, uv[row], lifted[row]))

    def flat_corners(self) -> tuple[Ints, Floats]:
        """The segments that face a nearly straight angle, and how far along each it lies."""
        ends = self.outline.segments
        tips = [self.apex[(a, b) if (a, b) in self.apex else (b, a)] for a, b in ends.tolist()]
        a, b, tip = np.array(self.lifted)[np.column_stack([ends, tips]).T]
        flat = np.flatnonzero((unit(a - tip) * unit(b - tip)).sum(axis=1) < _FLATTEST)
        chords, arms = (b - a)[flat], (tip - a)[flat]
        return flat, ((arms * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0.15, 0.85)

    def inner_edges(self) -> list[Edge]:
        return [(a, b) for a, b in self.apex if a < b and (b, a) in self.apex]

    def ends(self, edges: list[Edge]) -> Floats:
        """The parameters `(n, 2, 2)` at the ends of edges."""
        pairs = np.array(edges, dtype=np.intp).reshape(-1, 2)
        return beside(np.array(self.uv)[pairs], self.outline.slides(len(self.uv))[pairs])

    def _cut_along_creases(self) -> None:
        """Split the edges that cross a crease, until edges run along it."""
        for _ in self.face.creases.lines:
            edges = self.inner_edges()
            ends = self.ends(edges)
            rows, shares = self.face.creases.crossings(ends)
            for row, share in zip(rows, shares, strict=True):
                (a, b), uv = edges[row], np.array([1 - share, share]) @ ends[row]
                self._split(a, b, uv, np.append(self.face.points(uv), [0, 0, 0]))
            self._flip(list(self.apex))

    def _room_at_nodes(self) -> list[float]:
        """The length of the shortest curved segment at each node."""
        first, middle, last = self.outline.nodes[:, [0, 3, 6]].swapaxes(0, 1)
        lengths = np.linalg.norm(last - first, axis=1)
        curved = np.linalg.norm(middle - (first + last) / 2, axis=1) > 0.05 * lengths
        room = np.full(len(self.uv), np.inf)
        np.minimum.at(room, self.outline.segments[curved], lengths[curved, None])
        return room.tolist()

    def _judge(self, edges: list[Edge], shortest: float) -> tuple[Bools, Floats, Floats, Floats]:
        """Which edges to split, their lengths, and their middles as parameters and lifted."""
        ends = self.ends(edges)
        uv = np.column_stack([1 - _SAMPLES, _SAMPLES]) @ ends
        points, normals = self.face.points(uv), self.face.normals(uv)
        lengths = np.linalg.norm(np.diff(points, axis=1), axis=-1).sum(axis=1)
        turning = np.linalg.norm(np.diff(normals, axis=1), axis=-1).sum(axis=1)
        turning[self.face.creases.along(ends)] = 0
        chords = points[:, -1:] - points[:, :1]
        sags = np.linalg.norm(np.cross(points - points[:, :1], unit(chords)), axis=-1).max(axis=1)
        bent = (turning > _MOST_TURNING) | (sags > _MOST_SAG * np.linalg.norm(chords[:, 0], axis=1))
        # At a singular point of the surface, no edge is straight enough.
        wanted = bent & (lengths > self.face.scale / 100)
        wanted |= lengths > 1.4 * self.face.size_at(points[:, 2])
        wanted |= lengths > _MOST_GRADING * np.array(self._room)[edges].min(axis=1)
        lifted = np.hstack([points[:, 2], self._lift * normals[:, 2]])
        lengths_lifted = np.hypot(lengths, self._lift * turning)
        return wanted & (lengths > 2 * shortest), lengths_lifted, uv[:, 2], lifted

    def _split(self, a: int, b: int, uv: Floats, lifted: Floats) -> list[Edge]:
        """Put a node on an edge. Returns the edges around it."""
        middle = len(self.uv)
        self.uv.append(uv.tolist())
        self.lifted.append(lifted.tolist())
        self._room.append(math.inf)
        c, d = self.apex.pop((a, b)), self.apex.pop((b, a))
        rim = [(b, c), (c, a), (a, d), (d, b)]
        for first, second in rim:
            self._set(first, second, middle)
        return rim

    def _set(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b

    def _flip(self, waiting: list[Edge]) -> None:
        """Lawson's flips. On a curved surface they can go round in circles, hence the bound."""
        for _ in range(200 * len(waiting)):
            if not waiting:
                break
            a, b = waiting.pop()
            c, d = self.apex.get((a, b)), self.apex.get((b, a))
            if c is None or d is None or (c, d) in self.apex or (d, c) in self.apex:
                continue
            if (
                self._cosine(c, a, b) + self._cosine(d, a, b)
                > min(self._cosine(a, c, d) + self._cosine(b, c, d), 0) - 1e-6
            ):
                continue
            one, other = self._area(a, d, c), self._area(b, c, d)
            if min(one, other) > 1e-3 * abs(one + other) and self._is_direct(c, d, a, b):
                del self.apex[a, b], self.apex[b, a]
                self._set(a, d, c)
                self._set(b, c, d)
                waiting += [(b, c), (c, a), (a, d), (d, b)]

    def _is_direct(self, *corners: int) -> bool:
        """Whether the first diagonal crosses no crease, and makes no great detour.

        Nodes that are close in space may be far apart on the surface, as on a spring.
        """
        ends = np.reshape([self.uv[corner] for corner in corners], (2, 2, 2))
        for k, corner in enumerate(corners):
            if (along := self.outline.poles.get(corner)) is not None:
                ends[k // 2, k % 2, along] = ends[k // 2, 1 - k % 2, along]
        if self.face.creases.lines and len(self.face.creases.crossings(ends[:1])[0]):
            return False
        middles = self.face.points(ends.mean(axis=1)).tolist()
        c, d, a, b = (self.lifted[corner][:3] for corner in corners)
        new = math.dist(c, middles[0]) + math.dist(middles[0], d)
        old = math.dist(a, middles[1]) + math.dist(middles[1], b)
        return new <= max(1.1 * math.dist(c, d), old)

    def _cosine(self, tip: int, a: int, b: int) -> float:
        x = self.lifted
        p, q, r = math.dist(x[tip], x[a]), math.dist(x[tip], x[b]), math.dist(x[a], x[b])
        return (p * p + q * q - r * r) / (2 * p * q) if p * q else -1.0

    def _area(self, *corners: int) -> float:
        """Twice the signed area in the plane of the parameters."""
        a, b, c = uv = [self.uv[corner].copy() for corner in corners]
        for k, corner in enumerate(corners):
            if (along := self.outline.poles.get(corner)) is not None:
                uv[k][along] = (uv[k - 1][along] + uv[k - 2][along]) / 2
        return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
