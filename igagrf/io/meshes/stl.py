"""STL, binary or text. meshio takes a binary file that is cut short or padded for text."""

from pathlib import Path

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents
from igagrf.io.meshes.lines import coordinates, split_lines
from igagrf.io.text import decode
from igagrf.runtime.arrays import Floats

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read(data: bytes, path: Path) -> Contents:
    """The triangles, on their distinct corners in order of first appearance."""
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    # A binary file may begin with "solid" too, so its length decides.
    if count and 0 <= len(data) - _HEADER - count * _FACET.itemsize < _FACET.itemsize:
        with np.errstate(invalid="ignore"):  # a mesh refuses what is not finite
            corners = np.frombuffer(data, _FACET, count, _HEADER)["corners"].astype(np.float64)
    else:
        corners = _text_corners(data, path)
    points = corners.reshape(-1, 3) + 0.0  # which makes -0.0 the same bytes as 0.0
    _, first, labels = np.unique(points.view("V24").ravel(), return_index=True, return_inverse=True)
    kept = np.sort(first)
    triangles = np.searchsorted(kept, first)[labels].reshape(-1, 3)
    return Contents(points[kept], [("triangle", triangles)])


def _text_corners(data: bytes, path: Path) -> Floats:
    corners, facets, ended = [], 0, False
    for number, (keyword, *rest) in split_lines(decode(data, path).lower()):
        if keyword == "vertex":
            corners.append((number, tuple(rest)))
        facets += keyword == "facet"
        ended = keyword.startswith("endsolid") or (keyword, *rest[:1]) == ("end", "solid")
    if not (ended and facets and len(corners) == 3 * facets):
        raise GeometryError(
            f"{path} is cut short or is not STL: its length does not fit a binary file, and it "
            f"is not text with three vertices a facet and a final 'endsolid'; export it again"
        )
    return coordinates(corners, 3, path)
