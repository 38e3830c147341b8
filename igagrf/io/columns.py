"""Tables of text, as scripts and spreadsheets save them."""

import csv
import math
import re
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np

from igagrf.io.text import excerpt, read_text, to_float
from igagrf.runtime.arrays import Floats
from igagrf.runtime.files import PathLike

_SNIFFED_LINES = 50
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$)")  # but not a spreadsheet's #DIV/0!
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Columns:
    """The `rows` of a file with their line numbers, and the `names` above them, if any.

    Names are in lower case, without units in brackets.
    """

    path: Path
    names: list[str]
    rows: list[Row]
    decimal_comma: bool

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0][1])

    def numbers(self, column: int) -> Floats:
        """One column, which must hold finite numbers."""
        values = np.empty(len(self.rows))
        for index, (line, cells) in enumerate(self.rows):
            word = cells[column]
            value = to_float(word.replace(",", ".") if self.decimal_comma else word)
            if value is None or not math.isfinite(value):
                raise ValueError(
                    f"{self.path}, line {line}, column {column + 1}: expected a finite number, "
                    f"found {excerpt(word)}"
                )
            values[index] = value
        return values


def read_columns(path: PathLike) -> Columns:
    """A table with commas, semicolons, tabs or blanks, below any titles, comments and header."""
    file = Path(path)
    lines = read_text(file).split("\n")
    separator = _separator([line for line in lines if line.strip(" \t,;")][-_SNIFFED_LINES:])
    rows = [(number, cells) for number, cells in _split(lines, separator, file) if any(cells)]
    data = [row for row in rows if not _COMMENT.match(row[1][0])]
    first = next((i for i, (_, cells) in enumerate(data) if _is_data(cells, data[-1][1])), None)
    if first is None:
        raise ValueError(f"{file} holds no rows of numbers")
    data = data[first:]
    above = [[c for c in cells if c != "#"] for number, cells in rows if number < data[0][0]]
    width = max(_filled(cells) for _, cells in data)
    # A name may stand above a column that is empty.
    headers = [c for c in above if width <= _filled(c) <= len(data[0][1]) and _is_header(c)]
    names = [_name(cell) for cell in headers[-1][:width]] if headers else []
    if data[-1][1][0].lower().rstrip(":") in ("total", "totals", "sum", "mean", "average"):
        raise ValueError(f"{file}, line {data[-1][0]}: this row sums up the others; remove it")
    for number, cells in data:
        if len(cells) < width:
            raise ValueError(
                f"{file}, line {number}: found {len(cells)} columns, and other rows have {width}"
            )
    data = [(number, cells[:width]) for number, cells in data]
    words = [cell for _, cells in data for cell in cells]
    with_point = any("." in word and to_float(word) is not None for word in words)
    return Columns(file, names, data, decimal_comma=not with_point)


def _separator(lines: list[str]) -> str | None:
    """The mark that most rows hold outside quotes, or None for blanks."""
    bare = [re.sub(r'"[^"]*"', "", line).strip() for line in lines if _has_digits(line)]
    for mark in ";|\t,":
        if 2 * sum(mark in line for line in bare) > len(bare):
            aligned = mark == "\t" and all(re.fullmatch(r"[-+.\deE\s]*", line) for line in bare)
            return None if aligned else mark
    return None


def _has_digits(line: str) -> bool:
    return not _COMMENT.match(line.lstrip()) and bool(re.search(r"\d", line))


def _split(lines: list[str], separator: str | None, file: Path) -> list[Row]:
    if separator is None:
        lines, separator = [" ".join(line.split()) for line in lines], " "
    reader = csv.reader(StringIO("\n".join(lines)), delimiter=separator, skipinitialspace=True)
    try:
        return [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise ValueError(f"{file}, line {reader.line_num}: {error}; save it as CSV") from None


def _is_data(cells: list[str], last: list[str]) -> bool:
    """Whether a row is data, sound or not, and so must not be passed over as a title."""
    numbers = sum(to_float(cell.replace(",", ".")) is not None for cell in cells)
    return numbers >= (1 if _filled(cells) == _filled(last) else 2)


def _is_header(cells: list[str]) -> bool:
    """Whether a row holds names, unlike one of units or of dashes below them."""
    return any(_name(cell).strip("-= ") for cell in cells)


def _filled(cells: list[str]) -> int:
    """The length without the empty cells that spreadsheets leave at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)


def _name(cell: str) -> str:
    return _UNIT.sub("", cell.lstrip("# ")).lower()
