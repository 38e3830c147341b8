"""Cut patches where they are torn, and cut out what has no area."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.atlas.cells import cells_between, gauss_areas
from igagrf.geometry.atlas.flat import Atlas
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Bools, Floats, Ints

_NEGLIGIBLE = 1e-11


def find_pieces(whole: Atlas) -> Ints:
    """The sound parts of the patches: rows of a patch, and ranges of its spans in u and in v.

    A knot of multiplicity p + 1 may tear a patch, and repeated control points may give it strips
    of no area. Gluing joins the pieces again wherever they do meet.
    """
    breaks, repeats = whole.vectors.breaks()
    cells, spans = cells_between(breaks)
    areas = gauss_areas(whole, cells, 4)
    totals = np.bincount(cells.patch, areas)
    noise = whole.rounding * whole.extents ** (whole.dim - 1)
    axis = breaks.spans()[0]
    strips = np.bincount(spans.ravel(), np.repeat(areas, 2))
    empty = strips <= np.maximum(_NEGLIGIBLE * totals, noise)[axis // 2]
    torn = repeats[np.arange(len(axis)) + axis] > whole.vectors.degrees[axis]

    share = (cells.high - cells.low).prod(axis=1)
    hollow = (areas <= 1e-14 * share * totals[cells.patch]) & ~empty[spans].any(axis=1)
    if hollow.any():
        raise GeometryError(
            f"a part of patch {cells.patch[hollow][0]} has no area, since its control points "
            f"coincide or lie on a line there; split the patch and leave that part out"
        )

    runs = _runs(axis, empty, torn, breaks.start[:-1] - np.arange(len(breaks)))
    pieces = [
        (patch, *u, *v)
        for patch in range(len(whole))
        for u, v in product(runs[2 * patch], runs[2 * patch + 1])
    ]
    if not pieces:
        raise GeometryError(
            f"the geometry has no {'area' if whole.dim == 2 else 'length'}; "
            f"check its control points"
        )
    return np.array(pieces, dtype=np.int64)


def _runs(axis: Ints, empty: Bools, torn: Bools, first: Ints) -> list[list[tuple[int, int]]]:
    """For each axis, the ranges of spans that are not empty and hold no tear."""
    begins = np.flatnonzero(~empty & (torn | np.roll(empty, 1)))
    ends = np.flatnonzero(~empty & np.roll(torn | empty, -1)) + 1
    runs: list[list[tuple[int, int]]] = [[] for _ in first]
    offset = first[axis[begins]]
    for a, begin, end in np.column_stack([axis[begins], begins - offset, ends - offset]).tolist():
        runs[a].append((begin, end))
    return runs


def cut_out(whole: Atlas, patches: Sequence[Patch], pieces: Ints) -> Atlas:
    """The atlas of `pieces`."""
    spans = (whole.breaks.counts - 1).reshape(-1, 2)[pieces[:, 0]]
    intact = (pieces[:, [2, 4]] - pieces[:, [1, 3]] == spans).all(axis=1)
    if intact.all() and len(pieces) == len(whole):
        return whole
    parts = [
        patches[piece[0]] if is_intact else _part(patches[piece[0]], piece[1:].reshape(2, 2))
        for piece, is_intact in zip(pieces, intact, strict=True)
    ]
    return Atlas.from_patches(parts, pieces[:, 0])


def _part(patch: Patch, ranges: Ints) -> Patch:
    knots: list[Floats] = []
    kept = []
    for vector, degree, (begin, end) in zip(patch.knots, patch.degrees, ranges, strict=False):
        spans = np.flatnonzero(np.diff((vector - vector[0]) / (vector[-1] - vector[0])))
        first, last = spans[begin] - degree, spans[end - 1]
        knots.append(vector[first : last + degree + 2])
        kept.append(slice(first, last + 1))
    return Patch(knots, patch.points[tuple(kept)], patch.weights[tuple(kept)])
