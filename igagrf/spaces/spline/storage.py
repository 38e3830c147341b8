"""The knots and the numbering of a space as plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from igagrf.geometry.atlas.flat import Atlas
from igagrf.geometry.atlas.storage import (
    Arrays,
    ragged_arrays,
    read,
    read_breaks,
    read_indices,
    require,
)
from igagrf.spaces.spline.assembly import index_pointer
from igagrf.spaces.spline.knots import MAX_DEGREE, Knots
from igagrf.spaces.spline.layout import Layout, LocalBasis


def layout_arrays(layout: Layout) -> dict[str, NDArray[Any]]:
    """The arrays that `read_layout` reads."""
    breaks, repeats = layout.local.vectors.breaks()
    return {
        "degree": layout.local.vectors.degrees[:1],
        **ragged_arrays("breaks", breaks),
        "multiplicities": repeats,
        "extension_counts": np.diff(layout.extension.indptr),
        "extension_unknowns": layout.extension.indices,
        "extension_weights": layout.extension.data,
        "owners": layout.owners,
    }


def read_layout(arrays: Arrays, atlas: Atlas) -> Layout:
    """The layout on `atlas`. Kernels trust their indices, so all are checked here."""
    degree = int(read_indices(arrays, "degree", (1,), MAX_DEGREE + 1)[0])
    require(degree > 0, "degree")
    breaks = read_breaks(arrays, "breaks", 2 * len(atlas))
    require(atlas.dim == 2 or breaks.counts[1::2] == 2, "breaks")
    repeats = read_indices(arrays, "multiplicities", breaks.values.shape, degree + 2)
    require((repeats > 0) & ((repeats <= degree) | (breaks.values % 1 == 0)), "multiplicities")
    local = LocalBasis(Knots(breaks, repeats).vectors(degree, atlas.dim))

    count = int(local.start[-1])
    owners = read_indices(arrays, "owners", (-1,), count)
    unknowns = read_indices(arrays, "extension_unknowns", (-1,), len(owners))
    weights = read(arrays, "extension_weights", unknowns.shape)
    counts = read_indices(arrays, "extension_counts", (count,), len(unknowns) + 1)
    require(counts.sum() == len(unknowns) and counts > 0, "extension_counts")
    parts = weights, unknowns.astype(np.int32), index_pointer(counts)
    return Layout(local, csr_array(parts, shape=(count, len(owners))), owners)
