"""The JSON format of geomdl: Cartesian points with v running fastest, and the weights apart."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.geometry.trimming import trim, trimmed_error
from igagrf.io.nurbs.nets import check_sizes, make_patch, surfaces_or_curves, volume_error
from igagrf.io.source import Model, Source
from igagrf.io.text import check_nesting
from igagrf.runtime.arrays import Floats

# People add comments although JSON has none. Strings are matched so that they are passed over.
_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]++|\\.)*+"?)|(?://|#).*|/\*(?s:.*?)(?:\*/|\Z)')
_FORTRAN_EXPONENT = re.compile(r"(?<=[0-9])[dD](?=[+-]?[0-9])")


def recognises(source: Source) -> bool:
    return re.match(r"\s*\{", source.text) is not None and '"shape"' in source.text


def read(source: Source) -> Model:
    name = str(source.path)
    entries = _entries(_field(_parse(source.text, name), "shape", name), name)
    patches = [
        _read_patch(entry, f"{name}, entry {k + 1} of {len(entries)}")
        for k, entry in enumerate(entries)
    ]
    return Model(surfaces_or_curves(patches))


def _parse(text: str, name: str) -> Any:
    check_nesting(_STRING_OR_COMMENT.sub("", text), "[{", "]}", name)
    text = _STRING_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    try:
        return json.loads(_FORTRAN_EXPONENT.sub("e", text), parse_int=float)
    except json.JSONDecodeError as error:
        raise GeometryError(
            f"{name}, line {error.lineno}: the JSON is damaged or cut short ({error.msg})"
        ) from None


def _field(record: Any, key: str, where: str) -> Any:
    if not isinstance(record, dict) or key not in record:
        raise GeometryError(f'{where}: "{key}" is missing; expected JSON as geomdl exports it')
    return record[key]


def _entries(record: Any, where: str) -> list[dict[str, Any]]:
    data = _field(record, "data", where)
    entries = data if isinstance(data, list) else [data]
    if not all(isinstance(entry, dict) for entry in entries):
        raise GeometryError(f'{where}: "data" must hold objects')
    if isinstance(count := record.get("count"), float) and count > len(entries):
        raise GeometryError(f'{where}: "count" is {count:g}, but "data" has {len(entries)} entries')
    return entries


def _array(record: Any, key: str, where: str) -> Floats:
    value = _field(record, key, where)
    try:
        # As objects first, so that one long string cannot make every cell as long.
        cells = np.array(value, dtype=object)
        if cells.ndim <= 3 and set(map(type, cells.flat)) == {float}:
            return cells.astype(np.float64)
    except ValueError:
        pass  # ragged
    raise GeometryError(f'{where}: "{key}" must hold numbers, in rows of equal length')


def _integer(record: Any, key: str, where: str) -> int:
    value = _field(record, key, where)
    if not isinstance(value, float) or not value.is_integer():
        raise GeometryError(f'{where}: "{key}" must be a whole number')
    return int(value)


def _read_patch(entry: dict[str, Any], where: str) -> Patch:
    if "degree_w" in entry:
        raise volume_error(where)
    if "degree_u" not in entry:
        return _read_spline(entry, [""], where)
    patch = _read_spline(entry, ["_u", "_v"], where)
    loops = _entries(entry["trims"], where) if entry.get("trims") else []
    if not loops:
        return patch
    if len(loops) > 1:
        raise trimmed_error(where)
    curves = list(_curves(loops[0], where))
    # geomdl rescales the knots to [0, 1] and leaves the trims as they are.
    if all(curve.points.min() > -1e-3 and curve.points.max() < 1 + 1e-3 for curve in curves):
        unit = [(knots - knots[0]) / np.ptp(knots) for knots in patch.knots]
        patch = Patch(unit, patch.points, patch.weights)
    keep_inside = bool(loops[0].get("reversed", loops[0].get("sense")))
    return trim(patch, curves, where, keep_inside=keep_inside)


def _curves(entry: dict[str, Any], where: str) -> Iterator[Patch]:
    if entry.get("type") == "container":
        for member in _entries(entry, where):
            yield from _curves(member, where)
    elif "knotvector" in entry:
        yield _read_spline(entry, [""], where)
    else:
        raise trimmed_error(where)


def _read_spline(entry: dict[str, Any], directions: list[str], where: str) -> Patch:
    knots = [_array(entry, f"knotvector{d}", where).ravel() for d in directions]
    degrees = [_integer(entry, f"degree{d}", where) for d in directions]
    counts = [len(vector) - degree - 1 for vector, degree in zip(knots, degrees, strict=True)]
    for d, count in zip(directions, counts, strict=True):
        if f"size{d}" in entry and _integer(entry, f"size{d}", where) != count:
            raise GeometryError(f'{where}: the knots and degree call for "size{d}": {count}')
    check_sizes(where, degrees, counts)
    net = _field(entry, "control_points", where)
    net = net if isinstance(net, dict) else {"points": net}
    points = _u_fastest(np.atleast_2d(_array(net, "points", where)), counts, where)
    weights = None
    if net.get("weights"):
        weights = _u_fastest(_array(net, "weights", where)[..., None], counts, where)[:, 0]
    return make_patch(where, knots, counts, points, weights)


def _u_fastest(values: Floats, counts: list[int], where: str) -> Floats:
    """Rows of values, which may be nested by u or by v, as a flat list with u running fastest."""
    shape, width = list(values.shape[:-1]), values.shape[-1]
    if shape in (counts, [math.prod(counts)]):
        return values.reshape(*counts, width).reshape((-1, width), order="F")
    if shape == counts[::-1]:
        return values.reshape(-1, width)
    raise GeometryError(
        f"{where}: the knots call for {' x '.join(map(str, counts))} points and weights; "
        f"found {' x '.join(map(str, shape)) or 1}"
    )


def write(geometry: Multipatch) -> str:
    entries = ",\n".join(json.dumps(_entry(patch)) for patch in geometry.patches)
    kind, count = "surface" if geometry.dim == 2 else "curve", len(geometry.patches)
    return f'{{"shape": {{"type": "{kind}", "count": {count}, "data": [\n{entries}\n]}}}}\n'


def _entry(patch: Patch) -> dict[str, Any]:
    entry: dict[str, Any] = {"type": "spline", "rational": True, "dimension": 3}
    for axis, d in enumerate(["_u", "_v"] if patch.dim == 2 else [""]):
        entry[f"degree{d}"] = patch.degrees[axis]
        entry[f"size{d}"] = patch.weights.shape[axis]
        entry[f"knotvector{d}"] = patch.knots[axis].tolist()
    entry["control_points"] = {
        "points": patch.points.reshape(-1, 3).tolist(),
        "weights": patch.weights.ravel().tolist(),
    }
    return entry
