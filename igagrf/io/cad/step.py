"""STEP files (ISO 10303-21). gmsh reads the shapes; here the text is checked and its unit found.

OpenCASCADE passes over what it cannot resolve, and would hand back a model with faces missing.
"""

import math
import re
from collections import Counter

from igagrf.errors import GeometryError
from igagrf.io.cad.tiles import read_tiles
from igagrf.io.cad.units import Unit, unit_of_length
from igagrf.io.source import Model, Source
from igagrf.io.text import check_nesting, to_float

_START, _END = "ISO-10303-21", "END-ISO-10303-21"
_STRING_OR_COMMENT = re.compile(r"('[^']*+'?)|/\*.*?(?:\*/|\Z)", re.DOTALL)
_FORTRAN_EXPONENT = re.compile(r"(?<![\w#.])(\d++\.\d*+)[dDe](?=[+-]?\d)")
_RECORD = re.compile(r";\s*+#(\d++)\s*+=([^;]*+)")
_REFERENCE = re.compile(r"#(\d+)")
_SHAPE = re.compile(r"FACE|SHELL|LOOP|EDGE|CURVE|POINT|VERTEX|AXIS|BREP|SHAPE_REP|GEOMETRIC_SET")
_DECORATION = re.compile(r"STYLE|ANNOTATION|PRESENTATION_[A-Z]*_ASSIGNMENT|FONT")
_EXTERNAL = re.compile(r"DOCUMENT_FILE\s*\(\s*'[^']*\.ste?p'", re.IGNORECASE)
_PREFIXES = {
    "NANO": 1e-6,
    "MICRO": 1e-3,
    "MILLI": 1.0,
    "CENTI": 10.0,
    "DECI": 100.0,
    "DECA": 1e4,
    "HECTO": 1e5,
    "KILO": 1e6,
}


def recognises(source: Source) -> bool:
    return re.search(rf"{_START}\s*;", source.text[:4096]) is not None


def read(source: Source) -> Model:
    name = str(source.path)
    if _EXTERNAL.search(source.text):
        raise GeometryError(
            f"{name}: this assembly keeps its parts in other files; export it as one file"
        )
    text = _cleaned(source.text, name)
    records = {number.lstrip("0"): "".join(body.split()) for number, body in _RECORD.findall(text)}
    _check_references(records, name)
    n_faces = sum(body.startswith(("ADVANCED_FACE(", "FACE_SURFACE(")) for body in records.values())
    return read_tiles(source, text, ".step", _unit(records, name), n_faces)


def _cleaned(text: str, name: str) -> str:
    """The text without comments, and with only plain words left in its strings."""
    if (start := re.search(rf"{_START}\s*;", text)) is None:
        raise GeometryError(f"{name} is not a STEP file, which begins with {_START};")
    text = _STRING_OR_COMMENT.sub(_plain, text[start.start() :])
    if (end := text.find(_END)) < 0:
        raise GeometryError(f"{name} ends before {_END}; it is cut short, so export it again")
    check_nesting(text, "(", ")", name)
    return _FORTRAN_EXPONENT.sub(r"\1E", text[:end]) + f"{_END};\n"


def _plain(match: re.Match[str]) -> str:
    return re.sub(r"[^\w '{}.-]", "", match[1], flags=re.ASCII) if match[1] else " "


def _check_references(records: dict[str, str], name: str) -> None:
    for number, body in records.items():
        for target in _REFERENCE.findall(body):
            if target.lstrip("0") in records:
                continue
            kinds = re.sub("'[^']*'", "", body)
            if _SHAPE.search(kinds) and not _DECORATION.search(kinds):
                raise GeometryError(
                    f"{name}: record #{number} refers to #{target[:20]}, which the file does not "
                    f"hold; it is damaged, so export it again"
                )


def _unit(records: dict[str, str], name: str) -> Unit:
    """The unit of length of most shapes. gmsh converts those that use another."""
    assigned = {
        number: body.partition("GLOBAL_UNIT_ASSIGNED_CONTEXT(")[2].partition(")")[0]
        for number, body in records.items()
        if "GLOBAL_UNIT_ASSIGNED_CONTEXT(" in body
    }
    contexts = [
        body.rpartition("#")[2].rstrip(")")
        for body in records.values()
        if body.partition("(")[0].endswith("SHAPE_REPRESENTATION")
    ]
    lengths = Counter(
        unit
        for context in [c for c in contexts if c in assigned] or assigned
        for unit in _REFERENCE.findall(assigned[context])
        if "LENGTH_UNIT(" in records.get(unit, "")
    )
    sizes: Counter[float] = Counter()
    for unit, count in lengths.items():
        sizes[_millimetres(records, unit, name)] += count
    return unit_of_length(sizes.most_common(1)[0][0]) if sizes else Unit(None, 1.0)


def _millimetres(records: dict[str, str], number: str, name: str) -> float:
    size, body = 1.0, records[number]
    for _ in range(4):  # a foot may be given in inches, and an inch in millimetres
        if prefix := re.search(r"SI_UNIT\(([^,]*),", body):
            size *= _PREFIXES.get(prefix[1].strip("."), 1e3)
            if math.isfinite(size) and size > 0:
                return size
            break
        based = re.search(r"CONVERSION_BASED_UNIT\([^#]*#(\d+)", body)
        measure = records.get(based[1], "") if based else ""
        value = re.search(r"([+-]?[\d.][\d.E+-]*+)\)?,#(\d+)", measure[:1000])
        if value is None:
            break
        size, body = size * (to_float(value[1]) or 0), records.get(value[2], "")
    raise GeometryError(f"{name}: the unit of length, #{number}, is damaged; export it again")
