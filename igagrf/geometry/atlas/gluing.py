"""Find the topology from the geometry alone."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.edges import Edges, Segments
from igagrf.geometry.atlas.flat import dots, norms
from igagrf.geometry.atlas.graphs import components, oriented_components
from igagrf.geometry.atlas.sewing import Matches, match_ends, match_segments, match_whole_edges
from igagrf.geometry.atlas.tolerances import Tolerances
from igagrf.geometry.atlas.topology import Topology
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.splines.ragged import Ragged

_OVERLAP_PROBES = np.arange(1, 16) / 16
_MISS_SHARE = 0.1


@dataclass(frozen=True)
class Gluing:
    """The topology and the widest gap that it closes."""

    topology: Topology
    largest_gap: float


@dataclass(frozen=True)
class Cracks:
    """Pairs of edges `(n, 2)` that stay apart.

    The `misses` are a little too far apart, by `gaps`. The `overlaps` touch along a stretch that
    does not end at corners or kinks.
    """

    misses: Ints
    gaps: Floats
    overlaps: Ints


def glue(edges: Edges, kinks: Ragged, limits: Tolerances) -> Gluing:
    """Glue whole edges, and then whatever parts of the remaining ones coincide."""
    every = np.arange(edges.count)
    if edges.atlas.dim == 1:
        joints = match_ends(edges, every[::4], limits.reach)
        return _with_seams(
            every, np.zeros(edges.count, dtype=bool), every[:0], joints, every[::4], 0
        )

    points = limits.short & (edges.lengths <= limits.exact)
    whole = match_whole_edges(edges, every[~points], limits.reach)
    exact = whole.gap <= np.minimum(limits.exact[whole.a], limits.exact[whole.b])
    settled = np.isin(every, np.r_[whole.a[exact], whole.b[exact]])
    collapsed = points | (limits.short & ~settled)
    # Two seams that are each watertight are not one, however close: they are a thin wall.
    wanted = ~(settled[whole.a] & settled[whole.b]) & ~collapsed[whole.a] & ~collapsed[whole.b]
    whole = whole[exact | (wanted & ~_stacked(edges, whole, limits))]
    twin, opposed, _ = oriented_components(edges.count, whole.a, whole.b, whole.opposed)

    loose = (np.bincount(twin)[twin] == 1) & ~collapsed
    reach = _shared(twin, limits.reach)
    among = edges.around(every[loose], every[(twin == every) & ~collapsed], reach)
    parts = match_segments(edges, kinks, among, loose, reach)
    parts = parts[~_stacked(edges, parts, limits)]
    gap = max(whole.gap.max(initial=0), edges.lengths[collapsed].max(initial=0))
    return _with_seams(twin, opposed, every[collapsed], parts, every[loose], gap)


def find_cracks(edges: Edges, kinks: Ragged, limits: Tolerances, topology: Topology) -> Cracks:
    """Look for what a wider tolerance would glue to the boundary, and what overlaps it."""
    every = np.arange(edges.count)
    boundary = topology.boundary
    loose = np.isin(every, boundary.edge)
    reach = _shared(topology.twin, limits.near_miss)
    if edges.atlas.dim == 1:
        among: Ints = every[::4] if len(boundary) else every[:0]
        wider = match_ends(edges, among, reach)
    else:
        named = (topology.twin == every) & ~np.isin(every, topology.collapsed)
        among = edges.around(every[loose], every[named], reach)
        wider = match_segments(edges, kinks, among, loose, reach)
    a, b = wider.sides()
    missed = (_covers(boundary, a) | _covers(boundary, b)) & (wider.gap > limits.exact[a.edge])
    if edges.atlas.dim == 2:  # the two sides of a sharp corner are close, but only briefly
        missed &= wider.gap < _MISS_SHARE * edges.length_of(a)
    misses = np.c_[a.edge, b.edge][missed]
    if edges.atlas.dim == 1:
        return Cracks(misses, wider.gap[missed], misses[:0])
    unexplained = boundary[~np.isin(boundary.edge, misses)]
    overlaps = _overlaps(edges, unexplained, among, _shared(topology.twin, limits.reach))
    return Cracks(misses, wider.gap[missed], overlaps)


def _shared(twin: Ints, reach: Floats) -> Floats:
    least = reach.copy()
    np.minimum.at(least, twin, reach)
    return least


def _stacked(edges: Edges, matches: Matches, limits: Tolerances) -> Bools:
    """Which matches are the edges of two sheets that lie one above the other."""
    a, b = matches.sides()
    stacked = (matches.gap > limits.exact[a.edge]) & (not limits.given)
    a, b = a[stacked], b[stacked]
    t = a.parameter(0.5)
    tangent = np.subtract(*(edges.points(a.edge, a.parameter(f)) for f in (0.501, 0.499)))
    first, second = (
        np.cross(tangent, edges.points(s.edge, x, inset=0.5) - edges.points(s.edge, x))
        for s, x in [(a, t), (b, edges.across(a, b, t)[0])]
    )
    stacked[stacked] = dots(first, second) > (1 - 1e-6) * norms(first) * norms(second)
    return stacked


def _with_seams(
    twin: Ints, opposed: Bools, collapsed: Ints, matches: Matches, loose: Ints, gap: float
) -> Gluing:
    segments, count = matches.segments, len(matches.segments)
    group, against, _ = oriented_components(count, matches.a, matches.b, matches.opposed)
    pace = components(count, matches.a[matches.even], matches.b[matches.even])
    sewn = np.bincount(group)[group] > 1
    seams = segments.reversed(against)[sewn]
    boundary = _joined(segments[~sewn & np.isin(segments.edge, loose)])
    topology = Topology(twin, opposed, collapsed, seams, group[sewn], pace[sewn], boundary)
    return Gluing(topology, float(matches.gap.max(initial=gap)))


def _joined(segments: Segments) -> Segments:
    """Ascending segments, with those that follow one another made one."""
    edge, (low, high) = segments.edge, segments.ends.T
    begins = np.ones(len(edge), dtype=bool)
    begins[1:] = (edge[1:] != edge[:-1]) | (low[1:] != high[:-1])
    return Segments(edge[begins], np.c_[low[begins], high[np.roll(begins, -1)]])


def _holder(boundary: Segments, edge: Ints, t: Floats) -> Ints:
    """The segment of the ascending `boundary` that holds each place, or -1."""
    found = np.searchsorted(boundary.edge + 1j * boundary.ends[:, 0], edge + 1j * t, "right") - 1
    holds = (found >= 0) & (boundary.edge[found] == edge) & (t <= boundary.ends[found, 1])
    return np.where(holds, found, -1)


def _covers(boundary: Segments, segments: Segments) -> Bools:
    return _holder(boundary, segments.edge, segments.parameter(0.5)) >= 0


def _overlaps(edges: Edges, boundary: Segments, among: Ints, reach: Floats) -> Ints:
    """Pairs of edges that stay within reach from one probe on `boundary` to the next."""
    count = len(_OVERLAP_PROBES)
    probed = boundary[np.repeat(np.arange(len(boundary)), count)]
    t = edges.along(probed, np.tile(_OVERLAP_PROBES, len(boundary)))
    probe, edge, _, _ = edges.near(probed.edge, t, among, reach)
    # A segment that is hardly longer than the reach is close to its neighbours all along.
    length = edges.length_of(probed)
    other = (edge != probed.edge[probe]) & (length[probe] > 4 * count * reach[edge])
    edge, probe = np.unique(np.c_[edge, probe][other], axis=0).T
    twice = (np.diff(edge) == 0) & (np.diff(probe) == 1) & (probe[1:] % count > 0)
    return np.unique(np.sort(np.c_[probed.edge[probe[1:]], edge[1:]][twice], axis=1), axis=0)
