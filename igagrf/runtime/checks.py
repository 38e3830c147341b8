"""Checks of plain arguments, with messages that name the argument."""

import math
from collections.abc import Collection
from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Floats


def finite_number(name: str, value: object) -> float:
    """`value` as a float, if it is a finite real number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    return float(value)


def positive_number(name: str, value: object) -> float:
    """`value` as a float, if it is finite and above zero."""
    number = finite_number(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be above 0, not {number:g}")
    return number


def whole_number(name: str, value: object, *, minimum: int = 0) -> int:
    """`value` as an int, if it is an integer of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, not {value!r}")
    return int(value)


def one_of(name: str, value: object, known: Collection[str]) -> str:
    """`value`, if it is among the `known` names."""
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"unknown {name} {value!r}; choose one of {', '.join(known)}")
    return value


def as_points(points: ArrayLike, *, planar: bool) -> Floats:
    """`points` as a contiguous `(n, 3)` array. A planar geometry also takes two coordinates."""
    array = np.asarray(points, dtype=np.float64)
    given = array.shape
    array = np.atleast_2d(array)
    if array.ndim == 2 and array.shape[1] == 2 and planar:
        array = np.column_stack([array, np.zeros(len(array))])
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(
            f"points must have shape (n, 3), or (n, 2) on a geometry in the plane z = 0, "
            f"not {given}; for longitude and latitude use igagrf.from_lonlat"
        )
    if not np.isfinite(array).all():
        row = int(np.argmin(np.isfinite(array).all(axis=1)))
        raise ValueError(f"point {row} is {format_point(array[row])}; points must be finite")
    return np.ascontiguousarray(array)


def format_point(point: Floats) -> str:
    """A point as it appears in messages."""
    return "(" + ", ".join(f"{x:.6g}" for x in point) + ")"
