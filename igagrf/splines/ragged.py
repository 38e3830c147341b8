"""Rows of unequal length in flat arrays, so that nothing has to loop over patches."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from igagrf.runtime.arrays import Bools, Floats, Ints


def offsets(counts: Ints) -> Ints:
    """Where each row starts, and where the last one ends, `(n + 1,)`."""
    start = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def expand(counts: Ints) -> tuple[Ints, Ints]:
    """The row of every entry, and its place in that row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - offsets(counts)[row]


def expand_grids(shapes: Ints) -> tuple[Ints, Ints]:
    """The grid of every entry, and its two indices `(n, 2)`, the second running fastest."""
    grid, place = expand(shapes[:, 0] * shapes[:, 1])
    return grid, np.column_stack(np.divmod(place, shapes[grid, 1]))


def group_max(group: Ints, values: NDArray[Any], count: int) -> NDArray[Any]:
    """The largest of the non-negative `values` in each of `count` groups; 0 in an empty one."""
    largest = np.zeros(count, dtype=values.dtype)
    np.maximum.at(largest, group, values)
    return largest


def batches(costs: Ints, budget: int) -> Iterator[slice]:
    """Runs of consecutive items that cost about `budget` together."""
    cuts = np.flatnonzero(np.diff(offsets(costs)[:-1] // budget, prepend=-1, append=-1))
    return (slice(begin, end) for begin, end in pairwise(cuts.tolist()))


def slices(count: int, size: int) -> list[slice]:
    """Runs of `size` items that cover `count`; there is always at least one."""
    size = max(size, 1)
    return [slice(begin, min(begin + size, count)) for begin in range(0, max(count, 1), size)]


@dataclass(frozen=True)
class Ragged:
    """Ascending rows; row r is `values[start[r]:start[r + 1]]`.

    The intervals between neighbours in a row are its *spans*. They are numbered through all rows,
    so the span that begins at entry i of row r is number i - r.
    """

    values: Floats
    start: Ints

    @classmethod
    def from_sorted(cls, row: Ints, values: Floats, count: int) -> "Ragged":
        """From entries that are already in order."""
        return cls(values, offsets(np.bincount(row, minlength=count)))

    @classmethod
    def from_unsorted(cls, row: Ints, values: Floats, count: int) -> "Ragged":
        """From entries in any order, without repeats."""
        entries = np.unique(row + 1j * values)
        return cls.from_sorted(entries.real.astype(np.int64), entries.imag.copy(), count)

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def counts(self) -> Ints:
        """The length of each row."""
        return np.diff(self.start)

    @property
    def rows(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self)), self.counts)

    def spans(self) -> tuple[Ints, Floats, Floats]:
        """The row, the lower end and the upper end of every span."""
        row = np.repeat(np.arange(len(self)), self.counts - 1)
        left = np.arange(len(row)) + row
        return row, self.values[left], self.values[left + 1]

    def entries(self, rows: Ints) -> tuple[Ints, Ints]:
        """For all entries of `rows`: the place of their row in `rows`, and their flat index."""
        which, place = expand(self.start[rows + 1] - self.start[rows])
        return which, self.start[rows][which] + place

    def take(self, rows: Ints) -> "Ragged":
        """These rows, in this order."""
        which, index = self.entries(rows)
        return Ragged.from_sorted(which, self.values[index], len(rows))

    def where(self, kept: Bools) -> "Ragged":
        """Only the entries that are `kept`."""
        return Ragged.from_sorted(self.rows[kept], self.values[kept], len(self))

    def search(self, rows: Ints, x: Floats, side: Literal["left", "right"] = "right") -> Ints:
        """`np.searchsorted` within each x's row, as flat indices."""
        # Complex numbers sort by their real part first.
        return np.searchsorted(self.rows + 1j * self.values, rows + 1j * x, side=side)

    def below(self, rows: Ints, x: Floats) -> Ints:
        """The flat index of the entry that begins the span around each x."""
        return np.clip(self.search(rows, x) - 1, self.start[rows], self.start[rows + 1] - 2)

    def nearest(self, rows: Ints, x: Floats) -> Ints:
        """The flat index of the entry closest to each x in its row."""
        left = self.below(rows, x)
        return left + (self.values[left + 1] - x < x - self.values[left])

    def subdivided(self, parts: Ints) -> "Ragged":
        """Every span cut into its number of equal `parts`."""
        span, place = expand(parts)
        return self.cut(span, place / parts[span])[0]

    def cut(self, span: Ints, fraction: Floats) -> tuple["Ragged", Ints]:
        """Rows with entries at ascending fractions of every span, the first of them 0.

        Also gives the new places of the old entries.
        """
        row, low, high = self.spans()
        values = low[span] + (high - low)[span] * fraction
        start = offsets(np.bincount(row[span], minlength=len(self)))
        values = np.insert(values, start[1:], self.values[self.start[1:] - 1])
        old = np.flatnonzero(np.insert(fraction == 0, start[1:], True))
        return Ragged(values, start + np.arange(len(start))), old
