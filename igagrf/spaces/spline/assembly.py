"""Mass and stiffness matrices: integrals patch by patch, then the sum over shared unknowns."""

import numpy as np
from scipy.sparse import csr_array

from igagrf.errors import LimitError
from igagrf.geometry.atlas.flat import Atlas, dots, orthonormal
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.memory import require_memory
from igagrf.runtime.threads import parallel_map, worker_count
from igagrf.spaces.base import Diffusion, Weight
from igagrf.spaces.spline import kernels
from igagrf.spaces.spline.layout import Layout, LocalBasis
from igagrf.spaces.spline.rules import Rule, Tiles
from igagrf.splines.ragged import offsets, slices

COARSER = "take a lower level or degree, or a larger size"
_ROWS_PER_TASK = 2**13


class Integrator:
    """Integrates products of the `local` functions by a `rule`."""

    def __init__(self, atlas: Atlas, local: LocalBasis, rule: Rule) -> None:
        self.atlas, self.rule, self.orders = atlas, rule, local.orders
        self.band_width = self.orders[0] * (2 * self.orders[1] - 1)
        self.first, self._table = local.vectors.tabulate(rule.axis, rule.points)
        self._table *= np.sqrt(rule.weights)[:, None, None]

    def add(
        self, tiles: Tiles, bands: Ints, metric: Floats, mass: Floats, stiffness: Floats
    ) -> None:
        """Add to the bands, each given by its place, first functions, and their number along v."""
        spans = np.stack([tiles.low, tiles.high], axis=2).reshape(-1, 4)
        lines = np.empty((5, bands[:, 3].max() * (2 * self.orders[1] - 1)))
        kernels.integrate(
            np.hstack([spans, bands]),
            *self.orders,
            self.rule.start,
            self.first,
            self._table,
            metric,
            lines,
            mass,
            stiffness,
        )


def assemble(
    atlas: Atlas, layout: Layout, rule: Rule, weight: Weight | None, diffusion: Diffusion | None
) -> tuple[csr_array, csr_array]:
    """The matrices of ∫ w φᵢ φⱼ and ∫ D∇φᵢ·∇φⱼ."""
    local = layout.local
    require_memory(
        assembly_bytes(local.start[-1], local.orders),
        f"assembling {len(layout.owners):,} unknowns",
        COARSER,
    )
    integrator = Integrator(atlas, local, rule)
    mass, stiffness = (np.zeros(local.start[-1] * integrator.band_width) for _ in range(2))
    bands = np.zeros((len(atlas), 4), dtype=np.int64)
    bands[:, 0], bands[:, 3] = local.start[:-1] * integrator.band_width, local.shapes[:, 1]

    def add(task: tuple[Tiles, Floats | None]) -> None:
        tiles, metric = task
        if metric is None:
            metric = atlas.metric(rule.frames(atlas, tiles))
        integrator.add(tiles, bands[tiles.patch], metric, mass, stiffness)

    # Only runs that follow each other share functions, so every second one can go at once.
    runs = rule.sweep(least_rows=local.orders[0])
    for apart in (runs[::2], runs[1::2]):
        if weight is None and diffusion is None:
            parallel_map(add, [(tiles, None) for tiles in apart])
            continue
        for wave in slices(len(apart), 2 * worker_count()):
            frames = parallel_map(lambda tiles: rule.frames(atlas, tiles), apart[wave])
            metrics = [_weighted_metric(atlas, some, weight, diffusion) for some in frames]
            parallel_map(add, zip(apart[wave], metrics, strict=True))
    return _gathered(layout, mass, stiffness)


def assembly_bytes(functions: float, orders: tuple[int, int]) -> float:
    """The memory that assembly takes at its peak, for that many local functions."""
    u_order, v_order = orders
    return functions * ((2 * v_order - 1) * (16.0 * u_order + 24.0 * (2 * u_order - 1)) + 100)


def index_pointer(counts: Ints) -> Ints:
    """The `indptr` of a matrix with rows of these lengths."""
    start = offsets(counts)
    if start[-1] >= 2**31:
        raise LimitError(f"a matrix would have {start[-1]:,} entries, above 2³¹; {COARSER}")
    return start.astype(np.int32)


def _weighted_metric(
    atlas: Atlas, frames: Floats, weight: Weight | None, diffusion: Diffusion | None
) -> Floats:
    metric = atlas.metric(frames)
    points = frames[:, 0].copy()
    if diffusion is not None:
        tangents = orthonormal(frames[:, 1], frames[:, 2])[:, : atlas.dim]
        tensor = diffusion(points, tangents)
        if atlas.dim == 1:
            metric[:, 1] *= tensor[:, 0, 0]
        else:
            # In this frame the Jacobian is [[a, b], [0, c]], so J∇u = (c, -b) and J∇v = (0, a).
            a, b, c = (dots(frames[:, i], tangents[:, j]) for i, j in [(1, 0), (2, 0), (2, 1)])
            xx, xy, yy = tensor[:, 0, 0], (tensor[:, 0, 1] + tensor[:, 1, 0]) / 2, tensor[:, 1, 1]
            inverse = np.divide(1, metric[:, 0], out=np.zeros(len(a)), where=metric[:, 1] > 0)
            metric[:, 1] = (c * c * xx - 2 * b * c * xy + b * b * yy) * inverse
            metric[:, 2] = a * (c * xy - b * yy) * inverse
            metric[:, 3] = a * a * yy * inverse
    if weight is not None:
        metric[:, 0] *= weight(points)
    return metric


def _gathered(
    layout: Layout, mass_band: Floats, stiffness_band: Floats
) -> tuple[csr_array, csr_array]:
    local, extension, count = layout.local, layout.extension, len(layout.owners)
    copies = extension.T.tocsr()
    neighbours = local.vectors.neighbours()
    axis_start = offsets(local.shapes.ravel())[:-1].reshape(-1, 2)
    indptr = np.zeros(count + 1, dtype=np.int32)

    def visit(rows: slice, indices: Ints, mass: Floats, stiffness: Floats) -> None:
        start = copies.indptr[rows.start : rows.stop + 1]
        entries = slice(start[0], start[-1])
        patch, factors = local.factors(copies.indices[entries])
        place = factors - axis_start[patch]
        kernels.gather(
            rows.start,
            rows.stop,
            *local.orders,
            start - start[0],
            np.column_stack([local.start[patch], local.shapes[patch, 1], place, factors]),
            copies.data[entries],
            neighbours,
            extension.indptr,
            extension.indices,
            extension.data,
            mass_band,
            stiffness_band,
            np.full(count, -1, dtype=np.int32),
            indptr,
            indices,
            mass,
            stiffness,
        )

    tasks = slices(count, max(_ROWS_PER_TASK, count // 64))
    parallel_map(lambda rows: visit(rows, indptr[:0], np.empty(0), np.empty(0)), tasks)
    indptr[:] = index_pointer(indptr[1:])
    indices = np.empty(indptr[-1], dtype=np.int32)
    mass, stiffness = np.zeros(len(indices)), np.zeros(len(indices))
    parallel_map(lambda rows: visit(rows, indices, mass, stiffness), tasks)
    # Not shared, since SciPy's in-place methods on one matrix would spoil the other.
    return _canonical(mass, indices, indptr), _canonical(stiffness, indices.copy(), indptr.copy())


def _canonical(data: Floats, indices: Ints, indptr: Ints) -> csr_array:
    matrix = csr_array((data, indices, indptr), shape=(len(indptr) - 1,) * 2)
    matrix.has_canonical_format = True
    return matrix
