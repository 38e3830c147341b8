"""VTK's unstructured grid in XML.

meshio unpacks arrays without a limit, and keeps the cells of only one piece. So it is given one
piece at a time, with the arrays of its points and cells unpacked and in place.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents
from igagrf.io.meshes.library import as_geometry_error, plain_xml, through_meshio
from igagrf.io.packed import Unpacker

_RAW_DATA = re.compile(rb"<AppendedData[^>]*raw[^>]*>\s*_")
_CODECS: dict[str, Callable[[], object]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read(data: bytes, path: Path) -> Contents:
    """The points and cells of all pieces."""
    raw = _RAW_DATA.search(data)
    with as_geometry_error(path, "VTU"):
        xml = data[: raw.start()] + b"</VTKFile>" if raw else data
        root = ElementTree.fromstring(plain_xml(xml, path))
        encoded = root.findtext("AppendedData", "").strip().removeprefix("_").encode()
    grid = root.find("UnstructuredGrid")
    if grid is None or not (pieces := grid.findall("Piece")):
        raise GeometryError(f"{path} holds no UnstructuredGrid; save it as one")
    if (compressor := root.attrib.pop("compressor", "")) and compressor not in _CODECS:
        raise GeometryError(
            f"{path} is compressed with LZ4 or another method that cannot be read; "
            f"save it with zlib or uncompressed"
        )
    order = ">" if root.get("byte_order") == "BigEndian" else "<"
    word = np.dtype(order + ("u8" if root.get("header_type") == "UInt64" else "u4"))
    appended = memoryview(data)[raw.end() :] if raw else memoryview(encoded)
    arrays = _Arrays(appended, raw is not None, word, compressor, Unpacker(path, len(data)))

    root[:] = [grid]
    points, blocks = [np.empty((0, 3))], []
    for piece in pieces:
        piece[:] = [child for child in piece if child.tag in ("Points", "Cells")]
        grid[:] = [piece]
        with as_geometry_error(path, "VTU"):
            for array in piece.iter("DataArray"):
                arrays.put_in_place(array)
        part = through_meshio(ElementTree.tostring(root), path, "vtu", "VTU")
        blocks += [(kind, cells + sum(map(len, points))) for kind, cells in part.blocks]
        points.append(np.pad(part.points, [(0, 0), (0, max(3 - part.points.shape[1], 0))]))
    return Contents(np.vstack(points), blocks)


@dataclass(frozen=True)
class _Arrays:
    """How a file stores binary arrays. Each opens with sizes, which have the type `word`."""

    appended: memoryview
    raw: bool
    word: np.dtype[np.unsignedinteger]
    compressor: str
    unpacker: Unpacker

    def put_in_place(self, array: ElementTree.Element) -> None:
        if array.get("format") == "appended":
            content = self._content(self.appended[int(array.attrib["offset"]) :], self.raw)
        elif array.get("format") == "binary":
            content = self._content(memoryview("".join((array.text or "").split()).encode()), False)
        else:
            return
        array.set("format", "binary")
        array.text = base64.b64encode(
            np.array(len(content), self.word).tobytes() + content
        ).decode()

    def _content(self, stream: memoryview, raw: bool) -> bytes:
        width = self.word.itemsize
        first, rest = _take(stream, width, raw)
        count = int(np.frombuffer(first, self.word)[0])
        if not self.compressor:
            # In base64, the size is either padded on its own or runs on into the content.
            if raw or stream[len(stream) - len(rest) - 1] == ord("="):
                return _take(rest, count, raw)[0]
            return _take(stream, width + count, raw)[0][width:]
        header, rest = _take(stream, (3 + count) * width, raw)
        ends = [0, *np.cumsum(np.frombuffer(header, self.word)[3:]).tolist()]
        packed, codec = _take(rest, ends[-1], raw)[0], _CODECS[self.compressor]
        return b"".join(self.unpacker.unpack(packed[a:b], codec()) for a, b in pairwise(ends))


def _take(stream: memoryview, size: int, raw: bool) -> tuple[bytes, memoryview]:
    """The first `size` bytes of a raw or base64 stream, and what follows them."""
    length = size if raw else 4 * -(-size // 3)
    if length > len(stream):
        raise ValueError("an array ends early")
    head = stream[:length]
    return bytes(head) if raw else base64.b64decode(head)[:size], stream[length:]
