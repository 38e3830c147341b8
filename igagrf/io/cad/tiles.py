"""Have gmsh cut a STEP or IGES model into bicubic Bézier patches, in the file's own units."""

import warnings

import numpy as np

from igagrf.errors import AccuracyWarning
from igagrf.geometry.patch import Patch
from igagrf.io.cad.process import Worker, run
from igagrf.io.cad.units import Unit
from igagrf.io.source import Model, Source

_GMSH = Worker("igagrf.io.cad.meshing.worker", "gmsh")
_KNOTS = [np.repeat([0.0, 1.0], 4)] * 2
# Neighbours share their edges up to rounding. As a fraction of the model's diagonal:
_ROUNDING = 1e-10


def read_tiles(source: Source, text: str, suffix: str, unit: Unit, n_faces: int) -> Model:
    """The patches of `text`, a cleaned copy of `source` that describes `n_faces` or more."""
    # gmsh works in millimetres.
    lengths = [None if x is None else x * unit.millimetres for x in (source.tol, source.cad_size)]
    result = run(_GMSH, source.path, text.encode("ascii", "replace"), suffix, *lengths)
    if (found := int(result["n_imported"])) < n_faces:
        warnings.warn(
            f"{source.path}: only {found} of its {n_faces} faces could be read, so the surface "
            f"may have holes; export it again, or in another format",
            AccuracyWarning,
            stacklevel=4,
        )
    nets = result["nets"] / unit.millimetres
    # Where edges are open, the usual gluing may still join one to the middle of another.
    diagonal = float(np.linalg.norm(np.ptp(nets, axis=(0, 1, 2))))
    tol = _ROUNDING * diagonal if result["closed"] else None
    return Model([Patch(_KNOTS, net) for net in nets], unit.name, tol, result["parts"])
