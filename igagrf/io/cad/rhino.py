"""Rhino .3dm files. `rhino_worker` takes the surfaces out of them, in a child process."""

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.patch import Patch
from igagrf.io.cad.process import Worker, run
from igagrf.io.source import Model, Source

_RHINO3DM = Worker("igagrf.io.cad.rhino_worker", "rhino3dm")
_UNITS = {
    "Nanometers": "nm",
    "Microns": "µm",
    "Millimeters": "mm",
    "Centimeters": "cm",
    "Decimeters": "dm",
    "Meters": "m",
    "Kilometers": "km",
    "Microinches": "microinch",
    "Mils": "mil",
    "Inches": "inch",
    "Feet": "foot",
    "Yards": "yard",
    "Miles": "mile",
    "None": None,
    "Unset": None,
    "CustomUnits": None,
}


def recognises(source: Source) -> bool:
    return source.data.startswith(b"3D Geometry File Format")


def read(source: Source) -> Model:
    result = run(_RHINO3DM, source.path, source.data, ".3dm")
    knots = np.split(result["knots"], np.cumsum(result["knot_counts"])[:-1])
    shapes = result["shapes"]
    nets = np.split(result["nets"], np.cumsum(shapes.prod(axis=1))[:-1])
    patches, dim = [], shapes.shape[1]
    for k, (rows, shape) in enumerate(zip(nets, shapes, strict=True)):
        net = rows.reshape(*shape, 4)
        try:
            patches.append(
                Patch(knots[dim * k : dim * (k + 1)], net[..., :3] / net[..., 3:], net[..., 3])
            )
        except GeometryError as error:
            raise GeometryError(f"{source.path}, patch {k}: {error}") from None
    unit = str(result["unit"])
    return Model(patches, _UNITS.get(unit, unit.lower()), parts=result["parts"])
