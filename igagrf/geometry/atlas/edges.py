"""The edges of all patches, as curves that can be compared with each other."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.flat import Atlas, dots, norms
from igagrf.geometry.atlas.graphs import Crowd, within
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.splines.ragged import Ragged, expand, group_max

_MOST_STEPS = 60
_MOST_HALVINGS = 16


@dataclass(frozen=True)
class Segments:
    """Parts of edges. `ends` `(n, 2)` has the parameters, which descend on a reversed part.

    Where curves meet or end, a segment is a single point.
    """

    edge: Ints
    ends: Floats

    @classmethod
    def whole(cls, edge: Ints, reverse: Bools | bool = False) -> "Segments":
        """Entire edges."""
        return cls(edge, np.tile([0.0, 1.0], (len(edge), 1))).reversed(reverse)

    def __len__(self) -> int:
        return len(self.edge)

    def __getitem__(self, index: Ints | Bools) -> "Segments":
        return Segments(self.edge[index], self.ends[index])

    def __add__(self, other: "Segments") -> "Segments":
        return Segments(np.r_[self.edge, other.edge], np.r_[self.ends, other.ends])

    def reversed(self, where: Bools | bool) -> "Segments":
        """The same parts, with those `where` run backwards."""
        return Segments(self.edge, np.where(np.c_[where], self.ends[:, ::-1], self.ends))

    def parameter(self, fraction: Floats | float) -> Floats:
        """The edge's parameter at a `fraction` of the way through each segment."""
        return self.ends[:, 0] * (1 - fraction) + self.ends[:, 1] * fraction

    def fraction(self, t: Floats) -> Floats:
        """The inverse of `parameter`; 0 on a segment that is a point."""
        width = self.ends[:, 1] - self.ends[:, 0]
        return (t - self.ends[:, 0]) / np.where(width == 0, np.inf, width)


def edge_parameters(edge: Ints, t: Floats, inset: float = 0.0) -> Floats:
    """The patch parameters `(n, 2)` at t along each edge, and `inset` away from it."""
    across = np.abs(edge % 2 - inset)
    along_u = (edge & 2 == 0)[:, None]
    return np.where(along_u, np.column_stack([t, across]), np.column_stack([across, t]))


class Edges:
    """All edges, each with a polygon through the parameters `nodes` that follows it closely.

    Edges may be glued only if their patches have the same label in `parts`.
    """

    def __init__(self, atlas: Atlas, parts: Ints) -> None:
        self.atlas = atlas
        self.part = np.repeat(parts, 4)
        self.count = 4 * len(atlas)
        breaks = atlas.breaks
        chords = np.maximum(2 * atlas.vectors.degrees, 4)[breaks.spans()[0]]
        self.nodes = breaks.subdivided(chords).take(np.arange(self.count) // 2)
        row = self.nodes.rows
        self.corners = self.points(row, self.nodes.values)
        steps = np.r_[0, norms(np.diff(self.corners, axis=0))]
        steps[self.nodes.start[:-1]] = 0
        self.lengths = np.bincount(row, steps)
        # Summed as fractions, so that a short edge keeps its digits after long ones.
        walked = np.cumsum(steps / np.where(self.lengths > 0, self.lengths, 1)[row])
        self._walked = Ragged(walked - walked[self.nodes.start[row]], self.nodes.start)

    def points(self, edge: Ints, t: Floats, inset: float = 0.0) -> Floats:
        """The points at t along each edge, or on the parallel line at `inset`, `(n, 3)`."""
        return self.atlas.at(edge // 4, edge_parameters(edge, t, inset))[:, 0].copy()

    def samples(self, segments: Segments) -> tuple[Ints, Floats]:
        """Fractions that are dense enough to compare each segment, with the segment's index."""
        begin = self.nodes.search(segments.edge, segments.ends.min(axis=1), "right")
        end = self.nodes.search(segments.edge, segments.ends.max(axis=1), "left")
        which, place = expand(np.maximum(end - begin, 0))
        inner = segments[which].fraction(self.nodes.values[begin[which] + place])
        fixed = np.array([0, 0.21, 0.53, 0.83, 1])
        every = np.repeat(np.arange(len(segments)), len(fixed))
        return np.r_[which, every], np.r_[inner, np.tile(fixed, len(segments))]

    def slip(self, a: Segments, b: Segments) -> Floats:
        """The largest distance between points at equal fractions of the two parameter ranges."""
        both, others = a + b, b + a
        which, fraction = self.samples(both)
        here, there = (
            self.points(s.edge[which], s[which].parameter(fraction)) for s in (both, others)
        )
        return group_max(which % max(len(a), 1), norms(here - there), len(a))

    def gap(self, a: Segments, b: Segments) -> Floats:
        """The largest distance from a point of either segment to the other segment."""
        both, others = a + b, b + a
        which, fraction = self.samples(both)
        _, distance = self.across(both[which], others[which], both[which].parameter(fraction))
        return group_max(which % max(len(a), 1), distance, len(a))

    def across(
        self, a: Segments, b: Segments, t: Floats, offset: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The parameters on b of the points at t on a plus `offset`, and their distances from b."""
        fraction = self._by_length(a).fraction(self._walk(a.edge, t))
        return self._project(self.points(a.edge, t) + offset, b, self.along(b, fraction.clip(0, 1)))

    def along(self, segments: Segments, fraction: Floats | float) -> Floats:
        """Roughly the parameter at a `fraction` of each segment's length."""
        walked = self._by_length(segments).parameter(fraction)
        return _interpolate(self._walked, self.nodes.values, segments.edge, walked)

    def length_of(self, segments: Segments) -> Floats:
        """Roughly the length of each segment."""
        return self.lengths[segments.edge] * np.ptp(self._by_length(segments).ends, axis=1)

    def near(
        self, home: Ints, place: Floats, among: Ints, reach: Floats
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Where the edges `among` pass within reach of the points at `place` on the edges `home`.

        Gives the point, the edge, the parameter and the distance. A passage may come up twice.
        """
        points = self.points(home, place)
        which, node = self.nodes.entries(among)
        inner = self.nodes.values[node] < 1
        edge, node = among[which[inner]], node[inner]
        both = np.column_stack([node, node + 1])
        pieces, ends = Segments(edge, self.nodes.values[both]), self.corners[both]
        pieces, ends = self._uncrowded(pieces, ends, Crowd(points), reach)
        chord = ends[:, 1] - ends[:, 0]
        hit, point, _ = within(ends.mean(axis=1), 0.75 * norms(chord) + reach[pieces.edge], points)
        related = self.part[pieces.edge[hit]] == self.part[home[point]]
        hit, point = hit[related], point[related]
        parts, edge, chord = pieces[hit], pieces.edge[hit], chord[hit]
        along = dots(points[point] - ends[hit, 0], chord) / (dots(chord, chord) + 1e-300)
        t, distance = self._project(points[point], parts, parts.parameter(along.clip(0.02, 0.98)))
        close = distance <= np.minimum(reach[home[point]], reach[edge])
        return point[close], edge[close], t[close], distance[close]

    def around(self, chosen: Ints, among: Ints, reach: Floats) -> Ints:
        """Those of the edges `among` that may come within `reach` of a `chosen` one."""
        centres = self.corners[self.nodes.start[:-1]]
        # Of two edges that touch, the start of the shorter is within twice the longer's length.
        radii = 2.2 * self.lengths + reach
        found = Crowd(centres[chosen]).occupy(centres[among], radii[among])
        sizes = np.frexp(radii[chosen])[1]
        for size in np.unique(sizes):
            alike = chosen[sizes == size]
            found |= Crowd(centres[alike]).occupy(centres[among], radii[alike].max())
        return among[found]

    def _uncrowded(
        self, pieces: Segments, ends: Floats, crowd: Crowd, reach: Floats
    ) -> tuple[Segments, Floats]:
        """The pieces near the crowd, with their `ends` `(n, 2, 3)`, halved until few are near."""
        done, done_ends = pieces[np.arange(0)], ends[:0]
        for _ in range(_MOST_HALVINGS):
            length, centres = norms(ends[:, 1] - ends[:, 0]), ends.mean(axis=1)
            radii = 0.75 * length + reach[pieces.edge]
            near = crowd.occupy(centres, radii)
            cut = near & (length > 8 * reach[pieces.edge])
            cut[cut] = crowd.fill(centres[cut], radii[cut])
            done, done_ends = done + pieces[near & ~cut], np.r_[done_ends, ends[near & ~cut]]
            pieces, ends = pieces[cut], ends[cut]
            if not len(pieces):
                break
            t = pieces.parameter(0.5)
            middles = self.points(pieces.edge, t)[:, None]
            halves = np.c_[pieces.ends[:, 0], t], np.c_[t, pieces.ends[:, 1]]
            pieces = Segments(np.tile(pieces.edge, 2), np.vstack(halves))
            ends = np.r_[np.hstack([ends[:, :1], middles]), np.hstack([middles, ends[:, 1:]])]
        return done + pieces, np.r_[done_ends, ends]

    def _by_length(self, segments: Segments) -> Segments:
        ends = self._walk(np.repeat(segments.edge, 2), segments.ends.ravel())
        return Segments(segments.edge, ends.reshape(-1, 2))

    def _walk(self, edge: Ints, t: Floats) -> Floats:
        return _interpolate(self.nodes, self._walked.values, edge, t)

    def _project(self, points: Floats, onto: Segments, guess: Floats) -> tuple[Floats, Floats]:
        """Gauss–Newton steps towards the closest points, halved when they lead further away."""
        low, high = onto.ends.min(axis=1), onto.ends.max(axis=1)
        trial = guess.clip(low, high)
        best, distance = trial.copy(), np.full(len(points), np.inf)
        todo = np.arange(len(points))
        for _ in range(_MOST_STEPS):
            if not len(todo):
                break
            edge = onto.edge[todo]
            frames = self.atlas.at(edge // 4, edge_parameters(edge, trial[todo]))
            offset = points[todo] - frames[:, 0]
            tangent = frames[np.arange(len(todo)), 1 + edge // 2 % 2]
            speed = norms(tangent)
            better = norms(offset) < distance[todo]
            newton = dots(offset, tangent) / (speed**2 + 1e-300)
            step = np.where(better, newton, (trial[todo] - best[todo]) / 2)
            best[todo[better]], distance[todo[better]] = trial[todo[better]], norms(offset[better])
            trial[todo] = (best[todo] + step).clip(low[todo], high[todo])
            moved = np.abs(trial[todo] - best[todo])
            todo = todo[(moved > 1e-15) & (moved * speed > 1e-6 * distance[todo])]
        return best, distance


def _interpolate(table: Ragged, values: Floats, row: Ints, x: Floats) -> Floats:
    left = table.below(row, x)
    width = table.values[left + 1] - table.values[left]
    share = (x - table.values[left]) / np.where(width > 0, width, 1)
    return values[left] + share * (values[left + 1] - values[left])
