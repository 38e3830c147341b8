"""Triangulate a face as coarsely as its shape allows.

gmsh's own meshers lose their way on triangles this large, above all at seams and poles. Here
edges are split and flipped in the plane of the parameters, where a triangulation stays valid, and
are judged by their images on the surface.
"""

import math
from dataclasses import dataclass

import numpy as np

from igagrf.io.cad.child import report_progress
from igagrf.io.cad.meshing.bicubic import unit
from igagrf.io.cad.meshing.faces import Face
from igagrf.io.cad.meshing.outline import Outline, crossing, crowded, fill, trace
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

_Edge = tuple[int, int]


@dataclass(frozen=True)
class Triangulation:
    """The triangles of one face. `sides` has the seven nodes from a to b of each boundary edge."""

    points: Floats
    uv: Floats
    slides: Bools  # the parameter, if any, that makes no difference at each node
    triangles: Ints
    sides: dict[_Edge, Floats]

    def parameters(self, polygons: Ints) -> Floats:
        """The parameters `(n, k, 2)` of corners `(n, k)`. A pole takes its neighbours'."""
        return _beside(self.uv[polygons], self.slides[polygons])


def triangulate(face: Face, shortest: float, *, improve: bool) -> Triangulation | None:
    """The triangles, or None if the face's curves had to be divided further first.

    With `improve`, they are also divided where that gives better angles.
    """
    outline = trace(face)
    tangled = np.flatnonzero(crossing(outline) | crowded(outline, outline.plane()))
    if outline.divide(tangled, np.full(len(tangled), 0.5), shortest):
        return None
    triangles = fill(outline)
    if triangles is None:
        count = len(outline.segments)
        if count < _MOST_NODES / 10:
            outline.divide(np.arange(count), np.full(count, 0.5), shortest)
        return None
    net = _Net(face, outline, triangles)
    net.refine(shortest)
    if improve:
        tight = np.flatnonzero(crowded(outline, outline.plane(np.array(net.uv))[len(outline.uv) :]))
        if outline.divide(tight, np.full(len(tight), 0.5), shortest):
            return None
        if outline.divide(*net.flat_corners(), shortest):
            return None
    return net.result()


def _beside(uv: Floats, slides: Bools) -> Floats:
    known = np.maximum((~slides).sum(axis=1, keepdims=True), 1)
    mean = np.where(slides, 0, uv).sum(axis=1, keepdims=True) / known
    return np.where(slides & ~slides.all(axis=1, keepdims=True), mean, uv)


class _Net:
    """Triangles under change. `apex` has the third corner to the left of each directed edge."""

    def __init__(self, face: Face, outline: Outline, triangles: Ints) -> None:
        self.face, self.outline = face, outline
        self.uv: list[list[float]] = outline.uv.tolist()
        self.apex = {(t[k - 2], t[k - 1]): t[k] for t in triangles.tolist() for k in range(3)}
        # Distances are taken between (x, λ n), which makes cells narrow across a bend.
        self._lift = min(face.size, _STRETCH * face.tightest_radius(outline.uv, triangles))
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
        passed: set[_Edge] = set()
        for _ in range(_PASSES):
            edges = [
                e for e in self.apex if e[0] < e[1] and e[::-1] in self.apex and e not in passed
            ]
            if not edges or len(self.uv) > _MOST_NODES:
                break
            wanted, lengths, uv, lifted = self._judge(np.array(edges), shortest)
            passed.update(edge for edge, split in zip(edges, wanted, strict=True) if not split)
            known = len(self.uv)
            report_progress()
            for row in np.flatnonzero(wanted)[np.argsort(-lengths[wanted], kind="stable")]:
                a, b = edges[row]
                # An edge beside a new node is judged again, since a flip may yet remove it.
                if (a, b) in self.apex and max(self.apex[a, b], self.apex[b, a]) < known:
                    self.uv.append(uv[row].tolist())
                    self.lifted.append(lifted[row].tolist())
                    self._room.append(math.inf)
                    self._split(a, b, len(self.uv) - 1)

    def flat_corners(self) -> tuple[Ints, Floats]:
        """The segments that face a nearly straight angle, and how far along each it lies."""
        ends = self.outline.segments
        tips = [self.apex[(a, b) if (a, b) in self.apex else (b, a)] for a, b in ends.tolist()]
        a, b, tip = np.array(self.lifted)[np.column_stack([ends, tips]).T]
        flat = np.flatnonzero((unit(a - tip) * unit(b - tip)).sum(axis=1) < _FLATTEST)
        chords, arms = (b - a)[flat], (tip - a)[flat]
        return flat, ((arms * chords).sum(axis=1) / (chords**2).sum(axis=1)).clip(0.15, 0.85)

    def result(self) -> Triangulation:
        triangles = np.array([(a, b, c) for (a, b), c in self.apex.items() if a < b and a < c])
        sides = {}
        for (a, b), nodes in zip(self.outline.segments.tolist(), self.outline.nodes, strict=True):
            sides[a, b], sides[b, a] = nodes, nodes[::-1]
        points = np.array(self.lifted)[:, :3]
        return Triangulation(points, np.array(self.uv), self._slides(), triangles, sides)

    def _room_at_nodes(self) -> list[float]:
        """The length of the shortest curved segment at each node."""
        first, middle, last = self.outline.nodes[:, [0, 3, 6]].swapaxes(0, 1)
        lengths = np.linalg.norm(last - first, axis=1)
        curved = np.linalg.norm(middle - (first + last) / 2, axis=1) > 0.05 * lengths
        room = np.full(len(self.uv), np.inf)
        np.minimum.at(room, self.outline.segments[curved], lengths[curved, None])
        return room.tolist()

    def _slides(self) -> Bools:
        slides = np.zeros((len(self.uv), 2), dtype=bool)
        slides[list(self.outline.poles), list(self.outline.poles.values())] = True
        return slides

    def _judge(self, edges: Ints, shortest: float) -> tuple[Bools, Floats, Floats, Floats]:
        """Which edges to split, their lengths, and their middles as parameters and lifted."""
        ends = _beside(np.array(self.uv)[edges], self._slides()[edges])
        uv = np.column_stack([1 - _SAMPLES, _SAMPLES]) @ ends
        points, normals = self.face.points(uv), self.face.normals(uv)
        lengths = np.linalg.norm(np.diff(points, axis=1), axis=-1).sum(axis=1)
        turning = np.linalg.norm(np.diff(normals, axis=1), axis=-1).sum(axis=1)
        chords = points[:, -1:] - points[:, :1]
        sags = np.linalg.norm(np.cross(points - points[:, :1], unit(chords)), axis=-1).max(axis=1)
        bent = (turning > _MOST_TURNING) | (sags > _MOST_SAG * np.linalg.norm(chords[:, 0], axis=1))
        # Across a crease, no edge is straight enough.
        wanted = bent & (lengths > self.face.scale / 100)
        wanted |= lengths > 1.4 * self.face.size_at(points[:, 2])
        wanted |= lengths > _MOST_GRADING * np.array(self._room)[edges].min(axis=1)
        lifted = np.hstack([points[:, 2], self._lift * normals[:, 2]])
        lengths_lifted = np.hypot(lengths, self._lift * turning)
        return wanted & (lengths > 2 * shortest), lengths_lifted, uv[:, 2], lifted

    def _split(self, a: int, b: int, middle: int) -> None:
        c, d = self.apex.pop((a, b)), self.apex.pop((b, a))
        rim = [(b, c), (c, a), (a, d), (d, b)]
        for first, second in rim:
            self._set(first, second, middle)
        self._flip(rim)

    def _set(self, a: int, b: int, c: int) -> None:
        self.apex[a, b], self.apex[b, c], self.apex[c, a] = c, a, b

    def _flip(self, waiting: list[_Edge]) -> None:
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
        """Whether the first diagonal makes no great detour. Two coils of a spring are close."""
        ends = np.reshape([self.uv[corner] for corner in corners], (2, 2, 2))
        for k, corner in enumerate(corners):
            if (along := self.outline.poles.get(corner)) is not None:
                ends[k // 2, k % 2, along] = ends[k // 2, 1 - k % 2, along]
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
