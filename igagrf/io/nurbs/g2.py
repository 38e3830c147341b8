"""The G2 format of GoTools and Splipy: objects one after another, each opened by `class 1 0 k`.

A spline has its dimension and a flag for weights, then for each direction the number of points,
the order (not the degree) and the knots, and then the weighted points with u running fastest.
"""

import math

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.geometry.trimming import trim, trimmed_error
from igagrf.io.nurbs.g2_elementary import ELEMENTARY_CURVES, ELEMENTARY_SURFACES
from igagrf.io.nurbs.nets import (
    check_sizes,
    flat_net,
    make_patch,
    spelled,
    surfaces_or_curves,
    volume_error,
)
from igagrf.io.nurbs.records import Records, are_integers, first_lines
from igagrf.io.source import Model, Source

_CURVE, _SURFACE, _BOUNDED_SURFACE, _LR_SURFACE = 100, 200, 210, 293
_VOLUMES = range(700, 800)


def recognises(source: Source) -> bool:
    lines = first_lines(source.text, 1)
    header = lines[0] if lines else [""]
    return len(header[0]) == 3 and header[1:3] == ["1", "0"] and are_integers(header)


def read(source: Source) -> Model:
    records = Records(source.text, source.path)
    patches = []
    while not records.exhausted:
        header = records.integers("the header of a G2 object")
        if len(header) < 4 or len(header) != 4 + header[3]:
            raise GeometryError(
                f"{records.where}: expected the header of a G2 object, such as 200 1 0 0"
            )
        patches.append(_read_object(records, header[0]))
    return Model(surfaces_or_curves(patches))


def _read_object(records: Records, kind: int) -> Patch:
    if kind in (_CURVE, _SURFACE):
        return _read_spline(records, kind // 100)
    if kind == _BOUNDED_SURFACE:
        return _read_bounded(records)
    if reader := ELEMENTARY_CURVES.get(kind) or ELEMENTARY_SURFACES.get(kind):
        return reader(records)
    if kind in _VOLUMES:
        raise volume_error(records.where)
    name = "a locally refined (hierarchical) spline" if kind == _LR_SURFACE else f"class {kind}"
    raise GeometryError(
        f"{records.where}: igagrf does not read {name}; "
        f"convert it to a tensor-product spline (class 200), or export STEP"
    )


def _read_spline(records: Records, dim: int) -> Patch:
    space_dim, rational = records.integers("the dimension and the flag for weights", 2)
    where = records.where
    if not 1 <= space_dim <= 3 or rational not in (0, 1):
        raise GeometryError(f"{where}: expected a dimension up to 3, and then 0 or 1")
    knots, counts = [], []
    for _ in range(dim):
        count, order = records.integers("the number of points and the order", 2)
        check_sizes(records.where, [order - 1], [count])
        knots.append(records.numbers("the knots", count + order))
        counts.append(count)
    width = space_dim + rational
    rows = records.numbers("the control points", math.prod(counts) * width).reshape(-1, width)
    weights = rows[:, -1] if rational else None
    return make_patch(where, knots, counts, rows[:, :space_dim], weights, weighted=True)


def _read_bounded(records: Records) -> Patch:
    """A spline surface with one loop, which often only goes round its edge."""
    where = records.where
    if records.integers("the class of the surface")[0] != _SURFACE:
        raise trimmed_error(where)
    surface = _read_spline(records, 2)
    if records.integers("the number of loops", 1) != [1]:
        raise trimmed_error(where)
    loop = []
    for _ in range(int(records.numbers("the size and tolerance of the loop", 2)[0])):
        _, in_plane, in_space = records.integers("the classes of a trim curve", 3)
        if in_plane != _CURVE or in_space not in (0, _CURVE, *ELEMENTARY_CURVES):
            raise trimmed_error(where)
        loop.append(_read_spline(records, 1))
        if in_space:
            _read_object(records, in_space)
    return trim(surface, loop, where)


def write(geometry: Multipatch) -> str:
    lines = []
    for patch in geometry.patches:
        points, weights = flat_net(patch)
        rational = bool((weights != 1).any())
        lines += [f"{100 * patch.dim} 1 0 0", f"3 {rational:d}"]
        for knots, count in zip(patch.knots, patch.weights.shape, strict=True):
            lines += [f"{count} {len(knots) - count}", spelled(knots)]
        rows = np.column_stack([points * weights[:, None], weights]) if rational else points
        lines += map(spelled, rows)
    return "\n".join(lines) + "\n"
