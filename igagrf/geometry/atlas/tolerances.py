"""How far apart edges may be and still count as one."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.edges import Edges
from igagrf.geometry.atlas.flat import norms
from igagrf.geometry.atlas.graphs import within
from igagrf.runtime.arrays import Bools, Floats

DEFAULT_TOL = 1e-4
"""The gluing distance, as a share of the diagonal of the bounding box."""

_EXACT = 1e-8
_NEAR_MISS = 1e-2

# The same distances are limited by these shares of the size of the patches at hand.
_DEFAULT_SHARE = 0.02
_GIVEN_SHARE = 0.25
_NEAR_MISS_SHARE = 0.05


@dataclass(frozen=True)
class Tolerances:
    """Distances for every edge.

    A gap up to `exact` is rounding, one up to `reach` is closed, and one up to `near_miss` is
    reported. A `short` edge may count as a point.
    """

    tol: float
    given: bool
    exact: Floats
    reach: Floats
    near_miss: Floats
    short: Bools


def find_tolerances(edges: Edges, diagonal: float, tol: float | None) -> Tolerances:
    """Limit `tol`, or its default, wherever it would swallow a real feature."""
    share = _DEFAULT_SHARE if tol is None else _GIVEN_SHARE
    distance = DEFAULT_TOL * diagonal if tol is None else tol
    rounding = np.repeat(4 * edges.atlas.rounding, 4)
    extents = _extents(edges)
    short = edges.lengths <= np.maximum(
        np.minimum(distance, share * np.repeat(extents, 2)), rounding
    )
    sizes = np.repeat(extents.reshape(-1, 2)[:, : edges.atlas.dim].min(axis=1), 4)
    sizes = np.where(short, sizes, np.minimum(sizes, edges.lengths))
    reach = np.minimum(distance, share * sizes)
    if tol is None:
        reach = _spread(edges, reach)
    reach = np.maximum(reach, rounding)
    exact = np.minimum(reach, np.maximum(_EXACT * diagonal, rounding))
    near_miss = np.maximum(np.minimum(_NEAR_MISS * diagonal, _NEAR_MISS_SHARE * sizes), reach)
    return Tolerances(distance, tol is not None, exact, reach, near_miss, short)


def _extents(edges: Edges) -> Floats:
    """For each axis, the longest of its two edges and the line halfway between them."""
    which, node = edges.nodes.entries(np.arange(0, edges.count, 2))
    steps = norms(np.diff(edges.points(2 * which, edges.nodes.values[node], inset=0.5), axis=0))
    midlines = np.bincount(which[1:], steps * (np.diff(which) == 0))
    return np.maximum(midlines, edges.lengths.reshape(-1, 2).max(axis=1))


def _spread(edges: Edges, reach: Floats) -> Floats:
    """Pass a small patch's reach on to the patches at its corners, such as the faces of a plate."""
    if reach.min() == reach.max():
        return reach
    ends = edges.corners[np.c_[edges.nodes.start[:-1], edges.nodes.start[1:] - 1].ravel()]
    giver, taker, _ = within(ends, np.repeat(reach, 2), ends)
    giver, taker = giver // 2, taker // 2
    related = edges.part[giver] == edges.part[taker]
    limited = reach.copy()
    np.minimum.at(limited, taker[related], reach[giver[related]])
    return limited
