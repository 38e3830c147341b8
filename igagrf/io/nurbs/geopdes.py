"""The text format of GeoPDEs, versions 0.6 to 2.1, which Bembel uses too.

After a header, each patch has an optional name, degrees, numbers of control points, knots, a row
for each weighted coordinate and a row of weights. The interfaces that may follow are often wrong,
and are not read: the topology is found from the geometry.
"""

import math
import re

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.io.nurbs.nets import check_sizes, flat_net, make_patch, spelled, volume_error
from igagrf.io.nurbs.records import Records, first_lines
from igagrf.io.source import Model, Source
from igagrf.io.text import to_float

_VERSION = re.compile(r"nurbs (?:mesh|geometry) v\.? ?(\d)\.\d", re.IGNORECASE)


def recognises(source: Source) -> bool:
    lines = first_lines(source.text, 2)
    return len(lines) == 2 and 2 <= len(lines[0]) <= 5 and lines[0][0] in ("1", "2", "3")


def read(source: Source) -> Model:
    records = Records(source.text, source.path)
    header = records.integers("the GeoPDEs header")
    if header[0] == 3:
        raise volume_error(records.where)
    layouts = _layouts(header, _VERSION.search(source.text, endpos=4096))
    if not layouts:
        raise GeometryError(
            f"{records.where}: a GeoPDEs header begins with the dimension of the patches (1 or 2), "
            f"that of the space (up to 3) and the number of patches; found {spelled(header[:6])}"
        )
    failures = []
    for space_dim, count in layouts:
        records.position = 1
        try:
            return Model(_read_patches(records, header[0], space_dim, count))
        except GeometryError as error:
            failures.append((records.position, error))
    raise max(failures, key=lambda failure: failure[0])[1]


def _layouts(header: list[int], version: re.Match[str] | None) -> list[tuple[int, int]]:
    """What a header can mean, as (dimension of the space, patches), with the likeliest first.

    `2 3 2 1` is three plane patches in version 0.7, and two patches in space since then.
    """
    dim = header[0]
    if dim not in (1, 2) or len(header) < 2:
        return []
    old, new = (dim, header[1]), (header[1], header[2] if len(header) > 2 else 1)
    if len(header) > 4 or (version and version[1] != "0"):
        layouts = [new]
    else:
        layouts = [old] if version else [new, old]
    return [
        (space_dim, count) for space_dim, count in layouts if dim <= space_dim <= 3 and count > 0
    ]


def _read_patches(records: Records, dim: int, space_dim: int, count: int) -> list[Patch]:
    patches = [
        _read_patch(records, dim, space_dim, f"patch {k + 1} of {count}") for k in range(count)
    ]
    if _another_patch_follows(records, dim, space_dim):
        raise GeometryError(
            f"{records.where}: the header announces {count} patches, but more follow; correct it"
        )
    return patches


def _another_patch_follows(records: Records, dim: int, space_dim: int) -> bool:
    words, position = records.peek(), records.position
    if not words:
        return False
    if words[0].upper().startswith("PATCH") or to_float(words[0]) is not None:
        return True
    try:
        _read_patch(records, dim, space_dim, "the next patch")
    except GeometryError:
        return False
    finally:
        records.position = position
    return True


def _read_patch(records: Records, dim: int, space_dim: int, label: str) -> Patch:
    if (words := records.peek()) and to_float(words[0]) is None:
        records.words(f"the name of {label}")
    degrees = records.integers(f"the degrees of {label}", dim)
    where = f"{records.where} ({label})"
    counts = records.integers(f"the sizes of {label}", dim)
    check_sizes(where, degrees, counts)
    knots = [
        records.numbers(f"the knots of {label}", count + degree + 1)
        for degree, count in zip(degrees, counts, strict=True)
    ]
    size = math.prod(counts)
    rows = [records.numbers(f"the {axis} row of {label}", size) for axis in "xyz"[:space_dim]]
    weights = records.numbers(f"the weights of {label}", size)
    return make_patch(where, knots, counts, np.column_stack(rows), weights, weighted=True)


def write(geometry: Multipatch) -> str:
    # Bembel skips exactly four lines, and expects a name for each patch and three coordinates.
    lines = ["# nurbs mesh v.2.1", "#", "# Written by igagrf", "#"]
    lines.append(f"{geometry.dim} 3 {len(geometry.patches)} 0 0")
    for number, patch in enumerate(geometry.patches, start=1):
        points, weights = flat_net(patch)
        rows = [patch.degrees, patch.weights.shape, *patch.knots, *(points.T * weights), weights]
        lines += [f"PATCH {number}", *map(spelled, rows)]
    return "\n".join(lines) + "\n"
