"""The lines, circles, planes and surfaces of revolution of G2, as exact NURBS."""

import math
from collections.abc import Callable

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.patch import Patch
from igagrf.io.nurbs.nets import make_patch
from igagrf.io.nurbs.records import Records
from igagrf.runtime.arrays import Floats

# Knots, and weighted points (wa, wb, w) in a plane.
_Curve = tuple[Floats, Floats]

_QUARTER = math.pi / 2
# Multiples of π/2 are written with as few as five digits.
_ANGLE_SLACK = 1e-4


def _line(records: Records) -> Patch:
    where, dim = _dimension(records)
    start, direction = records.numbers("the line", 2 * dim).reshape(2, dim)
    _require_bounded(records)
    (limits,) = _limits(records, 1)
    knots = np.repeat([0.0, 1.0], 2)
    return make_patch(where, [knots], [2], start + limits[:, None] * direction)


def _circle(records: Records, n_radii: int = 1) -> Patch:
    where, dim = _dimension(records)
    radii = records.numbers("the radius", n_radii)
    centre = np.pad(records.numbers("the centre", dim), (0, 3 - dim))
    axes = _axes(records, dim)
    knots, net = _arc(_limits(records, 1)[0], where)
    points = centre + (radii * net[:, :2] / net[:, 2:]) @ axes[:2]
    return make_patch(where, [knots], [len(net)], points, net[:, 2])


def _plane(records: Records) -> Patch:
    where, centre, axes, _ = _placement(records, 0)
    _require_bounded(records)
    u, v = _limits(records, 2)
    corners = centre + np.array([[a, b] for b in v for a in u]) @ axes[:2]
    return make_patch(where, [np.repeat([0.0, 1.0], 2)] * 2, [2, 2], corners)


def _cylinder(records: Records) -> Patch:
    where, centre, axes, (radius,) = _placement(records, 1)
    _require_bounded(records)
    angles, heights = _limits(records, 2)
    return _revolved(where, centre, axes, angles, _segment([radius, radius], heights))


def _sphere(records: Records) -> Patch:
    where, centre, axes, (radius,) = _placement(records, 1)
    angles, latitudes = _limits(records, 2)
    if np.abs(latitudes).max() > _QUARTER + _ANGLE_SLACK:
        raise GeometryError(f"{where}: the latitudes of a sphere must lie between −π/2 and π/2")
    knots, net = _arc(latitudes, where)
    return _revolved(where, centre, axes, angles, (knots, net * [radius, radius, 1]))


def _torus(records: Records) -> Patch:
    where, centre, axes, (major, minor) = _placement(records, 2)
    records.integers("the flag for the outer part", 1)
    angles, tube_angles = _limits(records, 2)
    knots, net = _arc(tube_angles, where)
    net = net @ [[minor, 0, 0], [0, minor, 0], [major, 0, 1]]
    return _revolved(where, centre, axes, angles, (knots, net))


def _disc(records: Records) -> Patch:
    where, dim = _dimension(records)
    centre = np.pad(records.numbers("the centre and the radius", dim + 1)[:dim], (0, 3 - dim))
    axes = _axes(records, dim)
    records.numbers("the layout of the disc", 5)
    radii, angles = _limits(records, 2)
    return _revolved(where, centre, axes, angles, _segment(radii, [0, 0]))


def _dimension(records: Records) -> tuple[str, int]:
    (dim,) = records.integers("the dimension", 1)
    if dim not in (2, 3):
        raise GeometryError(f"{records.where}: the dimension must be 2 or 3, not {dim}")
    return records.where, dim


def _placement(records: Records, n_radii: int) -> tuple[str, Floats, Floats, Floats]:
    where, dim = _dimension(records)
    radii = records.numbers("the radius", n_radii)
    centre = np.pad(records.numbers("the centre", dim), (0, 3 - dim))
    return where, centre, _axes(records, dim), radii


def _axes(records: Records, dim: int) -> Floats:
    """The unit vectors x, y and z as rows, from a normal and an x axis."""
    normal, x = np.pad(records.numbers("the axes", 2 * dim).reshape(2, dim), ((0, 0), (0, 3 - dim)))
    z = normal if dim == 3 else np.array([0.0, 0.0, 1.0])
    y = np.cross(z, x)
    axes = np.array([np.cross(y, z), y, z])
    lengths = np.linalg.norm(axes, axis=1, keepdims=True)
    if not lengths.min() > 0:
        raise GeometryError(f"{records.where}: the axes are parallel or zero")
    return axes / lengths


def _require_bounded(records: Records) -> None:
    if records.integers("the flag for bounds", 1) == [0]:
        raise GeometryError(f"{records.where}: this object is unbounded; give it parameter bounds")


def _limits(records: Records, dim: int) -> Floats:
    """The parameter bounds `(dim, 2)`. What follows them only changes the parametrisation."""
    limits = records.numbers("the parameter bounds", 2 * dim).reshape(dim, 2)
    if (limits[:, 0] >= limits[:, 1]).any():
        raise GeometryError(f"{records.where}: the parameter bounds must increase")
    if records.integers("the flag for swapped parameters", 1)[0] >= 10:
        records.numbers("the parameter domain", 2 * dim)
    return limits


def _segment(a: Floats | list[float], b: Floats | list[float]) -> _Curve:
    return np.repeat([0.0, 1.0], 2), np.column_stack([a, b, [1, 1]])


def _arc(angles: Floats, where: str) -> _Curve:
    """The unit circle between two angles, in pieces of at most 90°."""
    nearest = np.round(angles / _QUARTER) * _QUARTER
    start, end = np.where(np.abs(angles - nearest) < _ANGLE_SLACK, nearest, angles)
    if not 0 < end - start <= 4 * _QUARTER + _ANGLE_SLACK:
        raise GeometryError(f"{where}: a range of angles must be above 0 and at most 2π")
    pieces = max(1, math.ceil((end - start - _ANGLE_SLACK) / _QUARTER))
    steps = np.linspace(start, end, 2 * pieces + 1)
    weights = np.ones(len(steps))
    weights[1::2] = math.cos(steps[1] - start)
    knots = np.concatenate([[start], np.repeat(steps[::2], 2), [end]])
    return knots, np.column_stack([np.cos(steps), np.sin(steps), weights])


def _revolved(where: str, centre: Floats, axes: Floats, angles: Floats, profile: _Curve) -> Patch:
    (knots_u, arc), (knots_v, net) = _arc(angles, where), profile
    (x, y, v), (r, z, w) = arc.T, net.T
    weights = np.outer(w, v).ravel()
    local = np.stack([np.outer(r, x), np.outer(r, y), np.outer(z, v)], axis=-1).reshape(-1, 3)
    points = centre + (local / weights[:, None]) @ axes
    return make_patch(where, [knots_u, knots_v], [len(arc), len(net)], points, weights)


ELEMENTARY_CURVES: dict[int, Callable[[Records], Patch]] = {
    120: _line,
    130: _circle,
    140: lambda records: _circle(records, n_radii=2),
}
ELEMENTARY_SURFACES: dict[int, Callable[[Records], Patch]] = {
    250: _plane,
    260: _cylinder,
    270: _sphere,
    290: _torus,
    292: _disc,
}
