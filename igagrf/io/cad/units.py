"""Units of length, as CAD files name them."""

import math
from dataclasses import dataclass

MILLIMETRES = {
    "nm": 1e-6,
    "microinch": 2.54e-5,
    "µm": 1e-3,
    "mil": 0.0254,
    "mm": 1.0,
    "cm": 10.0,
    "inch": 25.4,
    "dm": 100.0,
    "foot": 304.8,
    "yard": 914.4,
    "m": 1e3,
    "km": 1e6,
    "mile": 1_609_344.0,
}


@dataclass(frozen=True)
class Unit:
    """A file's unit of length. `name` is None if the file states none."""

    name: str | None
    millimetres: float


def unit_of_length(millimetres: float) -> Unit:
    """The unit of this size, under its usual name if it has one."""
    for name, size in MILLIMETRES.items():
        if math.isclose(size, millimetres, rel_tol=1e-5):
            return Unit(name, millimetres)
    return Unit(f"({millimetres:g} mm)", millimetres)
