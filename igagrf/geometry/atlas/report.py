"""What gluing found, in figures and in messages."""

import math
import warnings
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from igagrf.errors import AccuracyWarning, GeometryError
from igagrf.geometry.atlas.flat import Atlas
from igagrf.geometry.atlas.gluing import Cracks, Gluing
from igagrf.geometry.atlas.overlays import Overlays
from igagrf.runtime.arrays import Floats, Ints

_ALLOW = "allow_cracks=True (--allow-cracks)"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Report:
    """Counts of edges, and distances in the geometry's units. On a curve, read ends for edges.

    `non_manifold_edges` have three patches or more. `t_junctions` are places where a seam ends
    inside an edge. `uneven_edges` are seams that neighbours run at different speeds. `largest_gap`
    is the widest that was closed, and `near_miss` the narrowest that was left open, if any.
    """

    open_edges: int
    collapsed_edges: int
    non_manifold_edges: int
    t_junctions: int
    uneven_edges: int
    largest_gap: float
    near_miss: float | None
    tol: float

    def figures(self) -> Floats:
        """The fields in order, with -1 for None."""
        return np.array([-1.0 if value is None else value for value in astuple(self)])

    @classmethod
    def from_figures(cls, figures: Floats) -> "Report":
        """The inverse of `figures`."""
        *counts, largest_gap, near_miss, tol = figures.tolist()
        values: list[Any] = [
            *map(int, counts),
            largest_gap,
            None if near_miss < 0 else near_miss,
            tol,
        ]
        return cls(*values)


def summarise(gluing: Gluing, cracks: Cracks, tol: float) -> Report:
    """The figures of a gluing."""
    topology = gluing.topology
    seams = topology.seams
    twins = np.bincount(topology.twin, minlength=len(topology.twin))
    crowded = (np.bincount(topology.group, twins[seams.edge]) > 2).sum()
    crowded += (np.delete(twins, seams.edge) > 2).sum()
    # A junction is the corner of one patch, on the inside of another's edge.
    inner = seams.ends % 1 > 0
    at_corner = np.c_[tuple(np.isin(topology.group, topology.group[~side]) for side in inner.T)]
    junctions = np.unique((seams.edge[:, None] + 1j * seams.ends)[inner & at_corner])
    return Report(
        open_edges=len(topology.boundary),
        collapsed_edges=len(topology.collapsed),
        non_manifold_edges=int(crowded),
        t_junctions=len(junctions),
        uneven_edges=len(np.unique(topology.pace)) - len(np.unique(topology.group)),
        largest_gap=gluing.largest_gap,
        near_miss=float(cracks.gaps.min()) if len(cracks.gaps) else None,
        tol=tol,
    )


def complain(atlas: Atlas, cracks: Cracks) -> None:
    """Raise an error for edges that overlap, and warn of edges that nearly meet."""
    if len(cracks.overlaps):
        raise GeometryError(
            f"the edges of {_named(atlas, cracks.overlaps // 4)} run together and then part, away "
            f"from any corner, so a field cannot be made continuous there; split the patches "
            f"where they part, or pass {_ALLOW} to leave these edges open"
        )
    if len(cracks.misses):
        low, high = f"{cracks.gaps.min():.3g}", f"{cracks.gaps.max():.3g}"
        gaps = f"a gap of {low}" if low == high else f"gaps of {low} to {high}"
        tol = _rounded_up(1.05 * cracks.gaps.max())
        warnings.warn(
            f"the {'edges' if atlas.dim == 2 else 'ends'} of {_named(atlas, cracks.misses // 4)} "
            f"nearly meet but stay open, with {gaps}, so a field will jump there; tol={tol} "
            f"(--glue-tol {tol}) closes them, and {_ALLOW} accepts them as they are",
            AccuracyWarning,
            stacklevel=3,
        )


def warn_of_overlays(atlas: Atlas, overlays: Overlays) -> None:
    """Warn of the first kind of overlay that was found."""
    if len(overlays.doubles):
        fault = (
            f"{_named(atlas, overlays.doubles)} lie on one another, so that part counts twice and "
            f"a field has two values there; remove the copies"
        )
    elif len(overlays.folded):
        fault = (
            f"patch {atlas.sources[overlays.folded[0]]} folds over itself, so that part counts "
            f"more than once; check the order of its control points"
        )
    elif len(overlays.ribs):
        fault = (
            f"in {_named(atlas, overlays.ribs)}, an open edge of one lies inside the other and is "
            f"not joined to it, so a field will jump there; split the patch along that edge"
        )
    else:
        return
    warnings.warn(f"{fault}, or accept this with {_ALLOW}", AccuracyWarning, stacklevel=3)


def _named(atlas: Atlas, patches: Ints) -> str:
    pairs = np.unique(np.sort(atlas.sources[patches], axis=1), axis=0)
    named = ", ".join(f"{a} and {b if b != a else 'itself'}" for a, b in pairs[:_MOST_NAMED])
    more = len(pairs) - _MOST_NAMED
    return f"patches {named}" + (f" and {more} more pairs" if more > 0 else "")


def _rounded_up(value: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return f"{math.ceil(value / unit) * unit:.2g}"
