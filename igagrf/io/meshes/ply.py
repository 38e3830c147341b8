"""Stanford's PLY. meshio hangs on a header that is cut short, and takes few layouts of faces."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Block, Contents, grouped
from igagrf.io.meshes.lines import split_lines
from igagrf.io.text import decode, excerpt, parse_numbers

_TYPES = {
    "char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4",
    "float": "f4", "double": "f8", "int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2",
    "int32": "i4", "uint32": "u4", "int64": "i8", "uint64": "u8", "float32": "f4", "float64": "f8",
}  # fmt: skip


@dataclass
class _Element:
    """A table. Each property has one type, or for a list those of its length and its items."""

    name: str
    count: int
    properties: dict[str, list[str]] = field(default_factory=dict)


def read(data: bytes, path: Path) -> Contents:
    """The vertices, and the faces or edges."""
    binary = re.search(rb"format\s+binary_(little|big)_endian", data[:4096])
    if not binary:
        data = decode(data, path).encode()
    end = re.search(rb"^\s*?end_header[ \t]*\r?\n", data, re.MULTILINE)
    if not end:
        raise GeometryError(f"{path} has no 'end_header'; it is cut short, or is not PLY")
    order = (">" if binary[1] == b"big" else "<") if binary else None
    elements = _header(data[: end.start()].decode("latin-1"), order, path)
    body = data[end.end() :]
    if not binary:  # text becomes a binary file in which every type is double
        words = [word for _, line in split_lines(body.decode()) for word in line]
        body = _doubles(words, path)

    tables, offset = {}, 0
    for element in elements:
        try:
            tables[element.name], offset = _table(element, body, offset)
        except (ValueError, OverflowError):
            raise GeometryError(
                f"{path} does not hold the {element.count} '{element.name}' rows that it "
                f"announces; the file is cut short or damaged"
            ) from None
    if not binary and offset < len(body):
        raise GeometryError(f"{path} holds more numbers than its header announces; mend the counts")
    vertices = tables.get("vertex", {})
    if not {"x", "y"} <= vertices.keys():
        raise GeometryError(f"{path} has no vertices with x and y")
    points = np.column_stack([vertices[axis] for axis in "xyz" if axis in vertices])
    return Contents(points, _cells(tables))


def _header(text: str, order: str | None, path: Path) -> list[_Element]:
    elements: list[_Element] = []
    for number, words in split_lines(text):
        match words:
            case ["element", name, count] if count.isdecimal() and len(count) < 16:
                elements.append(_Element(name, int(count)))
            case ["property", "list", *types, name] | ["property", *types, name] if (
                elements and len(types) == 1 + (words[1] == "list") and set(types) <= _TYPES.keys()
            ):
                codes = [order + _TYPES[kind] if order else "f8" for kind in types]
                elements[-1].properties[name] = codes
            case ["element" | "property", *_]:
                raise GeometryError(
                    f"{path}, line {number}: cannot read {excerpt(' '.join(words))}"
                )
    return [element for element in elements if element.count and element.properties]


def _doubles(words: list[str], path: Path) -> bytes:
    try:
        return np.array(words, dtype=np.float64).tobytes()  # normals and colours may be nan
    except ValueError:
        return parse_numbers(words, str(path)).tobytes()


def _row(element: _Element, body: bytes, offset: int) -> tuple[dict[str, Any], int]:
    row = {}
    for name, types in element.properties.items():
        value = np.frombuffer(body, types[0], 1, offset)
        offset += value.nbytes
        if len(types) == 2:
            if value[0] < 0:
                raise ValueError("a list has a negative length")
            value = np.frombuffer(body, types[1], int(value[0]), offset)
            offset += value.nbytes
        row[name] = value if len(types) == 2 else value[0]
    return row, offset


def _table(element: _Element, body: bytes, offset: int) -> tuple[dict[str, Any], int]:
    """The columns, and where the next table starts. Rows shaped like the first are read at once."""
    first, _ = _row(element, body, offset)
    layout: list[Any] = []
    for name, types in element.properties.items():
        layout += [(f"{name} length", types[0])] * (len(types) - 1)
        layout.append((name, types[-1], first[name].shape))
    end = offset + element.count * np.dtype(layout).itemsize
    lists = [name for name, types in element.properties.items() if len(types) == 2]
    if end <= len(body) or not lists:
        table = np.frombuffer(body, np.dtype(layout), element.count, offset)
        if all(np.all(table[f"{name} length"] == len(first[name])) for name in lists):
            return {name: table[name] for name in first}, end
    rows = []
    for _ in range(element.count):
        row, offset = _row(element, body, offset)
        rows.append(row)
    return {name: [row[name] for row in rows] for name in first}, offset


def _cells(tables: dict[str, dict[str, Any]]) -> list[Block]:
    faces, edges = tables.get("face", {}), tables.get("edge", {})
    corners = faces.get("vertex_indices", faces.get("vertex_index", []))
    if isinstance(corners, np.ndarray) and corners.ndim == 2:
        return [("polygon", corners)]
    if len(corners) and np.ndim(corners[0]):
        return grouped("polygon", corners)
    if {"vertex1", "vertex2"} <= edges.keys():
        return [("line", np.column_stack([edges["vertex1"], edges["vertex2"]]))]
    return [("tristrips", np.ones((1, 1), np.int64))] if "tristrips" in tables else []
