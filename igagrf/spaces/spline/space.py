"""The spline space."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from igagrf.geometry.atlas.edges import edge_parameters
from igagrf.geometry.atlas.flat import norms, orthonormal
from igagrf.geometry.atlas.storage import read_indices
from igagrf.geometry.multipatch import Multipatch
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.caching import lazy
from igagrf.runtime.memory import require_memory
from igagrf.runtime.threads import parallel_map
from igagrf.spaces.base import (
    BoundaryQuadrature,
    Diffusion,
    Quadrature,
    Space,
    Tessellation,
    Weight,
)
from igagrf.spaces.spline.assembly import assemble
from igagrf.spaces.spline.layout import Layout
from igagrf.spaces.spline.noise import noise_factor
from igagrf.spaces.spline.refinement import Refinement
from igagrf.spaces.spline.rules import Rule, Tiles
from igagrf.spaces.spline.storage import layout_arrays, read_layout
from igagrf.spaces.spline.tessellation import tessellate
from igagrf.splines.ragged import Ragged, expand

_INSET = 1e-7  # from the edge of a patch, where a derivative may vanish


class SplineSpace(Space):
    """Continuous tensor-product B-splines of one degree on every patch."""

    geometry: Multipatch

    def __init__(
        self,
        geometry: Multipatch,
        layout: Layout,
        level: int | None = None,
        refinement: Refinement | None = None,
        coarsened: int = 0,
    ) -> None:
        self.geometry = geometry
        self.degree = layout.local.orders[0] - 1
        self.ndofs = len(layout.owners)
        self._layout = layout
        self._level = level
        self._refinement = refinement
        self._coarsened = coarsened

    @classmethod
    def refined(
        cls,
        geometry: Multipatch,
        degree: int,
        refinement: Refinement,
        level: int | None,
        coarsened: int = 0,
    ) -> "SplineSpace":
        """The space of a refinement, or one of its coarser ones."""
        layout = refinement.layout(degree, geometry.dim, coarsened)
        return cls(geometry, layout, level, refinement, coarsened)

    @property
    def coarser(self) -> "SplineSpace | None":
        """The space with elements about twice as long, which this one contains, or None."""
        return self._coarser

    @property
    def prolongation(self) -> csr_array | None:
        """The `(ndofs, coarser.ndofs)` matrix that embeds the coarser space, or None."""
        return self._prolongation

    @property
    def size(self) -> float:
        """The typical length of an element: the mean of the longest sides, weighted by area."""
        return self._sizes[0]

    @property
    def nodes(self) -> Floats:
        """The Greville point of each unknown, `(ndofs, 3)`."""
        return self._nodes

    def __repr__(self) -> str:
        level = "" if self._level is None else f"level {self._level}, "
        return (
            f"<Space of splines of degree {self.degree}: {self.ndofs:,} unknowns, "
            f"{level}size {self.size:.3g}>"
        )

    @lazy
    def _coarser(self) -> "SplineSpace | None":
        if self._refinement is None or self._coarsened == self._refinement.depth:
            return None
        level = None if self._level is None else self._level - 1
        return self.refined(
            self.geometry, self.degree, self._refinement, level, self._coarsened + 1
        )

    @lazy
    def _prolongation(self) -> csr_array | None:
        return None if self.coarser is None else self._layout.prolongation(self.coarser._layout)

    @lazy
    def _breaks(self) -> Ragged:
        return self._layout.local.vectors.breaks()[0]

    @lazy
    def _sizes(self) -> tuple[float, float]:
        """The typical and the greatest length of an element."""
        chart = self.geometry._chart
        rule = Rule.gauss(self._breaks, np.ones(len(self._breaks.spans()[0]), dtype=np.int64))

        def sums(tiles: Tiles) -> tuple[float, float, float]:
            frames, widths = rule.frames(chart, tiles), rule.weights[rule.pairs(tiles)[1]]
            sides = np.maximum(*(norms(frames[:, 1:]) * widths).T)
            areas = chart.metric(frames)[:, 0] * widths[:, 0] * widths[:, 1]
            return areas @ sides, areas.sum(), sides.max()

        weighted, areas, longest = np.array(parallel_map(sums, rule.sweep())).T
        return float(weighted.sum() / areas.sum()), float(longest.max())

    def _greville(self) -> tuple[Ints, Floats]:
        patch, factors = self._layout.local.factors(self._layout.owners)
        return patch, self._layout.local.vectors.greville()[factors]

    @lazy
    def _nodes(self) -> Floats:
        nodes = self.geometry._chart.at(*self._greville())[:, 0].copy()
        nodes.flags.writeable = False
        return nodes

    @property
    def _node_tangents(self) -> Floats:
        patch, parameters = self._greville()
        frames = self.geometry._chart.at(patch, parameters.clip(_INSET, 1 - _INSET))
        return orthonormal(frames[:, 1], frames[:, 2])[:, : self.geometry.dim]

    def _rule(self, extra: int = 0) -> Rule:
        orders = self.geometry._survey.gauss_orders(self._breaks, self.degree) + extra
        return Rule.gauss(
            self._breaks, np.where(self._breaks.spans()[0] % 2 < self.geometry.dim, orders, 1)
        )

    def _assemble(
        self, weight: Weight | None = None, diffusion: Diffusion | None = None
    ) -> tuple[csr_array, csr_array]:
        return assemble(self.geometry._chart, self._layout, self._rule(), weight, diffusion)

    @property
    def _noise_factor(self) -> csr_array:
        return self._mass_factor

    @lazy
    def _mass_factor(self) -> csr_array:
        return noise_factor(self.geometry._chart, self._layout, self._rule())

    def _locate(self, points: Floats) -> tuple[csr_array, Floats, Floats]:
        require_memory(
            len(points) * (200 + 24.0 * np.prod(self._layout.local.orders)),
            f"the basis at {len(points):,} points",
            "take fewer points at a time",
        )
        patch, parameters, distances = self.geometry._closest(points, 2 * self._sizes[1])
        # The length of the element matters only to points that are not plainly close.
        lengths = np.full(len(points), self.size)
        off = np.flatnonzero(distances > self.size)
        left = self._breaks.below(2 * patch[off, None] + np.arange(2), parameters[off])
        widths = self._breaks.values[left + 1] - self._breaks.values[left]
        frames = self.geometry._chart.at(patch[off], self._breaks.values[left] + widths / 2)
        lengths[off] = (norms(frames[:, 1:]) * widths).max(axis=1)
        return self._layout.basis(patch, parameters), distances, lengths

    def _quadrature(self, extra: int = 0) -> Iterator[Quadrature]:
        chart, rule = self.geometry._chart, self._rule(extra)
        for tiles in rule.sweep():
            frames = rule.frames(chart, tiles)
            patch, index = rule.pairs(tiles)
            weights = chart.metric(frames)[:, 0] * rule.weights[index].prod(axis=1)
            basis = self._layout.basis(patch, rule.points[index])
            yield Quadrature(frames[:, 0].copy(), weights, basis)

    def _boundary_quadrature(self) -> BoundaryQuadrature:
        chart, boundary = self.geometry._chart, self.geometry._topology.boundary
        if chart.dim == 1:
            edge, t, weights = boundary.edge, boundary.ends[:, 0], np.ones(len(boundary))
        else:
            rule, axis = self._rule(), boundary.edge[:, None] // 2
            begin, end = rule.start[self._breaks.nearest(axis, boundary.ends) - axis].T
            which, place = expand(end - begin)
            index = begin[which] + place
            edge, t, weights = boundary.edge[which], rule.points[index], rule.weights[index]
        parameters = edge_parameters(edge, t)
        frames = chart.at(edge // 4, parameters)
        inside = chart.at(edge // 4, parameters.clip(_INSET, 1 - _INSET))
        row, along = np.arange(len(edge)), edge // 2 % 2
        if chart.dim == 1:
            outward = inside[:, 1] * (2 * t - 1)[:, None]
            tangents = orthonormal(outward, inside[:, 2])[:, :1]
        else:
            weights = weights * norms(frames[row, 1 + along])
            outward = inside[row, 2 - along] * (2 * (edge % 2) - 1)[:, None]
            tangents = orthonormal(inside[row, 1 + along], outward)[:, ::-1]
        basis = self._layout.basis(edge // 4, parameters)
        return BoundaryQuadrature(frames[:, 0].copy(), weights, basis, tangents.copy())

    def _on_boundary(self) -> Bools:
        _, functions = self._layout.local.along(self.geometry._topology.boundary)
        return np.bincount(self._layout.extension[functions].indices, minlength=self.ndofs) > 0

    def _tessellate(self, min_cells: int = 0) -> Tessellation:
        return tessellate(self.geometry, self._layout, min_cells)

    def _to_arrays(self) -> Mapping[str, NDArray[Any]]:
        level = np.array([] if self._level is None else [self._level], dtype=np.int64)
        return self.geometry._to_arrays() | layout_arrays(self._layout) | {"level": level}

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "SplineSpace":
        """The space that `_to_arrays` wrote, without its coarser spaces."""
        geometry = Multipatch._from_arrays(arrays)
        level = read_indices(arrays, "level", (-1,), np.inf).tolist()
        return cls(geometry, read_layout(arrays, geometry._atlas), level[0] if level else None)
