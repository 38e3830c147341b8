"""IGES files. gmsh reads the shapes; here the records are checked and their unit is found.

A record has 80 columns: 72 of data, the letter of its section (S, G, D, P or T), and its number.
"""

import re
import warnings

from igagrf.errors import AccuracyWarning, GeometryError
from igagrf.io.cad.tiles import read_tiles
from igagrf.io.cad.units import MILLIMETRES, Unit
from igagrf.io.source import Model, Source
from igagrf.io.text import excerpt, to_float

_TAIL = re.compile(r"([SGDPT])([ \d]{0,6}\d)\Z")
_FIRST_RECORD = re.compile(r"^.{60,72}[SG][ 0]{6}1", re.MULTILINE)
_STRING = re.compile(r" *([0-9]{1,6})H")
# The unit flag, the names that stand for it under flag 3, and our name.
_UNITS = [
    ("1", ("IN", "INCH"), "inch"),
    ("2", ("MM",), "mm"),
    ("4", ("FT",), "foot"),
    ("5", ("MI",), "mile"),
    ("6", ("M",), "m"),
    ("7", ("KM",), "km"),
    ("8", ("MIL",), "mil"),
    ("9", ("UM",), "µm"),
    ("10", ("CM",), "cm"),
    ("11", ("UIN",), "microinch"),
]
_FACES = ("143", "144", "510")
_EXTERNAL_REFERENCE = "416"


def recognises(source: Source) -> bool:
    return _FIRST_RECORD.search(source.text[:4096]) is not None


def read(source: Source) -> Model:
    name = str(source.path)
    sections = _sections(source.text, name)
    _check_counts(sections, name)
    kinds = [record[:8].strip() for record in sections["D"][::2]]
    if _EXTERNAL_REFERENCE in kinds:
        raise GeometryError(
            f"{name}: this assembly keeps its parts in other files; export it as one file"
        )
    text = "".join(
        f"{record}{letter}{number:07}\n"
        for letter, records in sections.items()
        for number, record in enumerate(records, start=1)
    )
    fields = _global_fields("".join(sections["G"]))
    unit = _unit(fields, name)
    if (scale := to_float(fields[12])) and scale != 1:
        warnings.warn(
            f"{name} is drawn at a scale of {scale:g}, and its coordinates are kept; "
            f"multiply real lengths, such as the range, by {scale:g}",
            AccuracyWarning,
            stacklevel=3,
        )
    return read_tiles(source, text, ".iges", unit, sum(kind in _FACES for kind in kinds))


def _sections(text: str, name: str) -> dict[str, list[str]]:
    """The 72 columns of data of each record, in ASCII, by section."""
    lines = text.rstrip().split("\n")
    if len(lines) == 1:  # records without line ends
        lines = [text[start : start + 80] for start in range(0, len(text), 80)]
    sections: dict[str, list[str]] = {letter: [] for letter in "SGDPT"}
    for number, line in enumerate(map(str.rstrip, lines), start=1):
        tail = _TAIL.search(line, max(len(line) - 8, 0))
        if tail is None and (not sections["G"] or not line or line.lstrip()[0] in "#%!"):
            continue  # a title, a blank line or a comment
        if tail is None:
            raise GeometryError(
                f"{name}, line {number}: expected an IGES record of 80 columns, found "
                f"{excerpt(line)}; the file is damaged or cut short, so export it again"
            )
        # Some programs count columns in bytes, and others in characters.
        data = line[: tail.start()]
        if len(raw := data.encode(errors="replace")) == 72:
            data = raw.decode("ascii", errors="replace")
        sections[tail[1]].append(data[:72].ljust(72))
        if tail[1] == "T":
            break
    return sections


def _check_counts(sections: dict[str, list[str]], name: str) -> None:
    if not sections["G"]:
        raise GeometryError(f"{name} is not an IGES file of 80 columns; export it as plain IGES")
    if not sections["T"]:
        raise GeometryError(f"{name} lacks its last record; it is cut short, so export it again")
    for letter, claimed in re.findall(r"([DP]) *([0-9]+)", sections["T"][0]):
        if int(claimed) > len(sections[letter]):
            raise GeometryError(
                f"{name}: its last record claims {int(claimed)} records in section {letter}, and "
                f"there are {len(sections[letter])}; the file is damaged, so export it again"
            )


def _global_fields(text: str) -> list[str]:
    """The fields of the global section. A string is written after its length, as in `2HMM`."""
    text = text.lstrip()
    separator = text[2] if text.startswith("1H") else ","
    fields, position = [], 0
    while position < len(text):
        string = _STRING.match(text, position)
        skip = string.end() + int(string[1]) if string else position
        if (end := text.find(separator, skip)) < 0:
            end = len(text)
        fields.append(text[string.end() if string else position : end].strip())
        position = end + 1
    return fields


def _unit(fields: list[str], name: str) -> Unit:
    flag, label = [*fields[13:15], "", ""][:2]
    for number, labels, unit in _UNITS:
        if flag.lstrip("+0") == number or (flag in ("", "3") and label.upper() in labels):
            return Unit(unit, MILLIMETRES[unit])
    raise GeometryError(
        f"{name}: the unit flag {excerpt(flag)} and name {excerpt(label)} give no unit of "
        f"length; correct fields 14 and 15 of the global section, such as 2,2HMM"
    )
