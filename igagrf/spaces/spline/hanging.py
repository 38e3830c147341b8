"""Continuity across seams whose sides have different knots.

Every seam then has splines of its own, its *trace*, on the knots of one side. All sides get those
knots besides their own, and take their coefficients along the seam from it by knot insertion.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from igagrf.geometry.atlas.edges import Segments
from igagrf.geometry.atlas.graphs import leaders
from igagrf.geometry.atlas.topology import Topology
from igagrf.runtime.arrays import Bools, Ints
from igagrf.spaces.spline.knots import Knots
from igagrf.spaces.spline.layout import Layout, Traces, windowed
from igagrf.splines.ragged import Ragged, expand, offsets
from igagrf.splines.vectors import KnotVectors


def leading_seams(knots: Knots, topology: Topology, *, finest: bool) -> Ints:
    """For every seam, the one of its group that has the `finest` knots, or else the coarsest."""
    which, _, fraction = knots.within(topology.seams)
    coarseness = np.bincount(which[1:], np.diff(fraction) ** 2 * (np.diff(which) == 0))
    return leaders(topology.group, coarseness if finest else -coarseness)


def hanging_layout(own: Knots, degree: int, topology: Topology, leader: Ints) -> Layout:
    """Continuous splines on knots that include `own`. The traces' inner unknowns come last."""
    seams = topology.seams
    knots = own.copied(topology, seams[leader], seams)
    a, b = topology.twins()
    for k in range(2):
        ends = Segments(seams.edge, seams.ends[:, [k, k]])
        a, b = a + ends, b + ends[leader]
    loose = Layout.joined(knots.vectors(degree, 2), a, b, topology.collapsed)
    seam, functions = loose.local.along(seams)
    on_seams = loose.extension.indices[functions]
    hanging = _inner(seam)

    chosen, trace_of = np.unique(leader, return_inverse=True)
    vectors = _on_segments(own, seams[chosen], degree)
    insertion = _insertion(_on_segments(knots, seams, degree), vectors, trace_of)

    kept = np.setdiff1d(np.arange(len(loose.owners)), on_seams[hanging])
    inner = _inner(expand(vectors.sizes)[0])
    leads = leader[seam] == seam
    unknown = np.cumsum(inner) - 1 + len(kept)
    unknown[~inner] = np.searchsorted(kept, on_seams[leads & ~hanging])
    identity = eye_array(len(kept) + inner.sum(), format="csr")
    traces = Traces(vectors, identity[unknown], inner)

    rows = vstack([identity[: len(kept)], insertion[hanging] @ traces.extension], format="csr")
    row = np.empty(len(loose.owners), dtype=np.int64)
    row[np.r_[kept, on_seams[hanging]]] = np.arange(rows.shape[0])
    extension = rows[row[loose.extension.indices]]
    extension.sum_duplicates()
    extension.indices, extension.indptr = (
        index.astype(np.int32) for index in (extension.indices, extension.indptr)
    )
    shares = insertion[leads].tocoo()
    largest = np.empty(len(inner), dtype=np.int64)
    largest[shares.col] = shares.row[leaders(shares.col, -shares.data)]
    nearest = functions[leads][largest[inner]]
    return Layout(loose.local, extension, np.r_[loose.owners[kept], nearest], traces)


def _inner(row: Ints) -> Bools:
    """Which entries are neither the first nor the last of their row."""
    return (np.diff(row, prepend=-1) == 0) & (np.diff(row, append=-1) == 0)


def _on_segments(knots: Knots, segments: Segments, degree: int) -> KnotVectors:
    which, index, fraction = knots.within(segments)
    breaks = Ragged.from_sorted(which, fraction, len(segments))
    return KnotVectors.from_breaks(breaks, knots.repeats[index], np.full(len(segments), degree))


def _insertion(sides: KnotVectors, traces: KnotVectors, trace_of: Ints) -> csr_array:
    """The matrix from the coefficients of all traces to those of all sides."""
    side, index = traces.knots.entries(trace_of)
    snapped = sides.knots.values[sides.knots.nearest(side, traces.knots.values[index])]
    coarse = KnotVectors(Ragged.from_sorted(side, snapped, len(trace_of)), sides.degrees)
    first, weights = sides.refinement(coarse)
    start = offsets(traces.sizes)
    return windowed(start[trace_of[expand(sides.sizes)[0]]] + first, weights, int(start[-1]))
