"""Turn a degree, and a level or a size, into a space."""

import numpy as np

from igagrf.errors import LimitError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import positive_number, whole_number
from igagrf.runtime.memory import require_memory
from igagrf.spaces.spline.assembly import COARSER, assembly_bytes
from igagrf.spaces.spline.knots import MAX_DEGREE, Knots, Refinement, coarsest_knots
from igagrf.spaces.spline.space import SplineSpace

_DEFAULT_DEGREE = 3
_DEFAULT_ELEMENTS = {1: 256, 2: 2000}
_SIZE_SLACK = 1.1  # elements this much longer than `size` still count as "about" it
_MOST_PARTS = 2.0**100


def discretize_patches(
    geometry: object,
    *,
    degree: int | None = None,
    level: int | None = None,
    size: float | None = None,
) -> SplineSpace:
    """Splines on a `Multipatch` or `Patch`, with spans halved `level` times or cut to `size`."""
    if isinstance(geometry, Patch):
        geometry = Multipatch([geometry])
    if not isinstance(geometry, Multipatch):
        raise ValueError(
            f"discretize needs a Multipatch, Patch or Mesh, not a {type(geometry).__name__}; "
            f"read files with igagrf.load_geometry and geomdl objects with igagrf.from_geomdl"
        )
    degree = _DEFAULT_DEGREE if degree is None else whole_number("degree", degree, minimum=1)
    if degree > MAX_DEGREE:
        raise LimitError(f"degree {degree} is above the limit of {MAX_DEGREE}; take a lower one")
    if level is not None and size is not None:
        raise ValueError("give level or size, not both")

    knots = coarsest_knots(geometry, degree)
    used = knots.breaks.spans()[0] % 2 < geometry.dim
    if level is not None:
        level = whole_number("level", level)
        parts = np.where(used, 2.0 ** min(level, 100), 1)
        _require_room(knots, parts, degree, geometry.dim)
        refinement = Refinement(knots, parts.astype(np.int64), np.zeros(len(parts), dtype=bool))
        return SplineSpace.refined(geometry, degree, refinement, level)

    if size is None:
        size = (geometry.measure / _DEFAULT_ELEMENTS[geometry.dim]) ** (1 / geometry.dim)
    longest = _SIZE_SLACK * positive_number("size", size)
    lengths = np.minimum(geometry._survey.on(knots.breaks)[0], _MOST_PARTS * longest)
    parts = np.ceil(lengths / longest).clip(1)
    _require_room(knots, parts, degree, geometry.dim)
    refinement = Refinement.at_least(knots, geometry._topology, parts.astype(np.int64))
    _require_room(knots, refinement.parts.astype(np.float64), degree, geometry.dim)
    return SplineSpace.refined(geometry, degree, refinement, None)


def _require_room(knots: Knots, parts: Floats, degree: int, dim: int) -> None:
    coarsest = knots.vectors(degree, dim)
    sizes = coarsest.sizes + np.bincount(knots.breaks.spans()[0], parts - 1)
    functions = float(sizes.reshape(-1, 2).prod(axis=1).sum())
    require_memory(
        assembly_bytes(functions, (degree + 1, degree * (dim - 1) + 1)),
        f"a space of {functions:.3g} unknowns",
        COARSER,
    )
