"""A sparse factor of the mass matrix, which turns independent normals into white noise.

The mass matrix is a sum over tiles of elements. Each term has its own small Cholesky factor, and
side by side these make G with G Gᵀ = M. Tiles of b² elements give (1 + p/b)² columns per unknown.
"""

import numpy as np
from scipy.sparse import csr_array

from igagrf.geometry.atlas.flat import Atlas
from igagrf.runtime.memory import require_memory
from igagrf.runtime.threads import parallel_map
from igagrf.spaces.spline import kernels
from igagrf.spaces.spline.assembly import COARSER, Integrator, index_pointer
from igagrf.spaces.spline.layout import Layout
from igagrf.spaces.spline.rules import POINTS_PER_TASK, Rule, Tiles
from igagrf.splines.ragged import batches, expand_grids, offsets

_TILE_SIDE = 2.5  # in elements per degree


def noise_factor(atlas: Atlas, layout: Layout, rule: Rule) -> csr_array:
    """G, with one column for every function on every tile."""
    local = layout.local
    orders = np.array(local.orders)
    integrator = Integrator(atlas, local, rule)
    counts = np.rint((rule.breaks.counts - 1) / np.ceil(_TILE_SIDE * (orders[0] - 1)))
    tiles = Tiles.dividing(rule.breaks, np.maximum(counts, 1).astype(np.int64))
    first = integrator.first[rule.start[tiles.low]]
    shapes = integrator.first[rule.start[tiles.high - 1]] + orders - first
    columns = offsets(shapes.prod(axis=1))

    tile, place = expand_grids(shapes)
    behind = np.minimum(place, orders - 1)
    lengths = behind[:, 0] * shapes[tile, 1] + behind[:, 1] + 1
    require_memory(12.0 * lengths.sum(), f"white noise on {len(layout.owners):,} unknowns", COARSER)
    place += first[tile]
    patch = tiles.patch[tile]
    shares = layout.extension[
        local.start[patch] + place[:, 0] * local.shapes[patch, 1] + place[:, 1]
    ]
    del tile, place, behind, patch

    # A row of G is a string of rows of the tiles' factors, one for each share of its unknown.
    order = np.argsort(shares.indices, kind="stable")
    starts = index_pointer(np.repeat(lengths, np.diff(shares.indptr))[order])
    places = np.empty(len(order), dtype=np.int32)
    places[order] = starts[:-1]
    indptr = starts[offsets(np.bincount(shares.indices, minlength=len(layout.owners)))]
    indices, data = np.empty(indptr[-1], dtype=np.int32), np.empty(indptr[-1])

    def factor(part: slice) -> None:
        some, sizes = tiles[part], shapes[part].prod(axis=1)
        start = offsets(sizes * integrator.band_width)
        band = np.zeros(start[-1])
        metric = atlas.metric(rule.frames(atlas, some))
        bands = np.column_stack([start[:-1], first[part], shapes[part, 1]])
        integrator.add(some, bands, metric, band, np.empty(0))
        dense = np.empty((sizes.max(), (orders[0] - 1) * shapes[part, 1].max() + orders[1] + 1))
        # The tails of high-degree B-splines on a tile are dependent to within rounding.
        shift = 2e-16 * float(orders.prod())
        kernels.factor_tiles(
            shapes[part],
            *local.orders,
            shift,
            band,
            int(columns[part.start]),
            shares.indptr,
            shares.data,
            places,
            dense,
            indices,
            data,
        )

    parallel_map(factor, batches(rule.shapes(tiles).prod(axis=1), POINTS_PER_TASK))
    matrix = csr_array((data, indices, indptr), shape=(len(layout.owners), columns[-1]))
    matrix.sum_duplicates()  # where a tile holds an unknown twice, as at a pole
    return matrix
