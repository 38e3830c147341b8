"""The places at which a command is asked for values: a mesh, or a list of points."""

import re

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.mesh import Mesh
from igagrf.io.columns import Columns, read_columns
from igagrf.io.meshes import MESH_SUFFIXES, read_contents, to_mesh
from igagrf.io.text import suffix_of
from igagrf.runtime.arrays import Floats
from igagrf.runtime.files import PathLike

# ParaView calls the coordinates Points:0 to Points:2.
AXES = [rf"(coord\w*?[ _.]?)?{x}([ _.]?coord\w*)?|points[:_]{i}" for i, x in enumerate("xyz")]


def read_places(path: PathLike) -> Mesh | Floats:
    """The mesh in a mesh file, or the points `(n, 2 or 3)` in a table, point cloud or `.npy`."""
    suffix = suffix_of(path)
    if suffix in MESH_SUFFIXES:
        contents = read_contents(path)
        has_cells = any(kind != "vertex" and len(cells) for kind, cells in contents.blocks)
        return to_mesh(contents, path) if has_cells else contents.points
    if suffix != ".npy":
        return points_in(read_columns(path))
    try:
        points = np.array(np.lib.format.open_memmap(path, "r"), dtype=np.float64)
    except (ValueError, TypeError, EOFError):
        raise GeometryError(f"{path} does not hold a whole array of numbers") from None
    if points.ndim != 2 or points.shape[1] not in (2, 3):
        raise GeometryError(f"{path} must hold an array of shape (n, 3), not {points.shape}")
    return points


def points_in(table: Columns) -> Floats:
    """The columns named x, y and z, or like x_mm, or else the only two or three that there are."""
    found = [[i for i, name in enumerate(table.names) if re.fullmatch(a, name)] for a in AXES]
    if not any(found):
        words = [re.split(r"[\W_]+", name) for name in table.names]
        found = [[i for i, parts in enumerate(words) if x in parts] for x in "xyz"]
    if len(found[0]) == len(found[1]) == 1 and len(found[2]) <= 1:
        return np.column_stack([table.numbers(i) for axis in found for i in axis])
    if table.width not in (2, 3) or any(found) or {"", "id", "node"} & set(table.names):
        raise GeometryError(
            f"{table.path} has {table.width} columns, and it is not clear which are coordinates; "
            f"name them x, y and z in a header"
        )
    return np.column_stack([table.numbers(i) for i in range(table.width)])
