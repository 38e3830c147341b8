"""Choose knots on which neighbouring patches agree."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.edges import Segments
from igagrf.geometry.atlas.graphs import leaders, oriented_components
from igagrf.geometry.atlas.topology import Topology
from igagrf.geometry.multipatch import Multipatch
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.splines.ragged import Ragged, expand, group_max
from igagrf.splines.vectors import KnotVectors

MAX_DEGREE = 12

_SAME_KNOT = 1e-5  # files round their knots, often to six digits
_ROUNDING = 1e-12
_MOST_PASSES = 8


@dataclass(frozen=True)
class Knots:
    """The `breaks` of every axis, and how often each is repeated."""

    breaks: Ragged
    repeats: Ints

    def vectors(self, degree: int, dim: int) -> KnotVectors:
        """The clamped knot vectors."""
        degrees = np.tile([degree, degree * (dim - 1)], len(self.breaks) // 2)
        return KnotVectors.from_breaks(self.breaks, self.repeats, degrees)

    def within(self, segments: Segments) -> tuple[Ints, Ints, Floats]:
        """The breaks on each segment, its ends included: segment, flat index and fraction."""
        first, last = (self.breaks.nearest(segments.edge // 2, t) for t in segments.ends.T)
        which, step = expand(np.abs(last - first) + 1)
        index = first[which] + step * np.sign(last - first)[which]
        return which, index, self.snapped(segments)[which].fraction(self.breaks.values[index])

    def snapped(self, segments: Segments) -> Segments:
        """The segments with their ends moved to the nearest breaks."""
        index = self.breaks.nearest(segments.edge[:, None] // 2, segments.ends)
        return Segments(segments.edge, self.breaks.values[index])

    def with_more(
        self, topology: Topology, segments: Segments, which: Ints, fraction: Floats, repeats: Ints
    ) -> "Knots":
        """These knots and more at fractions of `segments[which]`, passed on along twin edges."""
        breaks, axis, t = (
            self.breaks,
            segments.edge[which] // 2,
            segments[which].parameter(fraction),
        )
        slack = np.r_[_slack(breaks.rows, breaks.values), _slack(which, t)]
        rank = np.r_[breaks.values % 1 > 0, np.full(len(t), 2)]
        axis, t = np.r_[breaks.rows, axis], np.r_[breaks.values, t.clip(0, 1)]
        repeats = np.r_[self.repeats, repeats]

        chain, opposed, twisted = topology.chains()
        entry = np.r_[np.arange(len(t)), np.flatnonzero(twisted[axis])]
        mirrored = opposed[axis[entry]] ^ (np.arange(len(entry)) >= len(t))
        row, t = chain[axis[entry]], np.where(mirrored, 1 - t[entry], t[entry])
        order = np.lexsort((t, row))
        entry, row, t = entry[order], row[order], t[order]
        apart = (np.diff(row) > 0) | (np.diff(t) > np.minimum(slack[entry[1:]], slack[entry[:-1]]))
        cluster = np.r_[0, np.cumsum(apart)]
        kept = np.unique(leaders(cluster, rank[entry]))
        shared = Ragged.from_sorted(row[kept], t[kept], len(chain))
        most = group_max(cluster, repeats[entry], len(kept))

        axis, index = shared.entries(chain)
        ends = shared.start[chain] + shared.start[chain + 1] - 1
        index = np.where(opposed[axis], ends[axis] - index, index)
        t = np.where(opposed[axis], 1 - shared.values[index], shared.values[index])
        return Knots(Ragged.from_sorted(axis, t, len(chain)), most[index])

    def copied(self, topology: Topology, source: Segments, target: Segments) -> "Knots":
        """These knots, with those on every `source` also put on its `target`."""
        which, index, fraction = self.within(source)
        return self.with_more(topology, self.snapped(target), which, fraction, self.repeats[index])

    def opposite(self, a: Segments, b: Segments) -> tuple[Ints, Ints, Ints, Bools]:
        """For the breaks on a: segment, flat index, the nearest one on b, and if they meet."""
        which, here, fraction = self.within(a)
        t = self.snapped(b)[which].parameter(fraction)
        there = self.breaks.nearest(b.edge[which] // 2, t)
        return which, here, there, np.abs(self.breaks.values[there] - t) <= 2 * _SAME_KNOT

    def linked_spans(self, topology: Topology) -> tuple[Ints, Bools, Bools]:
        """The spans that face each other across edges, as `oriented_components`."""
        a, b = topology.links()
        which, here, there, close = self.opposite(a, b)
        facing = (np.diff(which) == 0) & (np.abs(np.diff(there)) == 1) & close[1:] & close[:-1]
        one, other = (
            (np.minimum(index[1:], index[:-1]) - side.edge[which[1:]] // 2)[facing]
            for index, side in [(here, a), (there, b)]
        )
        opposed = (np.diff(here) != np.diff(there))[facing]
        return oriented_components(len(self.repeats) - len(self.breaks), one, other, opposed)


def _slack(row: Ints, knots: Floats) -> Floats:
    """How far each knot may move to merge with another; never as far as the next in its row."""
    steps = np.abs(np.diff(knots, prepend=0, append=0))
    steps[(np.diff(row, prepend=-1, append=-1) != 0) | (steps == 0)] = 1
    return (np.minimum(steps[1:], steps[:-1]) / 4).clip(_ROUNDING, _SAME_KNOT)


def coarsest_knots(geometry: Multipatch, degree: int) -> Knots:
    """The geometry's breaks, with no more continuity than it has, and kinks where seams end."""
    topology, seams = geometry._topology, geometry._topology.seams
    own = Knots(geometry._atlas.breaks, np.clip(degree - geometry._continuity, 1, degree))
    which, end = expand(np.full(len(seams), 2))
    knots = own.with_more(topology, seams, which, end.astype(float), np.full(len(end), degree))
    if geometry.dim == 1 or not len(seams):
        return knots

    # Knots that cross a seam may go round the surface and never come back to where they began.
    a, b = topology.seam_pairs()
    spread = knots
    for _ in range(_MOST_PASSES):
        before, spread = spread, spread.copied(topology, a + b, b + a)
        if np.array_equal(before.repeats, spread.repeats):
            return spread
        if len(spread.repeats) > 4 * len(knots.repeats) + 1000:
            break
    return knots
