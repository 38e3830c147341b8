"""Continuous linear elements on a mesh."""

import math
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array, hstack

from igagrf.geometry.mesh import Mesh, as_vertices
from igagrf.geometry.mesh_polygons import cell_blocks
from igagrf.geometry.mesh_simplices import Simplices
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import positive_number, whole_number
from igagrf.runtime.memory import require_memory
from igagrf.spaces import mesh_elements as elements
from igagrf.spaces.base import (
    BoundaryQuadrature,
    Diffusion,
    Quadrature,
    Space,
    Tessellation,
    Weight,
)

if TYPE_CHECKING:
    from igagrf.geometry.mesh_location import BoxTree

_BYTES_PER_CELL = 600
_POINTS_PER_RULE = 2**16
_SIZE_SLACK = 1.25  # elements this much longer than `size` still count as "about" it


def discretize_mesh(
    mesh: Mesh, *, degree: int | None = None, level: int | None = None, size: float | None = None
) -> "MeshSpace":
    """Linear elements on `mesh`, with every edge halved `level` times, or until about `size`."""
    if degree is not None and whole_number("degree", degree) != 1:
        raise ValueError(
            f"a mesh carries linear elements only, so degree must be 1 or left out, not {degree}; "
            f"refine it with level or size, or use a NURBS geometry for higher degrees"
        )
    if level is not None and size is not None:
        raise ValueError("give level or size, not both")
    space = MeshSpace(mesh, mesh._simplices)
    if size is not None:
        excess = math.log2(space.size / _SIZE_SLACK) - math.log2(positive_number("size", size))
        level = max(math.ceil(excess), 0)
    level = 0 if level is None else whole_number("level", level)
    if level:
        cells = len(mesh.cells) * 2.0 ** min(mesh.dim * level, 900)
        require_memory(
            _BYTES_PER_CELL * cells,
            f"a mesh of {cells:.3g} cells",
            "take a lower level or a larger size",
        )
    for _ in range(level):
        space = MeshSpace(mesh, space._simplices.subdivided(), space)
    return space


class MeshSpace(Space):
    """The hat functions of a mesh. Where it needed no repair, unknown i is vertex i."""

    geometry: Mesh
    degree = 1
    _lumps_by_default = True

    def __init__(
        self, geometry: Mesh, simplices: Simplices, coarser: "MeshSpace | None" = None
    ) -> None:
        self.geometry = geometry
        self.ndofs = len(simplices.points)
        self._simplices = simplices
        self._coarser = coarser

    @property
    def coarser(self) -> "MeshSpace | None":
        """The space before the last subdivision, or None."""
        return self._coarser

    @property
    def prolongation(self) -> csr_array | None:
        """The `(ndofs, coarser.ndofs)` matrix that embeds the coarser space, or None."""
        return self._prolongation

    @property
    def size(self) -> float:
        """The typical length of an element: the mean of the longest sides, weighted by area."""
        return self._size

    @property
    def nodes(self) -> Floats:
        """The vertex of each unknown, `(ndofs, 3)`."""
        nodes = self._simplices.points.view()
        nodes.flags.writeable = False
        return nodes

    def __repr__(self) -> str:
        return f"<Space of linear elements: {self.ndofs:,} unknowns, size {self.size:.3g}>"

    @lazy
    def _size(self) -> float:
        return float(np.average(self._simplices.diameters, weights=self._simplices.measures))

    @lazy
    def _prolongation(self) -> csr_array | None:
        if self._coarser is None:
            return None
        edges, kept = self._coarser._simplices.edges, np.arange(self._coarser.ndofs)
        parents = np.column_stack([np.r_[kept, edges.low], np.r_[kept, edges.high]])
        matrix = elements.interpolation(parents, np.full(parents.shape, 0.5), len(kept))
        matrix.sum_duplicates()
        return matrix

    def _assemble(
        self, weight: Weight | None = None, diffusion: Diffusion | None = None
    ) -> tuple[csr_array, csr_array]:
        return elements.assemble(self._simplices, weight, diffusion)

    @property
    def _noise_factor(self) -> csr_array:
        return self._mass_factor

    @lazy
    def _mass_factor(self) -> csr_array:
        # A cell's mass matrix is s (I + 1 1ᵀ): one column per cell, and one per vertex for all I.
        cells = self._simplices.cells
        corners = cells.shape[1]
        shares = np.repeat(self._simplices.measures / (corners * (corners + 1)), corners)
        per_vertex = diags_array(np.sqrt(np.bincount(cells.ravel(), shares)), format="csr")
        per_cell = elements.interpolation(cells, np.sqrt(shares), self.ndofs).T.tocsr()
        return hstack([per_vertex, per_cell], format="csr")

    @property
    def _node_tangents(self) -> Floats:
        return self._vertex_tangents

    @lazy
    def _vertex_tangents(self) -> Floats:
        return elements.vertex_tangents(self._simplices)

    @lazy
    def _tree(self) -> "BoxTree":
        from igagrf.geometry.mesh_location import BoxTree

        return BoxTree(self._simplices)

    def _locate(self, points: Floats) -> tuple[csr_array, Floats, Floats]:
        cells, weights, distances = self._tree.closest(points)
        basis = elements.interpolation(self._simplices.cells[cells], weights, self.ndofs)
        basis.eliminate_zeros()
        return basis, distances, self._simplices.diameters[cells]

    def _rule_on(self, cells: Ints, measures: Floats, extra: int) -> Quadrature:
        rule, weights = elements.reference_rule(cells.shape[1] - 1, extra)
        corners, values = np.repeat(cells, len(rule), axis=0), np.tile(rule, (len(cells), 1))
        return Quadrature(
            elements.place(self.nodes, cells, rule),
            np.outer(measures, weights).ravel(),
            elements.interpolation(corners, values, self.ndofs),
        )

    def _quadrature(self, extra: int = 0) -> Iterator[Quadrature]:
        mesh = self._simplices
        for chunk in mesh.chunks(max(_POINTS_PER_RULE // (2 + extra) ** mesh.dim, 1)):
            yield self._rule_on(mesh.cells[chunk], mesh.measures[chunk], extra)

    def _boundary_quadrature(self) -> BoundaryQuadrature:
        mesh = self._simplices
        facets = mesh.boundary()
        outward = self.nodes[facets[:, 0]] - self.nodes[mesh.cells[mesh.open_facets]]
        if mesh.dim == 1:
            measures = np.ones(len(facets))
            tangents = elements.cell_tangents(outward.T[:, None])
        else:
            along = self.nodes[facets[:, 1]] - self.nodes[facets[:, 0]]
            measures = np.linalg.norm(along, axis=1)
            tangents = elements.cell_tangents(np.stack([along.T, outward.T], axis=1))[:, ::-1]
        rule = self._rule_on(facets, measures, 0)
        tangents = np.repeat(tangents, len(elements.reference_rule(mesh.dim - 1)[1]), axis=0)
        return BoundaryQuadrature(rule.points, rule.weights, rule.basis, tangents)

    def _on_boundary(self) -> Bools:
        return np.bincount(self._simplices.boundary().ravel(), minlength=self.ndofs) > 0

    def _tessellate(self, min_cells: int = 0) -> Tessellation:
        cells = self._simplices.cells
        identity = diags_array(np.ones(self.ndofs), format="csr")
        return Tessellation(self.nodes, cells, identity, np.zeros(len(cells), np.int32))

    def _to_arrays(self) -> Mapping[str, NDArray[Any]]:
        mesh = self.geometry._simplices
        arrays: dict[str, NDArray[Any]] = {"vertices": mesh.points, "cells": mesh.cells}
        if self._simplices is not mesh:
            arrays.update(nodes=self._simplices.points, elements=self._simplices.cells)
        return arrays

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "MeshSpace":
        """The space that `_to_arrays` wrote, without its coarser spaces."""
        mesh = Mesh(arrays["vertices"], arrays["cells"], tol=0)
        nodes = as_vertices(arrays.get("nodes", mesh.vertices))
        (cells,) = cell_blocks(arrays.get("elements", mesh.cells), len(nodes))
        if np.array_equal(cells, mesh._simplices.cells) and "nodes" not in arrays:
            return cls(mesh, mesh._simplices)
        return cls(mesh, Simplices(nodes, cells))
