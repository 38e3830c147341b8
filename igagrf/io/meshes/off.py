"""Geomview's OFF. meshio takes triangles only, and no colours."""

import re
from pathlib import Path

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents, grouped
from igagrf.io.meshes.lines import coordinates, integers, split_lines
from igagrf.io.text import decode

# The keyword is optional, and some exporters run it into the first count.
_KEYWORD = re.compile(r"^(ST)?C?N?OFF", re.IGNORECASE)


def read(data: bytes, path: Path) -> Contents:
    """The vertices and faces."""
    lines = list(split_lines(decode(data, path)))
    number, words = lines.pop(0) if lines else (1, [])
    words = _KEYWORD.sub("", " ".join(words)).split()
    if not words and lines:
        number, words = lines.pop(0)
    if len(words) < 2 or not words[0][0].isdigit():
        raise GeometryError(
            f"{path}, line {number}: expected OFF and the counts of vertices and faces, as text"
        )
    n_vertices, n_faces = integers(words[:2], path, number)
    if n_faces < 0 or len(lines) != n_vertices + n_faces:
        raise GeometryError(
            f"{path} announces {n_vertices} vertices and {n_faces} faces, but {len(lines)} lines "
            f"follow; the file is cut short, or the counts on line {number} are wrong"
        )
    faces = []
    for number, words in lines[n_vertices:]:
        (corners,) = integers(words[:1], path, number)
        if not 0 < corners < len(words):
            raise GeometryError(f"{path}, line {number}: expected {corners} vertex indices")
        if corners > 1:
            faces.append(integers(words[1 : corners + 1], path, number))
    return Contents(coordinates(lines[:n_vertices], 3, path), grouped("polygon", faces))
