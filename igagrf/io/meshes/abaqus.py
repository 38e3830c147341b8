"""Abaqus input files. meshio keeps only the last node block, and ignores where parts are put."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Block, Contents
from igagrf.io.meshes.lines import Line, coordinates, integers
from igagrf.io.text import MAX_NESTING, decode, excerpt, nesting_error, read_text
from igagrf.runtime.arrays import Floats
from igagrf.runtime.memory import require_memory

# The families of element types. In the first three, the group is the number of nodes.
_SOLID = re.compile(r"(?:D?C3D|AC3D|COH3D|C?SC|CSS)(\d+)")
_FACE = re.compile(r"(?:STRI|D?S|S?F?M3D|R3D|CPS|CPEG?|[CD]G?AX|DCAX|[AD]C2D|COH2D)([34689])")
_TRUSS = re.compile(r"(?:T[23]D|R2D|RB[23]D|DC1D)([23])")
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")
_WITHOUT_EXTENT = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT")
_SOLIDS = {4: "tetra", 10: "tetra", 5: "pyramid", 6: "wedge", 15: "wedge"}
_UNSUPPORTED = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


@dataclass
class _Card:
    """A keyword line and the data lines below it."""

    keyword: str
    options: dict[str, str]
    path: Path
    number: int
    lines: list[Line] = field(default_factory=list)

    def error(self, message: str) -> GeometryError:
        return GeometryError(f"{self.path}, line {self.number}: {message}")


def read(data: bytes, path: Path) -> Contents:
    """The nodes and elements, with every instance of a part in its place."""
    parts: dict[str, list[_Card]] = defaultdict(list)
    instances: list[tuple[_Card | None, list[_Card]]] = []
    loose: list[_Card] = []
    current = loose
    for card in _cards(decode(data, path), path):
        if card.keyword in _UNSUPPORTED or (card.keyword == "SYSTEM" and card.lines):
            raise card.error(f"*{card.keyword} cannot be read; write the nodes and elements out")
        if card.keyword == "PART":
            current = parts[card.options.get("NAME", "").upper()]
        elif card.keyword == "INSTANCE":
            current = list(parts.get(card.options.get("PART", "").upper(), []))
            instances.append((card, current))
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            current = loose
        elif card.keyword in ("NODE", "ELEMENT"):
            current.append(card)

    placed = instances or [(None, cards) for cards in parts.values()]
    rows = sum(len(card.lines) for _, cards in placed for card in cards)
    require_memory(500 * rows, f"the instances in {path}", "export fewer parts")
    points: list[Floats] = []
    blocks: list[Block] = []
    for instance, cards in (*placed, (None, loose)):
        part, offset = _part(cards), sum(map(len, points))
        points.append(_moved(part.points, instance) if instance else part.points)
        blocks += [(kind, cells + offset) for kind, cells in part.blocks]
    if not sum(map(len, points)):
        raise GeometryError(f"{path} has no *NODE data; it is not an Abaqus mesh")
    return Contents(np.vstack(points), blocks)


def _cards(text: str, path: Path) -> list[_Card]:
    cards = [_Card("", {}, path, 0)]
    for file, number, line in _lines(text, path, [path.resolve()]):
        last = cards[-1]
        if line.startswith("*"):
            cards.append(_Card(*_keyword(line), file, number))
        elif "=" in line and not last.lines:  # the keyword line goes on
            last.options.update(_keyword("," + line)[1])
        else:
            last.lines.append((number, [word.strip() for word in line.rstrip(", \t").split(",")]))
    return cards


def _lines(text: str, path: Path, seen: list[Path]) -> Iterator[tuple[Path, int, str]]:
    """The lines that are not comments, with those of included files in their place."""
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.strip()
        if not line or line.startswith("**"):
            continue
        keyword, options = _keyword(line) if line.startswith("*") else ("", {})
        if keyword != "INCLUDE":
            yield path, number, line
        if keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in options:
            other = path.parent / options["INPUT"].replace("\\", "/")
            if not (other.resolve().is_relative_to(seen[0].parent) and other.is_file()):
                raise GeometryError(
                    f"{path}, line {number}: the included file {excerpt(options['INPUT'])} must "
                    f"be in the folder of {seen[0].name} or below it; copy it there"
                )
            if seen.count(other.resolve()) >= MAX_NESTING:
                raise nesting_error(other)
            seen.append(other.resolve())
            yield from _lines(read_text(other), other, seen)


def _keyword(line: str) -> tuple[str, dict[str, str]]:
    keyword, *settings = line.lstrip("*").split(",")
    pairs = (setting.partition("=") for setting in settings)
    options = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
    return "".join(keyword.split()).upper(), options


def _part(cards: list[_Card]) -> Contents:
    points, labels = [np.empty((0, 3))], []
    for card in cards:
        if card.keyword == "NODE":
            if card.options.get("SYSTEM", "R").upper() != "R":
                raise card.error("nodes must be given in rectangular coordinates")
            labels += [integers(words[:1], card.path, n)[0] for n, words in card.lines]
            points.append(_padded([(n, words[1:]) for n, words in card.lines], 3, card.path))
    rows = {label: row for row, label in enumerate(labels)}
    elements = [card for card in cards if card.keyword == "ELEMENT"]
    wanted = [c for c in elements if not _WITHOUT_EXTENT.match(c.options.get("TYPE", "").upper())]
    return Contents(np.vstack(points), [_elements(card, rows) for card in wanted])


def _padded(lines: list[Line], count: int, path: Path) -> Floats:
    """Numbers that are left out or blank are zero."""
    filled = [(n, [word or "0" for word in words] + ["0"] * count) for n, words in lines]
    return coordinates(filled, count, path)


def _elements(card: _Card, rows: dict[int, int]) -> Block:
    name = card.options.get("TYPE", "").upper()
    if found := _SOLID.match(name):
        nodes = int(found[1])
        kind = _SOLIDS.get(nodes, "hexahedron" if nodes in (8, 20, 27) else name)
    elif found := _FACE.match(name):
        nodes = int(found[1])
        kind = "triangle" if nodes in (3, 6) else "quad"
    elif found := _TRUSS.match(name):
        kind, nodes = "line", int(found[1])
    elif found := _BEAM.match(name):
        kind, nodes = "line", 3 if found[1] == "2" else 2
    else:
        raise card.error(f"element type {excerpt(name)} is unknown; use S3, S4 or C3D elements")

    lines = [integers(words, card.path, number) for number, words in card.lines]
    if kind == "line":  # a beam may add a node for its orientation
        lines = [line[: nodes + 1] for line in lines]
    numbers = [number for line in lines for number in line]
    if len(numbers) % (nodes + 1):
        raise card.error(f"each {name} element needs {nodes} nodes; the file may be cut short")
    del numbers[:: nodes + 1]
    try:
        cells = np.array([rows[label] for label in numbers], np.int64).reshape(-1, nodes)
    except KeyError as error:
        raise card.error(f"an element below uses node {error}, which is not defined") from None
    return kind, cells[:, [0, -1]] if kind == "line" else cells


def _moved(points: Floats, instance: _Card) -> Floats:
    """An instance's data are a translation, and then a rotation about an axis, in degrees."""
    from scipy.spatial.transform import Rotation

    for row, (_, words) in zip(
        _padded(instance.lines, 7, instance.path), instance.lines, strict=True
    ):
        if len(words) <= 3:
            points = points + row[:3]
        elif row[6]:
            axis = row[3:6] - row[:3]
            if not axis.any():
                raise instance.error("the axis of this instance's rotation has no length")
            turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * row[6], degrees=True)
            points = turn.apply(points - row[:3]) + row[:3]
    return points
