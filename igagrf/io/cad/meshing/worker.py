"""What the child process does with a STEP or IGES file."""

from typing import Any

import gmsh
import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.cad.meshing import bicubic
from igagrf.io.cad.meshing.model import load_model
from igagrf.io.cad.meshing.refinement import Tiling, tile
from igagrf.runtime.arrays import Bools

# Relative errors in area.
_WARN_ABOVE, _REFUSE_ABOVE = 2e-3, 5e-2
_REMEDY = "try a smaller cad_size, or repair the model in a CAD program"


def work(path: str, tol: float | None, size: float | None) -> dict[str, Any]:
    """The Bézier nets `(n, 4, 4, 3)` and the solid of each. Lengths are in millimetres."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    # With labels, OpenCASCADE would open any other files that this one names.
    gmsh.option.setNumber("Geometry.OCCImportLabels", 0)
    # A cell is split into patches of half its length.
    model = load_model(path, tol, None if size is None else 2 * size)
    tiling = tile(model)
    if tiling.n_folded:
        raise GeometryError(f"{tiling.n_folded} patches stay folded after repair; {_REMEDY}")
    poor = f"the patches miss the model's area by about {tiling.error:.1%}; {_REMEDY}"
    if not tiling.error <= _REFUSE_ABOVE:
        raise GeometryError(poor)
    is_open = _has_open_side(tiling)
    notes = [poor] * (tiling.error > _WARN_ABOVE)
    if (leaking := np.unique(tiling.parts[is_open & (tiling.parts > 0)])).size:
        notes.append(
            f"the faces of {leaking.size} of its solids do not all share their edges; "
            f"see with `igagrf info --plot` whether any stay open"
        )
    return {
        "nets": bicubic.control_points(tiling.patches),
        "parts": tiling.parts,
        "closed": not is_open.any(),
        "n_imported": model.n_imported,
        "notes": notes,
    }


def _has_open_side(tiling: Tiling) -> Bools:
    inside_sides = tiling.numbers[:, [0, 0, 3, 3, 1, 2, 1, 2], [1, 2, 1, 2, 0, 0, 3, 3]]
    return (np.bincount(inside_sides.ravel())[inside_sides] == 1).any(axis=1)
