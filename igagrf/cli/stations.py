"""From the places in a table to points of a geometry, and to a space that resolves them."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
import numpy as np
from scipy.spatial import KDTree

from igagrf.geometry.base import Geometry
from igagrf.geometry.lonlat import from_lonlat
from igagrf.geometry.mesh import Mesh
from igagrf.io.measurements import read_angles
from igagrf.io.points import read_places
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.checks import as_points
from igagrf.spaces.base import Space
from igagrf.spaces.discretize import discretize

_DEGREE = 2
_ELEMENTS_PER_RANGE = 8
_ELEMENTS_ACROSS = {1: (100, 1000), 2: (24, 150)}  # the fewest and the most, by dimension
_COARSEST_MESH = 2  # times the size that is wanted; a finer mesh is used as it is
_ROUND = 0.01


def points_of(places: Floats, angular: bool, geometry: Geometry) -> Floats:
    """Points `(n, 3)`. Longitude and latitude need a sphere, of any radius and centre."""
    if not angular:
        return as_points(places, planar=geometry._planar)
    if not geometry._planar:
        nodes = discretize(geometry, level=0).nodes
        terms = np.column_stack([2 * nodes, np.ones(len(nodes))])
        centre = np.linalg.lstsq(terms, np.sum(nodes**2, axis=1))[0][:3]
        radii = np.linalg.norm(nodes - centre, axis=1)
        if np.ptp(radii) <= _ROUND * radii.mean():
            return centre + from_lonlat(places[:, 0], places[:, 1], float(radii.mean()))
    raise ValueError(
        "longitude and latitude need a sphere, and this geometry is not one; use the shape "
        "'sphere', or give coordinates in columns named x, y and z"
    )


def places_in(path: str, geometry: Geometry) -> Mesh | Floats:
    """What --at names, which may also be a table of longitudes and latitudes."""
    angles = read_angles(path)
    return read_places(path) if angles is None else points_of(angles, True, geometry)


def space_for(
    geometry: Geometry,
    points: Floats,
    length: float | None,
    degree: int | None,
    level: int | None,
    size: float | None,
) -> Space:
    """The space that was asked for, or one with two elements between neighbouring points."""
    meshed, chosen = isinstance(geometry, Mesh), level is None and size is None
    degree = _DEGREE if degree is None and not meshed else degree
    if chosen:
        distinct = np.unique(points, axis=0)
        spacing = float(np.median(KDTree(distinct).query(distinct, 2)[0][:, 1]))
        across = geometry.measure ** (1 / geometry.dim)
        fewest, most = _ELEMENTS_ACROSS[geometry.dim]
        size = min(max(spacing / 2, across / most), across / fewest)
        size = float(f"{min(size, (length or np.inf) / _ELEMENTS_PER_RANGE):.2g}")
    space = discretize(geometry, degree=degree) if chosen and meshed else None
    if space is None or space.size > _COARSEST_MESH * (size or 0):
        space = discretize(geometry, degree=degree, level=level, size=size)
    click.echo(
        f"degree {space.degree}, element size {space.size:.3g}, {space.ndofs:,} unknowns"
        + " (chosen from the data; set --size or --level to change it)" * chosen
    )
    return space


def linear_trend(points: Floats) -> Callable[[Floats], Floats]:
    """A constant, and the directions along which the points spread."""
    centre = points.mean(axis=0)
    _, spreads, axes = np.linalg.svd(points - centre, full_matrices=False)
    axes = axes[spreads > 1e-6 * spreads[0]]
    return lambda x: np.column_stack([np.ones(len(x)), (x - centre) @ axes.T])


def view_of(points: Floats, geometry: Geometry) -> tuple[float, float] | None:
    """The elevation and azimuth that face the points, if they gather on one side."""
    low, high = geometry.bounds
    x, y, z = offset = points.mean(axis=0) - (low + high) / 2
    if not geometry.closed or geometry._planar or np.linalg.norm(offset) < (high - low).max() / 8:
        return None
    return float(np.degrees(np.arctan2(z, np.hypot(x, y)))), float(np.degrees(np.arctan2(y, x)))


@contextmanager
def lines_in_messages(path: str, lines: Ints) -> Iterator[None]:
    """Let errors name lines of the table in place of numbers of observations."""

    def renamed(match: re.Match[str]) -> str:
        found = [str(lines[int(number)]) for number in match.groups() if number]
        return f"line{'s' * (len(found) > 1)} {' and '.join(found)} of {path}"

    try:
        yield
    except ValueError as error:
        message = re.sub(r"\b(?:observation|point)s? (\d+)(?: and (\d+))?", renamed, str(error))
        hint = "convert longitude and latitude with igagrf.from_lonlat"
        error.args = (message.replace(hint, "name columns of degrees lon and lat"),)
        raise
