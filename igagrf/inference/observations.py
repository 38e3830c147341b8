"""Measurements as linear functionals of a field's coefficients, with their noise."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from igagrf.inference.averages import local_averages
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.checks import as_points, format_point
from igagrf.spaces.base import Space

_SAME_PLACE = 1e-9  # in the values of the basis functions
_NEGLIGIBLE = 1e-11
_SAME_VALUE = 1e-9  # of the spread of the values


@dataclass(frozen=True, eq=False)
class Observations:
    """y = B u + ε for the rows B of `basis`, with `values` `(replicates, n)`.

    `noise` is the standard deviation of each ε. Exact repeats are left out: `numbers` says which
    of the user's observations each row is, and `rows` which row stands for each of the user's.
    """

    points: Floats
    basis: csr_array
    values: Floats
    noise: Floats
    pointwise: bool
    numbers: Ints
    rows: Ints

    def __len__(self) -> int:
        return len(self.noise)

    def subset(self, kept: Ints) -> Self:
        """Only the rows `kept`."""
        return replace(
            self,
            points=self.points[kept],
            basis=self.basis[kept],
            values=self.values[:, kept],
            noise=self.noise[kept],
            numbers=self.numbers[kept],
            rows=np.arange(len(kept)),
        )

    def name(self, row: int) -> str:
        """A row as it appears in messages."""
        return f"observation {self.numbers[row]}, at {format_point(self.points[row])}"


def observe(
    space: Space, points: ArrayLike, values: ArrayLike, noise: ArrayLike, radius: ArrayLike
) -> Observations:
    """The user's arguments, checked. `values` may hold one row per replicate."""
    if np.size(points) == 0:
        raise ValueError("there are no observations; give at least one point and its value")
    places = as_points(points, planar=space.geometry._planar)
    count = len(places)
    data = _checked_values(values, count)
    deviations, radii = _per_point("noise", noise, count), _per_point("radius", radius, count)
    basis = space.basis_at(places)
    # Rounding must not let a point on a fixed boundary see the unknowns inside.
    basis.data[np.abs(basis.data) < _NEGLIGIBLE] = 0
    if radii.any():
        basis = local_averages(space, places, basis, radii)
    numbers = np.arange(count)
    given = Observations(places.copy(), basis, data, deviations, not radii.any(), numbers, numbers)
    return _without_exact_repeats(given)


def _real_array(name: str, given: Any) -> Floats:
    try:
        if np.iscomplexobj(given) or given is None:
            raise TypeError
        return np.ma.filled(np.ma.array(given, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must hold real numbers, not {given!r:.60}") from None


def _checked_values(values: ArrayLike, count: int) -> Floats:
    given = _real_array("values", values)
    data = np.atleast_2d(given)
    if data.ndim != 2 or data.shape[1] != count or not len(data):
        raise ValueError(
            f"there are {count:,} points, but values has shape {given.shape}; "
            f"give one value per point, with shape ({count},)"
        )
    if not (finite := np.isfinite(data)).all():
        replicate, bad = np.argwhere(~finite)[0]
        raise ValueError(
            f"value {bad} is {data[replicate, bad]}, but values must be finite; "
            f"leave out the points whose values are missing"
        )
    return data


def _per_point(name: str, given: ArrayLike, count: int) -> Floats:
    array = _real_array(name, given)
    if array.shape not in ((), (count,)):
        raise ValueError(
            f"there are {count:,} points, but {name} has shape {array.shape}; "
            f"give one number, or one per point"
        )
    if not (sound := np.isfinite(array) & (array >= 0)).all():
        bad = int(np.argmin(sound))
        which = f" for point {bad}" if array.ndim else ""
        raise ValueError(f"{name} must be finite and at least 0, not {array.flat[bad]:g}{which}")
    return np.full(count, array)


def _without_exact_repeats(given: Observations) -> Observations:
    """Of noise-free observations of one functional, keep the first. Their values must agree."""
    exact = np.flatnonzero(given.noise == 0)
    if len(exact) < 2:
        return given
    # Equal rows have equal products with random vectors, and others have not.
    marks = given.basis[exact] @ np.random.default_rng(0).random((given.basis.shape[1], 3))
    distinct, firsts, copies = np.unique(marks, axis=0, return_index=True, return_inverse=True)
    pairs = KDTree(distinct).query_pairs(_SAME_PLACE, output_type="ndarray")
    earliest = firsts.copy()
    for one, other in (pairs.T, pairs.T[::-1]):
        np.minimum.at(earliest, one, firsts[other])
    original = np.arange(len(given))
    original[exact] = exact[earliest[copies.ravel()]]

    gaps = np.abs(given.values - given.values[:, original])
    allowed = _SAME_VALUE * np.ptp(given.values) + 1e-14 * np.abs(given.values).max()
    if (gaps > allowed).any():
        replicate, second = np.argwhere(gaps > allowed)[0]
        first, values = original[second], given.values[replicate]
        raise ValueError(
            f"observations {first} and {second} are both at {format_point(given.points[first])}, "
            f"but have the conflicting values {values[first]:.12g} and {values[second]:.12g}; "
            f"give noise above 0, or keep one of them"
        )
    kept, rows = np.unique(original, return_inverse=True)
    return replace(given.subset(kept), rows=rows)
