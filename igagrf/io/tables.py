"""Values at points, as VTU, CSV or plain arrays."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from igagrf.runtime.arrays import Floats, Ints

MESHIO_FORMATS = {
    ".vtu": "vtu", ".vtk": "vtk", ".ply": "ply", ".obj": "obj", ".off": "off", ".stl": "stl",
    ".msh": "gmsh22",
}  # fmt: skip
_KINDS = {1: "vertex", 2: "line", 3: "triangle", 4: "quad"}
_NUMBERS_AT_ONCE = 2**16


@dataclass(frozen=True)
class Table:
    """`points` `(n, 3)`, blocks of `cells`, and for each name a row of `values` `(k, n)`."""

    points: Floats
    cells: Sequence[Ints]
    names: Sequence[str]
    values: Floats


def write_vtu(file: Path, table: Table, parts: Ints | None = None) -> None:
    """One point array per name, and the patch of each cell if `parts` is given."""
    import meshio

    blocks = table.cells or [np.arange(len(table.points))[:, None]]
    mesh = meshio.Mesh(
        table.points,
        [(_KINDS.get(block.shape[1], "polygon"), block) for block in blocks],
        point_data=dict(zip(map(_as_attribute, table.names), table.values, strict=True)),
        cell_data={} if parts is None else {"patch": [parts]},
    )
    meshio.vtu.write(file, mesh, compression=None)  # random numbers do not compress


def _as_attribute(name: str) -> str:
    """meshio writes names into XML as they are, and in the locale's encoding."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()


def write_mesh(file: Path, points: Floats, cells: Ints, suffix: str) -> None:
    """Triangles alone, in one of `MESHIO_FORMATS`; .vtk and .msh also take segments."""
    import meshio

    labels = {
        name: [np.ones(len(cells), np.int32)] for name in ("gmsh:physical", "gmsh:geometrical")
    }
    mesh = meshio.Mesh(
        points,
        [(_KINDS[cells.shape[1]], cells.astype(np.int32))],
        cell_data=labels if suffix == ".msh" else {},
    )
    options = {"binary": False} if suffix == ".msh" else {}
    with np.errstate(invalid="ignore"):  # in the normal of an STL facet without area
        meshio.write(file, mesh, file_format=MESHIO_FORMATS[suffix], **options)


def write_csv(file: Path, table: Table) -> None:
    """One row per point: x, y, z and a column per name, with digits enough to read back exactly."""
    # A spreadsheet would run a name that begins like a formula.
    names = ["'" * name.lstrip().startswith(tuple("=+-@")) + name for name in table.names]
    step = max(_NUMBERS_AT_ONCE // (len(names) + 3), 1)
    with file.open("w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(["x", "y", "z", *names])
        for start in range(0, len(table.points), step):
            rows = slice(start, start + step)
            writer.writerows(np.hstack([table.points[rows], table.values[:, rows].T]).tolist())


def write_arrays(file: Path, table: Table) -> None:
    """A `.npz` file with `points`, `names`, `values`, and `cells` if they are of one kind."""
    arrays = {"points": table.points, "names": np.array(table.names, str), "values": table.values}
    if len(table.cells) == 1:
        arrays["cells"] = table.cells[0]
    with file.open("wb") as stream:
        np.savez(stream, **arrays)  # type: ignore[arg-type]
