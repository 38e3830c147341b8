"""Wavefront OBJ. meshio fails where texture or normal counts differ from the vertex count."""

from itertools import pairwise
from pathlib import Path

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents, grouped
from igagrf.io.meshes.lines import Line, coordinates, integers, split_lines
from igagrf.io.text import decode

_FEWEST_CORNERS = {"f": 3, "l": 2}


def read(data: bytes, path: Path) -> Contents:
    """The vertices, faces and polylines."""
    vertices: list[Line] = []
    cells: list[list[int]] = []
    pending: list[str] = []
    highest = (0, 0)  # vertex, and the line that names it
    for number, words in split_lines(decode(data, path)):
        keyword, *rest = *pending, *words
        keyword, pending = keyword.lower(), []
        if keyword in ("v", "f", "l") and rest and rest[-1].endswith("\\"):
            pending = [keyword, *rest[:-1], *rest[-1][:-1].split()]
        elif keyword == "v":
            vertices.append((number, rest))
        elif keyword in _FEWEST_CORNERS:
            given = integers([word.partition("/")[0] for word in rest], path, number)
            cell = [index + len(vertices) if index < 0 else index - 1 for index in given]
            if len(cell) < _FEWEST_CORNERS[keyword] or min(cell) < 0:
                raise GeometryError(
                    f"{path}, line {number}: '{keyword}' needs at least "
                    f"{_FEWEST_CORNERS[keyword]} vertices, numbered from 1, but has {given}"
                )
            highest = max(highest, (max(cell) + 1, number))
            cells.extend([cell] if keyword == "f" else map(list, pairwise(cell)))
        elif keyword == "surf":
            raise GeometryError(
                f"{path}, line {number}: free-form surfaces in OBJ files cannot be read; "
                f"export polygons, or STEP or IGES"
            )
    if pending:
        raise GeometryError(f"{path} ends in the middle of a line; the file is cut short")
    if not vertices:
        raise GeometryError(f"{path} has no 'v' lines; it is not an OBJ mesh")
    if highest[0] > len(vertices):
        raise GeometryError(
            f"{path}, line {highest[1]}: there is no vertex {highest[0]}; "
            f"the file has {len(vertices)}"
        )
    planar = all(len(words) == 2 for _, words in vertices)
    return Contents(coordinates(vertices, 2 if planar else 3, path), grouped("polygon", cells))
