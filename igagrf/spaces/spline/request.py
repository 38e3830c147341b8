"""Turn a degree, and a level or a size, into a space."""

import numpy as np

from igagrf.errors import LimitError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.checks import positive_number, whole_number
from igagrf.runtime.memory import require_memory
from igagrf.spaces.spline.assembly import COARSER, assembly_bytes
from igagrf.spaces.spline.knots import MAX_DEGREE, Knots, coarsest_knots
from igagrf.spaces.spline.refinement import Refinement
from igagrf.spaces.spline.space import SplineSpace

_DEFAULT_DEGREE = 3
_DEFAULT_ELEMENTS = {1: 256, 2: 2000}
_SIZE_SLACK = 1.1  # elements this much longer than `size` still count as "about" it
_WORTH_GRADING = 0.6  # of the functions that shared knots would give
_MOST_LEVELS = 100  # far beyond any memory, and short of overflow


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
    if level is not None:
        level = whole_number("level", level)
        refinement = _by_level(geometry, knots, degree, level)
    else:
        if size is None:
            size = (geometry.measure / _DEFAULT_ELEMENTS[geometry.dim]) ** (1 / geometry.dim)
        refinement = _by_size(geometry, knots, degree, positive_number("size", size))
    return SplineSpace.refined(geometry, degree, refinement, level)


def _by_level(geometry: Multipatch, knots: Knots, degree: int, level: int) -> Refinement:
    parts = np.where(knots.breaks.spans()[0] % 2 < geometry.dim, 2.0 ** min(level, _MOST_LEVELS), 1)
    _require_room(_functions(knots, parts, degree, geometry.dim), degree, geometry.dim)
    return Refinement.uniform(geometry._topology, knots, parts.astype(np.int64))


def _by_size(geometry: Multipatch, knots: Knots, degree: int, size: float) -> Refinement:
    dim, longest = geometry.dim, _SIZE_SLACK * size
    wanted = np.minimum(geometry._survey.on(knots.breaks)[0], 2.0**_MOST_LEVELS * longest) / longest
    parts = np.ceil(wanted).clip(1)
    _require_room(_functions(knots, parts, degree, dim), degree, dim)

    # Shared knots make small patches as fine as the largest in their band, which can be wasteful.
    shared = Refinement.at_least(geometry._topology, knots, parts.astype(np.int64))
    graded = shared.graded(wanted)
    many, few = (_functions(knots, one.counts(), degree, dim) for one in (shared, graded))
    worthwhile = few < _WORTH_GRADING * many
    _require_room(few if worthwhile else many, degree, dim)
    return graded if worthwhile else shared


def _functions(knots: Knots, parts: Floats | Ints, degree: int, dim: int) -> float:
    """The number of local functions once every span is cut into its number of `parts`."""
    sizes = knots.vectors(degree, dim).sizes + np.bincount(knots.breaks.spans()[0], parts - 1)
    return float(sizes.reshape(-1, 2).prod(axis=1).sum())


def _require_room(functions: float, degree: int, dim: int) -> None:
    require_memory(
        assembly_bytes(functions, (degree + 1, degree * (dim - 1) + 1)),
        f"a space of {functions:.3g} unknowns",
        COARSER,
    )
