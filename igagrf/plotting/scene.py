"""What is to be drawn, and from where it is seen."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from igagrf.geometry.base import Geometry
from igagrf.geometry.mesh import Mesh
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.checks import as_points
from igagrf.spaces.base import Space
from igagrf.spaces.discretize import discretize
from igagrf.spaces.function import Evaluable

_MIN_CELLS = {1: 2000, 2: 60_000}  # by dimension


@dataclass(frozen=True)
class Scene:
    """Triangles or segments with `values` at their points, outlines, and observations.

    `outlines` are polylines `(n, k, 3)`, of which `open` tells those on the boundary. `marks` are
    the places of the observations, and `observed` their values.
    """

    points: Floats
    cells: Ints
    parts: Ints
    values: Floats | None
    outlines: Floats
    open: Bools
    marks: Floats
    observed: Floats | None

    def turned(self, axes: Floats) -> Self:
        """The same scene in the frame whose axes are the rows of `axes`."""
        points, outlines, marks = (a @ axes.T for a in (self.points, self.outlines, self.marks))
        return replace(self, points=points, outlines=outlines, marks=marks)


def camera(elevation: float, azimuth: float) -> Floats:
    """The directions to the right, up and towards the viewer, for angles as matplotlib has them."""
    up, around = np.radians([elevation, azimuth])
    towards = np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])
    right = np.array([-np.sin(around), np.cos(around), 0])
    return np.array([right, np.cross(towards, right), towards])


def make_scene(obj: Geometry | Evaluable, observations: Any) -> Scene:
    """The scene of a geometry, or of a single function."""
    space = discretize(obj, level=0) if isinstance(obj, Geometry) else obj.space
    flat = space._tessellate(_MIN_CELLS[space.geometry.dim])
    if isinstance(obj, Geometry):
        values, outlines = None, _outlines(obj)
    else:
        values = obj._values(flat.basis, flat.points)
        outlines = np.empty((0, 2, 3)), np.empty(0, bool)
    marks = _marks(space, observations)
    return Scene(flat.points, flat.cells, flat.parts, values, *outlines, *marks)


def _outlines(geometry: Any) -> tuple[Floats, Bools]:
    if not isinstance(geometry, Mesh):
        return geometry._outlines()
    mesh = geometry._simplices
    facets = mesh.boundary()[:, [0, -1]]
    return mesh.points[facets], np.ones(len(facets), bool)


def _marks(space: Space, observations: Any) -> tuple[Floats, Floats | None]:
    if observations is None:
        return np.empty((0, 3)), None
    paired = isinstance(observations, tuple) and len(observations) == 2
    paired = paired and np.ndim(observations[0]) == 2
    places, values = observations if paired else (observations, None)
    points = as_points(places, planar=space.geometry._planar)
    if values is not None:
        values = np.asarray(values, dtype=np.float64)
        if values.shape != (len(points),):
            raise ValueError(
                f"observations must be points, or (points, values) with one value for each of "
                f"the {len(points)} points, not values of shape {values.shape}"
            )
    space.basis_at(points)  # refuses points that are far from the geometry
    return points, values
