"""Medit's text format. meshio rounds version 1 to single precision, and needs one layout."""

from itertools import pairwise
from pathlib import Path

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents
from igagrf.io.meshes.lines import split_lines
from igagrf.io.text import decode, parse_numbers
from igagrf.runtime.arrays import Floats

_CELLS = {
    "edges": ("line", 2),
    "edgesp2": ("line", 3),
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quad", 4),
    "quadrilateralsq2": ("quad", 9),
    "tetrahedra": ("tetra", 4),
    "tetrahedrap2": ("tetra", 10),
    "pyramids": ("pyramid", 5),
    "prisms": ("wedge", 6),
    "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
    "hexahedraq2": ("hexahedron", 27),
}


def read(data: bytes, path: Path) -> Contents:
    """The vertices and cells."""
    words = [word for _, line in split_lines(decode(data, path).lower()) for word in line]
    starts = [i for i, word in enumerate(words) if word[0].isalpha() and word not in ("nan", "inf")]
    sections = [(words[i], words[i + 1 : j]) for i, j in pairwise([*starts, len(words)])]
    named = dict(sections)
    if named.get("dimension") not in (["2"], ["3"]) or "vertices" not in named:
        raise GeometryError(f"{path} is not a Medit mesh: it needs Dimension 2 or 3, and Vertices")
    points = _table(named["vertices"], int(named["dimension"][0]), f"{path}, Vertices")
    blocks = []
    for keyword, values in sections:
        if keyword in _CELLS:
            kind, nodes = _CELLS[keyword]
            where = f"{path}, {keyword.capitalize()}"
            cells = _table(values, nodes, where)
            if np.any((cells < 1) | (cells > len(points)) | (cells % 1 != 0)):
                raise GeometryError(f"{where}: vertex numbers must run from 1 to {len(points)}")
            blocks.append((kind, cells.astype(np.int64) - 1))
    return Contents(points, blocks)


def _table(words: list[str], columns: int, where: str) -> Floats:
    """The rows that follow a count, without the label that ends each."""
    values = parse_numbers(words, where)
    if not len(values) or len(values) - 1 != values[0] * (columns + 1) or values[0] % 1:
        raise GeometryError(
            f"{where}: expected a count and that many rows of {columns + 1} numbers, but found "
            f"{len(values)} numbers; the file is cut short or damaged"
        )
    return values[1:].reshape(-1, columns + 1)[:, :columns]
