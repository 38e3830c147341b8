"""All patches of a geometry in flat arrays, and their evaluation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.kernels import fill_metric, grid_frames
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.threads import parallel_map
from igagrf.splines.ragged import Ragged, offsets, slices
from igagrf.splines.vectors import KnotVectors

_CONSTANT_AXIS = np.array([0.0, 1.0])
_POINTS_PER_TASK = 2**14


@dataclass(frozen=True)
class Atlas:
    """Patches with parameters in [0, 1].

    `net` holds the homogeneous control points `(n, 4)` of all patches, each relative to its row of
    `origins`. A row of `layouts` has a patch's first control point, the number of them along v, and
    its two orders. `sources` gives the index that the user knows each patch by.
    """

    dim: int
    vectors: KnotVectors
    net: Floats
    origins: Floats
    layouts: Ints
    sources: Ints

    @classmethod
    def from_patches(cls, patches: Sequence[Patch], sources: Ints) -> "Atlas":
        """Flatten patches of one dimension."""
        dim = patches[0].dim
        vectors = [k for patch in patches for k in (*patch.knots, _CONSTANT_AXIS)[:2]]
        knots = Ragged(np.concatenate(vectors), offsets(np.array([len(k) for k in vectors])))
        low, high = knots.values[knots.start[:-1]], knots.values[knots.start[1:] - 1]
        rows = knots.rows
        knots = Ragged((knots.values - low[rows]) / (high - low)[rows], knots.start)
        shapes = np.array([(*patch.weights.shape, 1)[:2] for patch in patches], dtype=np.int64)
        degrees = knots.counts - shapes.ravel() - 1

        counts = shapes.prod(axis=1)
        begin = offsets(counts)[:-1]
        points = np.concatenate([patch.points.reshape(-1, 3) for patch in patches])
        weights = np.concatenate([patch.weights.ravel() for patch in patches])
        weights /= np.repeat(np.maximum.reduceat(weights, begin), counts)
        origins = points[begin]
        local = (points - np.repeat(origins, counts, axis=0)) * weights[:, None]
        layouts = np.column_stack([begin, shapes[:, 1], degrees.reshape(-1, 2) + 1])
        net = np.column_stack([local, weights])
        return cls(dim, KnotVectors(knots, degrees), net, origins, layouts, sources)

    def __len__(self) -> int:
        return len(self.layouts)

    @property
    def breaks(self) -> Ragged:
        """For each axis, the parameters between which the geometry is smooth."""
        return self.vectors.breaks()[0]

    @property
    def extents(self) -> Floats:
        """A rough size of each patch."""
        return np.maximum.reduceat(np.abs(self.net[:, :3]).max(axis=1), self.layouts[:, 0])

    @property
    def rounding(self) -> Floats:
        """For each patch, a distance that rounding of the coordinates may account for."""
        return 2e-15 * np.abs(self.origins).max(axis=1) + 1e-13 * self.extents

    def on_grids(self, patch: Ints, u: Ragged, v: Ragged) -> Floats:
        """Frames `(n, 3, 3)` on the tensor grid of each row of u and v, with v running fastest."""
        layouts = self.layouts[patch]
        frames = np.empty((int(u.counts @ v.counts), 3, 3))
        grid_frames(
            layouts,
            self.origins[patch],
            self.net.ravel(),
            u.start,
            *self.vectors.tabulate(np.repeat(2 * patch, u.counts), u.values),
            v.start,
            *self.vectors.tabulate(np.repeat(2 * patch + 1, v.counts), v.values),
            np.empty(8 * layouts[:, 1].max(initial=0)),
            frames,
        )
        return frames

    def at(self, patch: Ints, parameters: Floats) -> Floats:
        """Frames `(n, 3, 3)` at `parameters` `(n, 2)`."""
        frames = np.empty((len(patch), 3, 3))

        def evaluate(part: slice) -> None:
            u, v = parameters[part].T
            singly = np.arange(len(u) + 1)
            frames[part] = self.on_grids(patch[part], Ragged(u, singly), Ragged(v, singly))

        parallel_map(evaluate, slices(len(patch), _POINTS_PER_TASK))
        return frames

    def metric(self, frames: Floats) -> Floats:
        """`(n, 4)`: the surface measure J, and J g⁻¹ (uu, uv, vv) for the metric g."""
        metric = np.empty((len(frames), 4))
        fill_metric(frames, self.dim, metric)
        return metric

    def from_plain(self, patch: Ints, parameters: Floats) -> Floats:
        """The parameters `(n, 2)` here of the places with these parameters in the knot vectors."""
        return parameters


def norms(vectors: Floats) -> Floats:
    """Euclidean lengths along the last axis."""
    return np.sqrt(dots(vectors, vectors))


def dots(a: Floats, b: Floats) -> Floats:
    """Scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def orthonormal(first: Floats, second: Floats) -> Floats:
    """Gram–Schmidt on pairs of vectors, `(n, 2, 3)`. Where they span no plane, any will do."""
    first = np.where(norms(first)[:, None] > 0, first, [1.0, 0.0, 0.0])
    first = first / norms(first)[:, None]
    normal = np.cross(first, second)
    flat = norms(normal) <= 1e-14 * norms(second)
    normal[flat] = np.cross(first[flat], np.eye(3)[np.abs(first[flat]).argmin(axis=1)])
    second = np.cross(normal, first)
    return np.stack([first, second / norms(second)[:, None]], axis=1)
