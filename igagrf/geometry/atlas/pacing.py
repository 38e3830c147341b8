"""Find the shifts with which all patches at a seam keep the pace of one of them."""

from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from igagrf.geometry.atlas.edges import Edges, Segments, edge_parameters
from igagrf.geometry.atlas.flat import norms
from igagrf.geometry.atlas.graphs import leaders
from igagrf.geometry.atlas.topology import Topology
from igagrf.geometry.atlas.warp import Shifts
from igagrf.runtime.arrays import Floats, Ints
from igagrf.splines.ragged import Ragged, expand

_SAME_CUT = 1e-6
_STANDSTILL = 0.02  # a share of an edge's top speed
_MOST_HALVINGS = 16
_NODES = -np.cos(np.linspace(0, np.pi, 10))
_TO_SERIES = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1)).T


def one_pace(edges: Edges, rough: Ragged, topology: Topology) -> tuple[Topology, Shifts | None]:
    """The topology once every seam has one pace, and the shifts that give it, if any are needed.

    Uneven seams are cut wherever a patch on them is `rough`. The shifts vanish at the cuts, so the
    patches stay smooth between the same parameters as before.
    """
    differs = topology.pace != topology.pace[leaders(topology.group)]
    uneven = np.isin(topology.group, topology.group[differs])
    if not uneven.any():
        return topology, None
    seams, pace = topology.seams[uneven], topology.pace[uneven]
    leader = leaders(topology.group[uneven], _unfitness(edges, seams))
    follows = pace != pace[leader]

    cuts = _cuts(edges, _on_named_edges(rough, topology), seams, leader)
    seam, cut = cuts.entries(leader)
    fraction = cuts.values[cut]
    t = seams[seam].parameter(fraction)
    moved = follows[seam] & (fraction % 1 > 0)
    lead = seams[leader[seam]]
    t[moved] = edges.across(lead[moved], seams[seam[moved]], lead.parameter(fraction)[moved])[0]

    left = np.flatnonzero(np.diff(seam) == 0)
    pieces = Segments(seams.edge[seam[left]], np.c_[t[left], t[left + 1]])
    models = Segments(lead.edge[left], lead.parameter(fraction)[np.c_[left, left + 1]])
    shifted = follows[seam[left]] & (t[left] != t[left + 1])
    backward = (t[left + 1] < t[left])[shifted]
    fitted = _fit(edges, pieces[shifted].reversed(backward), models[shifted].reversed(backward))

    group = np.r_[topology.group[~uneven], topology.group.max() + 1 + cut[left]]
    paced = replace(topology, seams=topology.seams[~uneven] + pieces, group=group, pace=group)
    return paced, _tabulated(topology, *fitted)


def _unfitness(edges: Edges, seams: Segments) -> Floats:
    """Low for the seam that should lead: the steadiest, unless one comes to a standstill.

    To follow a steady seam, one that stands still would need a shift of infinite slope.
    """
    fractions = np.linspace(0, 1, 9)
    probed = seams[np.repeat(np.arange(len(seams)), len(fractions))]
    t = probed.parameter(np.tile(fractions.clip(1e-9, 1 - 1e-9), len(seams)))
    frames = edges.atlas.at(probed.edge // 4, edge_parameters(probed.edge, t))
    speeds = norms(frames[np.arange(len(t)), 1 + probed.edge // 2 % 2]).reshape(len(seams), -1)
    steadiness = speeds.min(axis=1) / (speeds.max(axis=1) + 1e-300)
    return np.where(steadiness < _STANDSTILL, steadiness - 2, -steadiness)


def _on_named_edges(rough: Ragged, topology: Topology) -> Ragged:
    """For each edge that names its twins, the places where any of their patches is rough."""
    edge, index = rough.entries(np.arange(len(topology.twin)) // 2)
    t = np.where(topology.opposed[edge], 1 - rough.values[index], rough.values[index])
    return Ragged.from_unsorted(topology.twin[edge], t, len(topology.twin))


def _cuts(edges: Edges, rough: Ragged, seams: Segments, leader: Ints) -> Ragged:
    """For each leading seam, the fractions at which it or a follower is rough, with 0 and 1."""
    seam, index = rough.entries(seams.edge)
    inner = np.abs(seams[seam].fraction(rough.values[index]) - 0.5) < 0.5
    seam, t = seam[inner], rough.values[index[inner]]
    lead = seams[leader[seam]]
    fraction = lead.fraction(edges.across(seams[seam], lead, t)[0])
    inner = np.abs(fraction - 0.5) < 0.5 - 2 * _SAME_CUT
    ends = np.repeat(np.unique(leader), 2)
    row, fraction = (
        np.r_[leader[seam[inner]], ends],
        np.r_[fraction[inner], np.arange(len(ends)) % 2],
    )
    cuts = Ragged.from_unsorted(row, fraction, len(seams))
    return cuts.where(np.abs(np.diff(cuts.values, prepend=1)) > _SAME_CUT)


def _fit(edges: Edges, pieces: Segments, models: Segments) -> tuple[Segments, Floats]:
    """Chebyshev series of the shifts that make ascending `pieces` keep the pace of `models`."""
    # Where a gap was closed, the model is moved over so that the ends meet exactly.
    first, last = (
        edges.points(pieces.edge, pieces.ends[:, k]) - edges.points(models.edge, models.ends[:, k])
        for k in range(2)
    )
    piece, ranges = np.arange(len(pieces)), np.tile([0.0, 1.0], (len(pieces), 1))
    spans, series = pieces[piece[:0]], np.empty((0, len(_NODES)))
    for halvings in range(_MOST_HALVINGS + 1):
        fraction = (ranges @ np.array([1 - _NODES, 1 + _NODES]) / 2).ravel()
        each = np.repeat(piece, len(_NODES))
        model, own = models[each], pieces[each]
        offset = first[each] + fraction[:, None] * (last - first)[each]
        t, gaps = edges.across(model, own, model.parameter(fraction), offset)
        shifts = np.where(fraction % 1 > 0, t - own.parameter(fraction), 0)
        found = shifts.reshape(len(piece), -1) @ _TO_SERIES
        edge = pieces.edge[piece]
        noise = gaps.reshape(len(piece), -1).max(axis=1) + edges.atlas.rounding[edge // 4]
        done = np.abs(found[:, -2:]).max(axis=1) <= 1e-12 + 0.1 * noise / edges.lengths[edge]
        done |= halvings == _MOST_HALVINGS or len(piece) > 256 * len(pieces)
        ends = np.column_stack([pieces[piece].parameter(side) for side in ranges.T])
        spans, series = spans + Segments(edge, ends)[done], np.r_[series, found[done]]
        low, high = ranges[~done].T
        piece = np.repeat(piece[~done], 2)
        ranges = np.c_[low, (low + high) / 2, (low + high) / 2, high].reshape(-1, 2)
        if not len(piece):
            break
    return spans, series


def _tabulated(topology: Topology, spans: Segments, series: Floats) -> Shifts:
    """The shifts of all edges, from those on `spans` of the edges that name their twins."""
    count = len(topology.twin)
    order = np.argsort(spans.edge, kind="stable")
    owned = np.bincount(spans.edge, minlength=count)
    edge, place = expand(owned[topology.twin])
    span = order[(np.cumsum(owned) - owned)[topology.twin[edge]] + place]
    opposed = topology.opposed[edge, None]
    ends = np.where(opposed, 1 - spans.ends[span], spans.ends[span])
    series = series[span] * np.where(opposed, -((-1.0) ** np.arange(len(_NODES))), 1)

    row = np.r_[np.repeat(edge, 2), np.arange(2 * count) // 2]
    breaks = Ragged.from_unsorted(row, np.r_[ends.ravel(), np.arange(2 * count) % 2], count)
    coefficients = np.zeros((len(breaks.values) - count, len(_NODES)))
    coefficients[breaks.below(edge, ends.mean(axis=1)) - edge] = series
    return Shifts(breaks, coefficients)
