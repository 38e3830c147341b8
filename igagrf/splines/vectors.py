"""Many clamped knot vectors on [0, 1], and their B-splines."""

from dataclasses import dataclass

import numpy as np

from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.jit import helper, kernel
from igagrf.splines.basis import blossom, windows_at
from igagrf.splines.ragged import Ragged, expand, offsets


@dataclass(frozen=True)
class KnotVectors:
    """One knot vector and one degree per *axis*. B-splines are numbered through all axes."""

    knots: Ragged
    degrees: Ints

    @classmethod
    def from_breaks(cls, breaks: Ragged, repeats: Ints, degrees: Ints) -> "KnotVectors":
        """From distinct knots and the multiplicities of the inner ones."""
        repeats = repeats.copy()
        repeats[breaks.start[:-1]] = repeats[breaks.start[1:] - 1] = degrees + 1
        knots = Ragged(np.repeat(breaks.values, repeats), offsets(repeats)[breaks.start])
        return cls(knots, degrees)

    @property
    def sizes(self) -> Ints:
        """The number of B-splines on each axis."""
        return self.knots.counts - self.degrees - 1

    def breaks(self) -> tuple[Ragged, Ints]:
        """The distinct knots, and their multiplicities."""
        values = self.knots.values
        first = np.flatnonzero(np.diff(values, prepend=-1))
        breaks = Ragged(values[first], np.searchsorted(first, self.knots.start))
        return breaks, np.diff(first, append=len(values))

    def neighbours(self) -> Ints:
        """For every B-spline, the range of those on its axis that overlap it, `(n, 2)`."""
        axis, place = expand(self.sizes)
        begin, degree = self.knots.start[axis], self.degrees[axis]
        values = self.knots.values
        low = self.knots.search(axis, values[begin + place], "right") - 1 - degree
        high = self.knots.search(axis, values[begin + place + degree + 1], "left")
        return np.column_stack([low - begin, high - begin])

    def greville(self) -> Floats:
        """The mean of the inner knots of every B-spline."""
        axis, place = expand(self.sizes)
        degree = self.degrees[axis]
        function, step = expand(degree)
        knots = self.knots.values[(self.knots.start[axis] + place + 1)[function] + step]
        return np.bincount(function, knots, len(axis)) / np.maximum(degree, 1)

    def peak_at(self, axis: Ints, knot: Floats) -> Ints:
        """The B-spline that is 1 at the end or the knot of full multiplicity nearest to `knot`."""
        exact = self.knots.values[self.knots.nearest(axis, knot)]
        return np.maximum(self.knots.search(axis, exact, "left") - self.knots.start[axis] - 1, 0)

    def tabulate(self, axis: Ints, x: Floats) -> tuple[Ints, Floats]:
        """The lowest B-spline at each x, and values and slopes from there on, `(n, 2, p + 1)`."""
        axis = np.ascontiguousarray(axis, dtype=np.int64)
        first = np.empty(len(x), dtype=np.int64)
        table = np.zeros((len(x), 2, self.degrees[axis].max(initial=0) + 1))
        x = np.array(x, dtype=np.float64)
        _tabulate(self.knots.values, self.knots.start, self.degrees, axis, x, first, table)
        return first, table

    def refinement(self, coarse: "KnotVectors") -> tuple[Ints, Floats]:
        """Knot insertion: for every B-spline, the first coarse one that holds it, and its
        coefficients in that one and the following, `(n, p + 1)`."""
        axis, place = expand(self.sizes)
        own = self.knots.start[axis] + place
        # From the middle of a span, so that knots which differ by rounding cannot mislead.
        values = self.knots.values
        inside = (values[own] + values[self.knots.search(axis, values[own])]) / 2
        spans = coarse.knots.search(axis, inside) - 1
        weights = np.zeros((len(axis), self.degrees.max() + 1))
        for degree in np.unique(self.degrees).tolist():
            chosen = self.degrees[axis] == degree
            arguments = self.knots.values[own[chosen, None] + np.arange(1, degree + 1)]
            windows = windows_at(coarse.knots.values, degree, spans[chosen])
            weights[chosen, : degree + 1] = blossom(windows, arguments)
        weights[np.abs(weights) < 1e-15] = 0
        return spans - coarse.knots.start[axis] - self.degrees[axis], weights


@helper
def fill_basis(
    knots: Floats, begin: int, end: int, degree: int, x: float, table: Floats, row: int
) -> int:
    """Put values and slopes at x into `table[row]`, and return the first B-spline's index."""
    low, high = begin + degree, end - degree - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if knots[middle] <= x:
            low = middle
        else:
            high = middle
    table[row, 0, 0] = 1.0
    table[row, 1, 0] = 0.0
    for k in range(1, degree + 1):
        value = slope = 0.0
        for j in range(k):
            left, right = knots[low + 1 - k + j], knots[low + 1 + j]
            share = table[row, 0, j] / (right - left)
            table[row, 0, j] = value + (right - x) * share
            table[row, 1, j] = slope - k * share
            value, slope = (x - left) * share, k * share
        table[row, 0, k] = value
        table[row, 1, k] = slope
    return low - begin - degree


@kernel
def _tabulate(
    knots: Floats, start: Ints, degrees: Ints, axis: Ints, x: Floats, first: Ints, table: Floats
) -> None:
    for n in range(len(x)):
        a = axis[n]
        first[n] = fill_basis(knots, start[a], start[a + 1], degrees[a], x[n], table, n)
