"""Rectangles in parameter space, and what can be measured on them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.flat import Atlas, dots, norms
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.threads import parallel_map
from igagrf.splines.gauss import gauss_rule
from igagrf.splines.ragged import Ragged, expand_grids, group_max, slices

_POINTS_PER_TASK = 2**15
_AREA_TOLERANCE = 1e-10
_MOST_HALVINGS = 24
_MOST_OPEN_CELLS = 40_000


@dataclass(frozen=True)
class Cells:
    """Cell n covers `low[n]` to `high[n]`, each `(2,)`, on `patch[n]`."""

    patch: Ints
    low: Floats
    high: Floats

    def __len__(self) -> int:
        return len(self.patch)

    def __getitem__(self, index: Ints | Bools | slice) -> "Cells":
        return Cells(self.patch[index], self.low[index], self.high[index])

    def halved(self, dim: int) -> "Cells":
        """Every cell cut in two along each of `dim` directions."""
        parent, place = expand_grids(np.tile([2, dim], (len(self), 1)))
        width = (self.high - self.low)[parent] / [2, dim]
        low = self.low[parent] + place * width
        return Cells(self.patch[parent], low, low + width)


def cells_between(breaks: Ragged) -> tuple[Cells, Ints]:
    """The cells that the breaks of all axes form, and the two spans of each, `(n, 2)`."""
    _, low, high = breaks.spans()
    patch, place = expand_grids((breaks.counts - 1).reshape(-1, 2))
    spans = (breaks.start[:-1] - np.arange(len(breaks))).reshape(-1, 2)[patch] + place
    return Cells(patch, low[spans], high[spans]), spans


def count_cells(breaks: Ragged, parts: Floats) -> float:
    """The number of cells once every span is cut into its number of `parts`."""
    return float(np.bincount(breaks.spans()[0], parts).reshape(-1, 2).prod(axis=1).sum())


def thinned(breaks: Ragged, parts: Floats, most: int) -> Floats:
    """Fewer parts, until there are at `most` that many cells or no span is cut."""
    while count_cells(breaks, parts) > most and parts.max() > 1:
        parts = np.floor(0.8 * parts).clip(1)
    return parts


def on_cells(atlas: Atlas, cells: Cells, t: Floats, reduce: Callable[[Floats], Floats]) -> Floats:
    """`reduce` applied to the frames `(n, k, k, 3, 3)` at the fractions `t` of every cell.

    On a curve the frames are `(n, k, 1, 3, 3)`.
    """
    fractions = t, t if atlas.dim == 2 else t[:1]

    def evaluate(part: slice) -> Floats:
        some = cells[part]
        u, v = (
            Ragged(
                (np.outer(some.low[:, d], 1 - f) + np.outer(some.high[:, d], f)).ravel(),
                np.arange(len(some) + 1) * len(f),
            )
            for d, f in enumerate(fractions)
        )
        return reduce(atlas.on_grids(some.patch, u, v).reshape(-1, *map(len, fractions), 3, 3))

    parts = slices(len(cells), _POINTS_PER_TASK // len(t) ** atlas.dim)
    return np.concatenate(parallel_map(evaluate, parts))


def gauss_areas(atlas: Atlas, cells: Cells, order: int) -> Floats:
    """The area or length of each cell by a Gauss rule."""
    t, weights = gauss_rule(order)
    if atlas.dim == 2:
        weights = np.outer(weights, weights).ravel()

    def integrate(frames: Floats) -> Floats:
        return dots(atlas.metric(frames.reshape(-1, 3, 3))[:, 0].reshape(-1, len(weights)), weights)

    return on_cells(atlas, cells, t, integrate) * (cells.high - cells.low).prod(axis=1)


def patch_areas(atlas: Atlas) -> Floats:
    """The area or length of each patch. Cells are halved until two Gauss rules agree."""
    cells, _ = cells_between(atlas.breaks)
    areas = np.zeros(len(atlas))
    budget = len(cells) + _MOST_OPEN_CELLS
    for halvings in range(_MOST_HALVINGS + 1):
        rough, fine = gauss_areas(atlas, cells, 7), gauss_areas(atlas, cells, 10)
        if halvings == 0:
            typical = fine.mean()
        error = np.abs(rough - fine)
        unsure = error > _AREA_TOLERANCE * np.maximum(fine, typical / 2**halvings)
        if halvings == _MOST_HALVINGS:
            unsure[:] = False
        # Along a fold the cells double with every step, so only the worst are followed.
        budget = max(budget - int(unsure.sum()), 256)
        unsure[np.argsort(-error * unsure)[budget:]] = False
        areas += np.bincount(cells.patch[~unsure], fine[~unsure], len(atlas))
        cells = cells[unsure].halved(atlas.dim)
        if not len(cells):
            break
    return areas


def probes(atlas: Atlas) -> Floats:
    """Fractions of a cell that are dense enough to show its shape."""
    return np.linspace(0, 1, min(atlas.vectors.degrees.max() + 3, 13))


def survey(atlas: Atlas, breaks: Ragged) -> tuple[Floats, Floats]:
    """For every span, its greatest length and the greatest angle by which it bends or twists.

    A change of speed counts as an angle too, since it also calls for more points.
    """
    cells, spans = cells_between(breaks)
    rounding = 100 * atlas.rounding.max()

    def measure(frames: Floats) -> Floats:
        found = np.zeros((len(frames), 2, 2))
        for d in range(atlas.dim):
            points = np.moveaxis(frames[..., 0, :], d + 1, 2)
            chords = np.diff(points, axis=2)
            steps = norms(chords)
            lengths = steps.sum(axis=2).max(axis=1)
            shortest = (1e-6 * lengths + rounding)[:, None, None]
            stretch = np.ptp(steps, axis=2) / (steps.mean(axis=2) + shortest[:, 0])
            angles = np.maximum(_turning(chords, shortest), stretch.max(axis=1))
            if atlas.dim == 2:
                normals = np.cross(
                    chords[:, 1:] + chords[:, :-1], np.diff(points, axis=1)[:, :, 1:]
                )
                angles = np.maximum(angles, _turning(normals, shortest * lengths[:, None, None]))
            found[:, d] = np.column_stack([lengths, angles])
        return found

    found = on_cells(atlas, cells, probes(atlas), measure).reshape(-1, 2)
    count = len(breaks.values) - len(breaks)
    lengths, angles = (group_max(spans.ravel(), column, count) for column in found.T)
    return lengths, angles


def _turning(vectors: Floats, shortest: Floats) -> Floats:
    """The angle that the vectors `(n, lines, k, 3)` sweep on the worst line, ignoring noise."""
    sizes = norms(vectors)
    usable = np.minimum(sizes[..., 1:], sizes[..., :-1]) > shortest
    products = np.where(usable, sizes[..., 1:] * sizes[..., :-1], 1)
    cosines = np.where(usable, dots(vectors[:, :, 1:], vectors[:, :, :-1]) / products, 1)
    count = vectors.shape[2]
    return np.arccos(np.clip(cosines, -1, 1)).sum(axis=2).max(axis=1) * count / (count - 1)


def bounding_box(atlas: Atlas) -> Floats:
    """The lower and upper corner of the geometry, by zooming in on its outermost cells."""
    cells, _ = cells_between(atlas.breaks)
    t = probes(atlas)

    def extremes(frames: Floats) -> Floats:
        points = frames[..., 0, :].reshape(len(frames), -1, 3).transpose(0, 2, 1).copy()
        return np.hstack([-points.min(axis=2), points.max(axis=2)])

    outermost = np.full(6, -np.inf)
    for _ in range(12):
        reach = on_cells(atlas, cells, t, extremes)
        outermost = np.maximum(outermost, reach.max(axis=0))
        leading = np.argpartition(-reach, min(7, len(cells) - 1), axis=0)[:8]
        cells = cells[np.unique(leading)].halved(atlas.dim)
        t = np.linspace(0, 1, 5)
    return np.array([0.0 - outermost[:3], outermost[3:]])
