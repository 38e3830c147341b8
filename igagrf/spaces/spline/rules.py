"""Gauss rules on the elements, and on rectangles of them."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.flat import Atlas
from igagrf.runtime.arrays import Floats, Ints
from igagrf.splines.gauss import gauss_points
from igagrf.splines.ragged import Ragged, batches, expand, expand_grids, offsets

POINTS_PER_TASK = 2**15


@dataclass(frozen=True)
class Tiles:
    """Rectangles of elements: on `patch[n]`, the spans from `low[n]` to `high[n]`, each `(2,)`."""

    patch: Ints
    low: Ints
    high: Ints

    def __len__(self) -> int:
        return len(self.patch)

    def __getitem__(self, index: slice) -> "Tiles":
        return Tiles(self.patch[index], self.low[index], self.high[index])

    @classmethod
    def dividing(cls, breaks: Ragged, counts: Ints) -> "Tiles":
        """The spans of every axis, shared evenly among its number of tiles in `counts`."""
        spans = (breaks.counts - 1).reshape(-1, 2)
        first = offsets(spans.ravel())[:-1].reshape(-1, 2)
        counts = counts.reshape(-1, 2)
        patch, place = expand_grids(counts)
        low, high = (first[patch] + (place + k) * spans[patch] // counts[patch] for k in (0, 1))
        return cls(patch, low, high)


@dataclass(frozen=True)
class Rule:
    """A rule on every axis. Span s has the `points` and `weights` from `start[s]` on."""

    breaks: Ragged
    axis: Ints
    start: Ints
    points: Floats
    weights: Floats

    @classmethod
    def gauss(cls, breaks: Ragged, orders: Ints) -> "Rule":
        """With its own number of points on every span."""
        axis, low, high = breaks.spans()
        span, points, weights = gauss_points(low, high, orders)
        return cls(breaks, axis[span], offsets(orders), points, weights)

    def shapes(self, tiles: Tiles) -> Ints:
        """The number of points of each tile along u and v, `(n, 2)`."""
        return self.start[tiles.high] - self.start[tiles.low]

    def frames(self, atlas: Atlas, tiles: Tiles) -> Floats:
        """The frames at the points of all tiles, `(n, 3, 3)`, with v running fastest."""
        lines = []
        for first, counts in zip(self.start[tiles.low].T, self.shapes(tiles).T, strict=True):
            tile, place = expand(counts)
            lines.append(Ragged(self.points[first[tile] + place], offsets(counts)))
        return atlas.on_grids(tiles.patch, *lines)

    def pairs(self, tiles: Tiles) -> tuple[Ints, Ints]:
        """For the same points, the patch and the indices `(n, 2)` into `points`."""
        tile, place = expand_grids(self.shapes(tiles))
        return tiles.patch[tile], self.start[tiles.low][tile] + place

    def sweep(self, least_rows: int = 1) -> list[Tiles]:
        """All elements, in runs of about equal cost, each of `least_rows` whole rows or more."""
        counts = self.breaks.counts - 1
        counts[1::2] = 1
        rows = Tiles.dividing(self.breaks, counts)
        costs = np.minimum(self.shapes(rows).prod(axis=1), POINTS_PER_TASK // (least_rows + 1))
        runs = []
        for part in batches(costs, POINTS_PER_TASK):
            run = rows[part]
            cuts = np.flatnonzero(np.diff(run.patch, prepend=-1, append=-1))
            runs.append(Tiles(run.patch[cuts[:-1]], run.low[cuts[:-1]], run.high[cuts[1:] - 1]))
        return runs
