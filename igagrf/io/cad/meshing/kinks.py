"""Find the corners inside a curve and the creases inside a face, which no patch may span."""

from collections.abc import Callable

import numpy as np

from igagrf.io.cad.meshing.bicubic import unit
from igagrf.runtime.arrays import Floats, Ints

# Parameters that differ by less than this share of their range are on the same crease.
SLACK = 1e-4

_LEAST_ANGLE = 0.05
_SAMPLES, _HALVINGS = 251, 30


def find_kinks(direction_at: Callable[[Floats], Floats], low: float, high: float) -> Floats:
    """The parameters where a tangent or normal jumps, in order.

    A jump keeps its size however often the step around it is halved, and a tight bend does not.
    """
    grid = low + (high - low) * np.linspace(10 * SLACK, 1 - 10 * SLACK, _SAMPLES)
    directions = unit(direction_at(grid))
    t = np.column_stack([grid[:-1], grid[1:]])
    ends = np.stack([directions[:-1], directions[1:]], axis=1)
    for _ in range(_HALVINGS):
        jumps = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) > _LEAST_ANGLE
        t, ends = t[jumps], ends[jumps]
        if not len(t):
            break
        middles, rows = t.mean(axis=1), np.arange(len(t))
        between = unit(direction_at(middles))
        alike = np.linalg.norm(ends - between[:, None], axis=-1).argmin(axis=1)
        t[rows, alike], ends[rows, alike] = middles, between
    return t.mean(axis=1)


class Creases:
    """The parameter lines along which a surface has a kink, as pairs (axis, value)."""

    def __init__(self, normals_at: Callable[[Floats], Floats], bounds: Floats) -> None:
        self._slack = SLACK * (bounds[1] - bounds[0])
        self.lines: list[tuple[int, float]] = []
        for axis in range(2):
            found = np.unique(
                np.concatenate([_scan(normals_at, bounds, axis, s) for s in (0.11, 0.47, 0.91)])
            )
            distinct = np.diff(found, prepend=-np.inf) > self._slack[axis]
            self.lines += [(axis, value) for value in found[distinct].tolist()]

    def crossings(self, ends: Floats) -> tuple[Ints, Floats]:
        """Which edges `(n, 2, 2)` cross a crease, and at what share of their length."""
        shares = np.zeros(len(ends))
        for axis, value in self.lines:
            a, b = (ends[:, :, axis] - value).T
            across = (a * b < 0) & (np.minimum(np.abs(a), np.abs(b)) > self._slack[axis])
            shares[across] = a[across] / (a - b)[across]
        return np.flatnonzero(shares), shares[shares > 0]

    def along(self, ends: Floats) -> Ints:
        """Which edges `(n, 2, 2)` lie on a crease."""
        found = np.zeros(len(ends), dtype=bool)
        for axis, value in self.lines:
            found |= np.abs(ends[:, :, axis] - value).max(axis=1) <= self._slack[axis]
        return np.flatnonzero(found)


def _scan(
    normals_at: Callable[[Floats], Floats], bounds: Floats, axis: int, share: float
) -> Floats:
    other = np.array([1 - share, share]) @ bounds[:, 1 - axis]

    def normals(t: Floats) -> Floats:
        return normals_at(np.roll(np.column_stack([t, np.full(len(t), other)]), axis, axis=1))

    return find_kinks(normals, *bounds[:, axis])
