"""Match edges that share only a part of their length, or run at different speeds.

Every edge is cut wherever a corner or a kink of another edge lies on it. Segments between the same
two vertices are then compared as curves.
"""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.edges import Edges, Segments
from igagrf.geometry.atlas.flat import dots, norms
from igagrf.geometry.atlas.graphs import components, leaders, pairs_in_groups, within
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.splines.ragged import Ragged

_SAME_PACE = 1e-8


@dataclass(frozen=True)
class Matches:
    """Segment `a[k]` lies within `gap[k]` of segment `b[k]`, which may run the `opposed` way.

    `even` says that both also keep the same pace.
    """

    segments: Segments
    a: Ints
    b: Ints
    opposed: Bools
    gap: Floats
    even: Bools

    def __getitem__(self, index: Bools) -> "Matches":
        a, b, gap = self.a[index], self.b[index], self.gap[index]
        return Matches(self.segments, a, b, self.opposed[index], gap, self.even[index])

    def sides(self) -> tuple[Segments, Segments]:
        """The two segments of every match, running the same way."""
        return self.segments[self.a], self.segments[self.b].reversed(self.opposed)


def match_whole_edges(edges: Edges, among: Ints, reach: Floats) -> Matches:
    """Edges that agree at every parameter. The segments are all edges, in order."""
    probes = np.array([0, 0.25, 0.5, 0.75, 1])
    points = edges.points(np.repeat(among, 5), np.tile(probes, len(among))).reshape(-1, 5, 3)
    i, j, _ = within(points[:, 2], reach[among], points[:, 2])
    wanted = (i < j) & (edges.part[among[i]] == edges.part[among[j]])
    i, j = i[wanted], j[wanted]
    forward = norms(points[i] - points[j]).max(axis=1)
    backward = norms(points[i] - points[j, ::-1]).max(axis=1)
    a, b = among[i], among[j]
    limit = np.minimum(reach[a], reach[b])
    likely = np.minimum(forward, backward) <= limit
    a, b, opposed = a[likely], b[likely], (backward < forward)[likely]
    gap = edges.slip(Segments.whole(a), Segments.whole(b, opposed))
    even = gap <= limit[likely]
    return Matches(Segments.whole(np.arange(edges.count)), a, b, opposed, gap, even)[even]


def match_segments(
    edges: Edges, kinks: Ragged, among: Ints, loose: Bools, reach: Floats
) -> Matches:
    """Segments of the edges `among` that coincide, of which at least one is on a `loose` edge."""
    edge, t, vertex = _stops(edges, among, *_marks(edges, kinks, among), reach)
    left = np.flatnonzero(np.diff(edge) == 0)
    segments = Segments(edge[left], np.c_[t[left], t[left + 1]])
    start, stop = vertex[left], vertex[left + 1]
    key = np.minimum(start, stop) * (vertex.max(initial=0) + 1) + np.maximum(start, stop)
    a, b = pairs_in_groups(key)
    wanted = loose[segments.edge[a]] | loose[segments.edge[b]]
    a, b = a[wanted], b[wanted]

    opposed = start[a] != start[b]
    loop = np.flatnonzero(start[a] == stop[a])
    mine, forward, backward = (
        edges.points(segments.edge[which], edges.along(segments[which], fraction))
        for which, fraction in [(a[loop], 0.25), (b[loop], 0.25), (b[loop], 0.75)]
    )
    opposed[loop] = norms(mine - backward) < norms(mine - forward)
    first, second = segments[a], segments[b].reversed(opposed)
    limit = np.minimum(reach[first.edge], reach[second.edge])
    gap = edges.gap(first, second)
    even = edges.slip(first, second) <= 4 * gap + _SAME_PACE * edges.lengths[first.edge]
    # Ends that count as one vertex may be further apart than the limit, by way of a third.
    for k in range(2):
        here, there = (edges.points(side.edge, side.ends[:, k]) for side in (first, second))
        limit = np.maximum(limit, 1.001 * norms(here - there))
    return Matches(segments, a, b, opposed, gap, even)[gap <= limit]


def match_ends(edges: Edges, among: Ints, reach: Floats) -> Matches:
    """Ends of curves that lie on an end or on the inside of a curve."""
    ends = np.repeat(among, 2), np.tile([0.0, 1.0], len(among))
    edge, t, vertex = _stops(edges, among, *ends, reach)
    a, b = pairs_in_groups(vertex)
    gap = norms(edges.points(edge[a], t[a]) - edges.points(edge[b], t[b]))
    opposed = np.zeros(len(a), dtype=bool)
    return Matches(Segments(edge, np.c_[t, t]), a, b, opposed, gap, ~opposed)


def _marks(edges: Edges, kinks: Ragged, among: Ints) -> tuple[Ints, Floats]:
    """The ends and kinks of edges, and the places where an edge doubles back on itself."""
    which, index = kinks.entries(among // 2)
    owner, node = edges.nodes.entries(among)
    inner = (edges.nodes.values[node] > 0) & (edges.nodes.values[node] < 1)
    owner, node = owner[inner], node[inner]
    before, after = (edges.corners[node + step] - edges.corners[node] for step in (-1, 1))
    back = dots(before, after) > 0.99 * norms(before) * norms(after)
    marks = np.unique(
        among[np.r_[which, owner[back]]]
        + 1j * np.r_[kinks.values[index], edges.nodes.values[node[back]]]
    )
    return marks.real.astype(np.int64), marks.imag


def _stops(
    edges: Edges, among: Ints, home: Ints, place: Floats, reach: Floats
) -> tuple[Ints, Floats, Ints]:
    """Where the marks (`home`, `place`) lie on the edges: edge, parameter and vertex, in order."""
    spacing = np.where(np.diff(home) == 0, _way(edges, home, place), np.inf)
    slack = np.minimum(reach[home], np.minimum(np.r_[np.inf, spacing], np.r_[spacing, np.inf]) / 4)

    mark, edge, t, distance = edges.near(home, place, among, reach)
    # Of stops that merge, an edge's own end wins, then its own kink, then the closest.
    rank = np.r_[np.where(place % 1 == 0, -2.0, -1.0), distance]
    mark, edge, t = np.r_[np.arange(len(home)), mark], np.r_[home, edge], np.r_[place, t]
    order = np.lexsort((t, edge))
    mark, edge, t, rank = mark[order], edge[order], t[order], rank[order]

    limit = np.minimum(np.minimum(slack[mark[1:]], slack[mark[:-1]]), reach[edge[1:]])
    same_mark = mark[1:] == mark[:-1]
    limit = np.where(same_mark, np.maximum(limit, 2 * reach[edge[1:]]), limit)
    way = np.where(np.diff(edge) == 0, _way(edges, edge, t), np.inf)
    joined = way <= limit
    vertex = components(len(home), mark[:-1][joined], mark[1:][joined])[mark]
    # What has merged on one edge merges on all, though their reaches differ.
    foreign = np.maximum(rank[1:], rank[:-1]) >= 0
    joined |= (np.diff(vertex) == 0) & foreign & (way <= 4 * reach[edge[1:]])
    kept = np.unique(leaders(np.r_[0, np.cumsum(~joined)][: len(edge)], rank))
    return edge[kept], t[kept], vertex[kept]


def _way(edges: Edges, edge: Ints, t: Floats) -> Floats:
    """From each place to the next by way of the middle, which tells a loop from a point."""
    points = edges.points(edge, t)
    middles = edges.points(edge[1:], (t[1:] + t[:-1]) / 2)
    return norms(middles - points[:-1]) + norms(points[1:] - middles)
