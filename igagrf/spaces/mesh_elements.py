"""Linear elements on triangles and segments: quadrature rules, tangents and matrices."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from igagrf.geometry.mesh_simplices import SIDES, Simplices, cross, lengths
from igagrf.runtime.arrays import Floats, Ints
from igagrf.spaces.base import Diffusion, Weight


def reference_rule(dim: int, extra: int = 0) -> tuple[Floats, Floats]:
    """Interior points as weights of the corners `(q, dim + 1)`, and weights that sum to one.

    The rule is exact to degree 2 + 2·extra at least.
    """
    if dim == 0:
        return np.ones((1, 1)), np.ones(1)
    if dim == 2 and extra == 0:
        return np.eye(3) / 2 + 1 / 6, np.full(3, 1 / 3)
    nodes, weights = np.polynomial.legendre.leggauss(2 + extra)
    t, weights = (nodes + 1) / 2, weights / 2
    if dim == 1:
        return np.column_stack([1 - t, t]), weights
    u, v = np.repeat(t, len(t)), np.outer(1 - t, t).ravel()
    return np.column_stack([1 - u - v, u, v]), np.outer(2 * weights * (1 - t), weights).ravel()


def place(points: Floats, cells: Ints, rule: Floats) -> Floats:
    """The points of `rule` in each cell, `(m·q, 3)`. What a cell's corners share stays exact."""
    corners = points[cells]
    return (corners[:, :1] + rule @ (corners - corners[:, :1])).reshape(-1, 3)


def interpolation(corners: Ints, weights: Floats, n_points: int) -> csr_array:
    """The matrix whose row i has `weights[i]` in the columns `corners[i]`."""
    starts = np.arange(0, corners.size + 1, corners.shape[1], dtype=np.int32)
    entries = (
        np.array(weights, dtype=np.float64).ravel(),
        corners.astype(np.int32).ravel(),
        starts,
    )
    matrix = csr_array(entries, shape=(len(corners), n_points))
    matrix.sort_indices()
    return matrix


def cell_tangents(sides: Floats) -> Floats:
    """Orthonormal tangents `(m, dim, 3)` from side vectors `(3, sides, m)`."""
    tangents = [sides[:, 0]]
    if sides.shape[1] > 1:
        tangents.append(cross(cross(sides[:, 0], sides[:, 1]), sides[:, 0]))
    return np.stack([(tangent / lengths(tangent)).T for tangent in tangents], axis=1)


def vertex_tangents(mesh: Simplices) -> Floats:
    """Orthonormal tangents `(n, dim, 3)` averaged over cells, however these are oriented."""
    sides = mesh.side_vectors()
    axes = (sides[:, 0] if mesh.dim == 1 else cross(sides[:, 0], sides[:, 1])).T
    reference = np.empty_like(mesh.points)
    for corner in mesh.cells.T:
        reference[corner] = axes
    mean = np.zeros((3, len(mesh.points)))
    for corner in mesh.cells.T:
        signs = np.copysign(1, np.einsum("mx,mx->m", axes, reference[corner]))
        mean += [np.bincount(corner, signs * axis, len(mesh.points)) for axis in axes.T]
    mean /= lengths(mean)
    if mesh.dim == 1:
        return mean.T[:, None].copy()
    first = cross(mean, np.eye(3)[:, np.abs(mean).argmin(axis=0)])
    first /= lengths(first)
    return np.stack([first.T, cross(mean, first).T], axis=1)


def assemble(
    mesh: Simplices, weight: Weight | None, diffusion: Diffusion | None
) -> tuple[csr_array, csr_array]:
    """The matrices of ∫ w φᵢ φⱼ and ∫ D∇φᵢ·∇φⱼ, summed edge by edge."""
    rule, weights = reference_rule(mesh.dim)
    starts, ends = SIDES[mesh.dim]
    side_products, corner_products = rule.T[starts] * rule.T[ends] * weights, rule.T**2 * weights
    edges, n = mesh.edges, len(mesh.points)
    side_mass, side_stiffness = np.empty((2, *edges.of_side.shape))
    corner_mass = np.empty(mesh.cells.shape)

    for chunk in mesh.chunks():
        measures, sides = mesh.measures[chunk], mesh.side_vectors(chunk)
        density, tensors = np.ones((len(weights), 1)), None
        if weight is not None or diffusion is not None:
            points = place(mesh.points, mesh.cells[chunk], rule)
        if weight is not None:
            density = np.reshape(weight(points), (-1, len(weights))).T
        if diffusion is not None:
            tangents = cell_tangents(sides)
            values = diffusion(points, np.repeat(tangents, len(weights), axis=0))
            tensors = np.reshape(values, (-1, len(weights), mesh.dim, mesh.dim)).mean(axis=1)
            sides = np.einsum("max,xsm->asm", tangents, sides)
        side_mass[:, chunk] = side_products @ density * measures
        corner_mass[chunk] = (corner_products @ density * measures).T
        side_stiffness[:, chunk] = _side_stiffness(sides, measures, tensors)

    def per_edge(values: Floats) -> np.ndarray:
        return np.bincount(edges.of_side.ravel(), values.ravel(), len(edges.low))

    mass, stiffness = per_edge(side_mass), per_edge(side_stiffness)
    mass_diagonal = np.bincount(mesh.cells.ravel(), corner_mass.ravel(), n)
    row_sums = np.bincount(edges.low, stiffness, n) + np.bincount(edges.high, stiffness, n)
    pattern = _pattern(mesh)

    def matrix(off_diagonal: Floats, diagonal: np.ndarray) -> csr_array:
        values = np.concatenate([off_diagonal, diagonal]).take(pattern.data)
        return csr_array((values, pattern.indices.copy(), pattern.indptr.copy()), shape=(n, n))

    return matrix(mass, mass_diagonal), matrix(stiffness, -row_sums)


def _side_stiffness(sides: Floats, measures: Floats, tensors: Floats | None) -> Floats:
    """∫ D∇φᵢ·∇φⱼ for the two ends of each side, `(sides, m)`, with sides in the frame of D."""
    if sides.shape[1] == 1:
        return -(1 if tensors is None else tensors[:, 0, 0]) / measures[None]
    # The gradient of a corner's hat is the opposite side, turned by a right angle, over 2·area.
    fluxes = sides
    if tensors is not None:
        sides = np.array([-sides[1], sides[0]])
        fluxes = np.einsum("mab,bsm->asm", tensors, sides)
    pairs = zip(*SIDES[2], strict=True)
    products = np.array([np.einsum("xm,xm->m", sides[:, i], fluxes[:, j]) for i, j in pairs])
    return products / (4 * measures)


def _pattern(mesh: Simplices) -> csr_array:
    """The matrix whose entries say which edge, or after the edges which vertex, each one is."""
    edges, n = mesh.edges, len(mesh.points)
    numbers, diagonal = np.arange(len(edges.low)), np.arange(n)
    # In this order every row comes out sorted.
    rows = np.concatenate([edges.high, diagonal, edges.low], dtype=np.int32)
    columns = np.concatenate([edges.low, diagonal, edges.high], dtype=np.int32)
    sources = np.concatenate([numbers, diagonal + len(numbers), numbers])
    return coo_array((sources, (rows, columns)), shape=(n, n)).tocsr()
