"""Longitude and latitude as points on a sphere."""

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import positive_number


def from_lonlat(lon: ArrayLike, lat: ArrayLike, radius: float = 1.0) -> Floats:
    """The points r (cos φ cos λ, cos φ sin λ, sin φ) for longitudes λ and latitudes φ in degrees.

    `lon` and `lat` broadcast against each other, and the result has a last axis of length 3 more:
    `(n, 3)` for `(n,)`. Longitudes may run from −180 to 180 or from 0 to 360.
    """
    radius = positive_number("radius", radius)
    east, north = _degrees("longitude", lon, 360), _degrees("latitude", lat, 90)
    try:
        east, north = np.broadcast_arrays(np.radians(east), np.radians(north))
    except ValueError:
        raise ValueError(
            f"the longitudes have shape {east.shape} and the latitudes {north.shape}; "
            f"give one of each per point"
        ) from None
    ring = np.cos(north)
    return radius * np.stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)], axis=-1)


def _degrees(name: str, given: ArrayLike, limit: float) -> Floats:
    angles = np.asarray(given, dtype=np.float64)
    if not (sound := np.abs(angles) <= limit).all():
        bad = int(np.argmin(sound))
        raise ValueError(
            f"{name} {bad} is {angles.flat[bad]:g}, but must lie between -{limit} and {limit} "
            f"degrees; check that longitude comes first and latitude second"
        )
    return angles
