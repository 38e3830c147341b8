"""The boundary of a face as a polygon in the plane of its parameters.

A seam appears there twice. A pole, where a whole parameter line is one point of the surface, is
one node that slides along that line, so that every edge to it is a meridian.
"""

from dataclasses import dataclass

import gmsh
import numpy as np

from igagrf.io.cad.meshing.curves import Curve
from igagrf.io.cad.meshing.faces import Face
from igagrf.runtime.arrays import Bools, Floats, Ints

# Ends of curves at one vertex are one node if their parameters agree to this share of the range.
_SAME_PLACE = 0.01
_FAR = 1e3
# Nodes keep this many times a segment's bulge away from its chord.
_CLEARANCE = 1.5
_CHUNK = 256


@dataclass(frozen=True)
class Outline:
    """Nodes, and the segments between them. `poles` has the parameter along which each slides."""

    points: Floats
    uv: Floats
    poles: dict[int, int]
    segments: Ints
    middles: Floats  # the parameters of the middle of each segment
    nodes: Floats  # (n, 7, 3)
    origins: list[tuple[Curve, int]]  # the curve of each segment, and its number there

    def plane(self, uv: Floats | None = None) -> Floats:
        """Parameters scaled to the unit square; by default the nodes', with poles far outside."""
        known = np.concatenate([self.uv, self.middles])
        low, ranges = known.min(axis=0), np.maximum(np.ptp(known, axis=0), 1e-300)
        scaled = ((self.uv if uv is None else uv) - low) / ranges
        if uv is None:
            for node, along in self.poles.items():
                scaled[node, 1 - along] = _FAR if scaled[node, 1 - along] > 0.5 else -_FAR
        return scaled

    def slides(self, n_nodes: int) -> Bools:
        """For each node, the parameter, if any, that makes no difference there."""
        slides = np.zeros((n_nodes, 2), dtype=bool)
        slides[list(self.poles), list(self.poles.values())] = True
        return slides

    def halve(self, chosen: Bools, shortest: float) -> bool:
        """Put a break in the middle of the chosen segments. Says whether any was put."""
        return self.divide(np.flatnonzero(chosen), np.full(chosen.sum(), 0.5), shortest)

    def divide(self, segments: Ints, shares: Floats, shortest: float) -> bool:
        """Put a break at a share of the length of these segments. Says whether any was put."""
        places = [
            (curve, curve.own_breaks()[k : k + 2] @ [1 - share, share])
            for (curve, k), share in zip([self.origins[s] for s in segments], shares, strict=True)
        ]
        return sum(curve.insert(fraction, shortest) for curve, fraction in places) > 0


def beside(uv: Floats, slides: Bools) -> Floats:
    """The parameters `(n, k, 2)` of polygons, with each pole slid to its neighbours."""
    known = np.maximum((~slides).sum(axis=1, keepdims=True), 1)
    mean = np.where(slides, 0, uv).sum(axis=1, keepdims=True) / known
    return np.where(slides & ~slides.all(axis=1, keepdims=True), mean, uv)


def trace(face: Face) -> Outline:
    """The outline of a face, with its curves divided as they are now."""
    points, middles, nodes, origins = [], [], [], []
    uv: list[Floats] = []
    firsts: list[int] = []
    for curve, side in face.boundary:
        breaks, rows = curve.own_breaks(), curve.segments()
        fractions = np.interp(np.arange(2 * len(breaks) - 1) / 2, np.arange(len(breaks)), breaks)
        found = gmsh.model.reparametrizeOnSurface(
            1, curve.tag, curve.parameters_at(fractions), face.tag, side
        ).reshape(-1, 2)
        firsts += range(len(uv), len(uv) + len(rows))
        points += [*rows[:, 0], rows[-1, -1]]
        uv += list(found[::2])
        middles += list(found[1::2])
        nodes += list(rows)
        origins += [(curve, k) for k in range(len(rows))]
    segments = np.add.outer(firsts, [0, 1])
    places, parameters = np.array(points), np.array(uv)
    ends = np.flatnonzero(np.bincount(segments.ravel()) == 1)
    target, poles = _join_ends(places, parameters, np.ptp(uv + middles, axis=0), ends)
    kept, number = np.unique(target, return_inverse=True)
    poles = {int(number[node]): along for node, along in poles.items()}
    return Outline(
        places[kept],
        parameters[kept],
        poles,
        number[segments],
        np.array(middles),
        np.array(nodes),
        origins,
    )


def _join_ends(
    points: Floats, uv: Floats, ranges: Floats, ends: Ints
) -> tuple[Ints, dict[int, int]]:
    """Pair the ends of curves at each vertex. Gives the node that each becomes, and the poles."""
    at_vertex: dict[bytes, list[int]] = {}
    for end in ends.tolist():
        at_vertex.setdefault(points[end].tobytes(), []).append(end)
    target, poles = np.arange(len(points)), {}
    for group in at_vertex.values():
        gaps = np.abs(uv[group, None] - uv[group]) / np.maximum(ranges, 1e-300)
        first = (gaps.max(axis=-1) <= _SAME_PLACE).argmax(axis=1)
        target[group] = np.array(group)[first]
        single = np.flatnonzero(np.bincount(first) % 2)
        for i, j in zip(single[::2], single[1::2], strict=False):
            target[target == group[j]] = group[i]
            uv[group[i]] = (uv[group[i]] + uv[group[j]]) / 2
            if gaps[i, j].min() <= 0.1 * gaps[i, j].max():
                poles[group[i]] = int(gaps[i, j].argmax())
    return target, poles


def crossing(outline: Outline) -> Bools:
    """Which segments cross another, once they are drawn straight."""
    a, b = (outline.plane() @ [1, 1j])[outline.segments.T]
    found = np.zeros(len(a), dtype=bool)
    for start in range(0, len(a), _CHUNK):
        c, d = a[start : start + _CHUNK, None], b[start : start + _CHUNK, None]
        apart = _side(a, b, c) * _side(a, b, d) < 0
        found[start : start + _CHUNK] = (apart & (_side(c, d, a) * _side(c, d, b) < 0)).any(axis=1)
    return found


def crowded(outline: Outline, others: Floats) -> Bools:
    """Which segments bulge past, or close to, one of the places `others` of the unit square."""
    a, b = (outline.plane() @ [1, 1j])[outline.segments.T]
    chords = np.where(a == b, 1, b - a)
    bulges = ((outline.plane(outline.middles) @ [1, 1j] - a) / chords).imag
    bulges[np.isin(outline.segments, list(outline.poles)).any(axis=1)] = 0
    curved, places = np.flatnonzero(np.abs(bulges) > 1e-6), others @ [1, 1j]
    found = np.zeros(len(a), dtype=bool)
    for start in range(0, len(curved), _CHUNK):
        rows = curved[start : start + _CHUNK]
        local = (places - a[rows, None]) / chords[rows, None]
        heights = local.imag / bulges[rows, None]
        room = 4 * _CLEARANCE * local.real * (1 - local.real)
        found[rows] = ((heights > -1e-9) & (heights < room) & (room > 1e-6)).any(axis=1)
    return found


def _side(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> Floats:
    """The sign of the turn from a over b to c, which are complex numbers."""
    turn = ((c - a) * np.conj(b - a)).imag
    return np.sign(turn) * (np.abs(turn) > 1e-12 * np.abs(c - a) * np.abs(b - a))


def fill(outline: Outline) -> Ints | None:
    """Anticlockwise triangles between the nodes, or None if the outline encloses no region."""
    plane = outline.plane()
    reach = 3 * np.abs(plane).max()
    plane = np.concatenate([plane, reach * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])])
    walls = {frozenset(pair) for pair in outline.segments.tolist()}
    if len(walls) < len(outline.segments) or min(map(len, walls)) < 2:
        return None
    try:
        found = gmsh.algorithm.triangulate(plane.ravel(), outline.segments.ravel() + 1)
    except Exception:  # gmsh raises nothing narrower
        return None
    triangles = np.reshape(found, (-1, 3)).astype(np.intp) - 1
    inside = _enclosed(triangles, walls, len(outline.uv))
    if inside is None or not inside.any():
        return None
    triangles = triangles[inside]
    clockwise = _side(*(plane @ [1, 1j])[triangles.T]) < 0
    triangles[clockwise] = triangles[clockwise, ::-1]
    # A triangle without area may have come out either way round.
    directed = {(t[k - 1], t[k]) for t in triangles.tolist() for k in range(3)}
    return triangles if len(directed) == triangles.size else None


def _enclosed(triangles: Ints, walls: set[frozenset[int]], n_nodes: int) -> Bools | None:
    """The triangles behind an odd number of walls, or None if a wall is missing or ends."""
    edges = [[frozenset((t[k - 1], t[k])) for k in range(3)] for t in triangles.tolist()]
    owners: dict[frozenset[int], list[int]] = {}
    for row, three in enumerate(edges):
        for edge in three:
            owners.setdefault(edge, []).append(row)
    if not walls <= owners.keys():
        return None
    waiting = np.flatnonzero(triangles.max(axis=1) >= n_nodes).tolist()
    inside = dict.fromkeys(waiting, False)
    while waiting:
        row = waiting.pop()
        for edge in edges[row]:
            beyond = inside[row] != (edge in walls)
            for other in set(owners[edge]) - {row}:
                if other not in inside:
                    waiting.append(other)
                if inside.setdefault(other, beyond) != beyond:
                    return None
    return np.array([inside.get(row, False) for row in range(len(edges))])
