"""Tables of text, as scripts and spreadsheets save them."""

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection
from dataclasses import dataclass
from io import StringIO
from pathlib import Path

import numpy as np

from igagrf.io.numerals import decimal_shown, is_missing, is_number, reads_both_ways, to_number
from igagrf.io.text import excerpt, read_text
from igagrf.runtime.arrays import Floats
from igagrf.runtime.files import PathLike

_SNIFFED_LINES = 50
_HEADER_LINES = 1000
_SEPARATORS = (";", "|", "\t", ",", None)
_COMMENT = re.compile(r"#(?!N/A|NV$|[A-Z/0]+[!?]$|\d+$)")  # not a spreadsheet's #DIV/0!, nor #12
_UNIT = re.compile(r"\s*(\([^()]*\)|\[[^\[\]]*\])")
_TOTAL = re.compile(r"((grand|sub) ?)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)
_DATUM = re.compile(r"[-+\N{MINUS SIGN}]?[.,]?\d|(?i:nan?|#?n/a|null)$")
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, 0x2060, 0xAD])
_NOT_TEXT = {
    "PK\x03\x04": "a zip archive or a workbook",
    "ÐÏ\x11à": "a workbook",
    "%PDF": "a PDF file",
}

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Columns:
    """The `rows` of a file with their line numbers, and the `names` above them, if any.

    Names are as `column_name` gives them. `separator` is None for blanks; a row that is too short
    then has only empty cells, since there is no telling which it lacks. `decimal` is the decimal
    mark, if the user named it.
    """

    path: Path
    names: list[str]
    rows: list[Row]
    separator: str | None
    decimal: str | None = None

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.rows[0][1])

    def words(self, column: int) -> list[str]:
        """The cells of one column."""
        return [cells[column] for _, cells in self.rows]

    def numbers(self, column: int, missing: Collection[str] | None = None) -> Floats:
        """One column, which must hold finite numbers.

        With `missing`, these words and the usual marks of a missing value give NaN.
        """
        values, decimal = np.empty(len(self.rows)), self._decimal_of(column)
        codes = {to_number(word, ".") for word in missing or ()} - {None}
        for index, word in enumerate(self.words(column)):
            value = to_number(word, decimal)
            if value is not None and math.isfinite(value) and value not in codes:
                values[index] = value
            elif missing is not None and (value in codes or word in missing or is_missing(word)):
                values[index] = np.nan
            else:
                mixed = value is None and is_number(word)
                raise ValueError(
                    f"{self.where(index, column)}: expected a finite number, found {excerpt(word)}"
                    + f"; others here have the decimal mark {decimal!r}, so use that" * mixed
                )
        return values

    def where(self, row: int, column: int) -> str:
        """A cell as it appears in messages."""
        name = f" ({excerpt(self.names[column])})" if self.names else ""
        return f"{self.path}, line {self.rows[row][0]}, column {column + 1}{name}"

    def _decimal_of(self, column: int) -> str:
        """What the column shows, or else what the table does, if that leaves no doubt."""
        words = self.words(column)
        if mark := self.decimal or decimal_shown(words):
            return mark
        doubtful = next((i for i, word in enumerate(words) if reads_both_ways(word)), None)
        if doubtful is None:
            return "."
        own = "." if "." in words[doubtful] else ","
        shown = decimal_shown(cell for _, cells in self.rows for cell in cells)
        if shown == own or (shown is None and (own == "." or self.separator == ";")):
            return own
        raise ValueError(
            f"{self.where(doubtful, column)}: {excerpt(words[doubtful])} may have decimals or "
            f"thousands; write decimals with a point and no thousands separators, or name the "
            f"decimal mark with --decimal"
        )


def column_name(cell: str) -> str:
    """A heading in lower case, without units in brackets."""
    plain = unicodedata.normalize("NFKC", cell).lstrip("#% ")
    return " ".join(_UNIT.sub("", plain).split()).lower()


def read_columns(
    path: PathLike,
    is_header: Callable[[list[str]], bool] = lambda names: False,
    decimal: str | None = None,
) -> Columns:
    """A table with commas, semicolons, tabs or blanks, below any titles, comments and header.

    A line whose names `is_header` accepts settles the separator and the start of the data.
    """
    file = Path(path)
    text = read_text(file).translate(_INVISIBLE)
    for start, kind in _NOT_TEXT.items():
        if text.startswith(start):
            raise ValueError(f"{file} is {kind}, not a table of text; save it as CSV")
    lines = text.split("\n")
    if found := _known_header(lines[:_HEADER_LINES], is_header):
        separator, start_line, names = found
        data = _data_below(_split(lines, separator, file, start_line), names)
    else:
        filled = [line for line in lines if line.strip(" \t,;")]
        separator = _separator(filled[-_SNIFFED_LINES:])
        names, data = _guess_header(_split(lines, separator, file))
    if not data:
        raise ValueError(f"{file} holds no rows of numbers")
    for number, cells in data:
        if _TOTAL.fullmatch(next(filter(None, cells))):
            raise ValueError(f"{file}, line {number}: this row sums up the others; remove it")
    if names and separator != "," and _has_row_names(data, len(names)):
        names = ["", *names]
    return Columns(file, names, _rectangular(data, names, separator, file), separator, decimal)


def _known_header(
    lines: list[str], is_header: Callable[[list[str]], bool]
) -> tuple[str | None, int, list[str]] | None:
    """The separator, line number and names of the last header above the first data."""
    found: tuple[str | None, int, list[str]] | None = None
    for number, line in enumerate(lines, 1):
        if len(line) > csv.field_size_limit():
            continue
        if found and not _COMMENT.match(line) and _count_data(_cells(line, found[0])) > 1:
            break
        for separator in _SEPARATORS:
            bare = line if separator else _UNIT.sub("", line.lstrip("#% "))
            names = [column_name(cell) for cell in _cells(bare, separator)]
            if is_header(names):
                found = separator, number, names[: _filled(names)]
                break
    if found and found[0] == "\t" and _is_aligned(lines[found[1] - 1 :], len(found[2])):
        return None, found[1], list(filter(None, found[2]))
    return found


def _is_aligned(lines: list[str], width: int) -> bool:
    """Whether tabs only line the columns up, several to a gap or mixed with blanks."""
    names = lines[0].split()
    rows = [line for line in lines[1:] if _has_digits(line)]
    ragged = width != len(names) or any(_filled(_cells(row, "\t")) != width for row in rows)
    return ragged and all(len(row.split()) == len(names) for row in rows)


def _data_below(rows: list[Row], names: list[str]) -> list[Row]:
    """Without comments, repeats of the header, units below it and notes at the end."""

    def is_header(cells: list[str]) -> bool:
        return [column_name(cell) for cell in cells[: len(names)]] == names

    rows = [(n, c) for n, c in rows if not _is_comment(c, len(names))]
    rows = [(n, c) for n, c in rows if _count_data(c[:3]) or not is_header(c)]
    first, last = 0, len(rows)
    while first < last and not _count_data(rows[first][1]):
        first += 1
    while first < last and _filled(rows[last - 1][1]) == 1 and not is_number(rows[last - 1][1][0]):
        last -= 1
    return rows[first:last]


def _is_comment(cells: list[str], width: int) -> bool:
    return bool(_COMMENT.match(cells[0]) or (cells[0].startswith("%") and len(cells) != width))


def _guess_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    data = [row for row in rows if not _COMMENT.match(row[1][0])]
    first = next((i for i, (_, cells) in enumerate(data) if _is_data(cells, data[-1][1])), None)
    if first is None:
        return [], []
    data = data[first:]
    above = [[c for c in cells if c != "#"] for number, cells in rows if number < data[0][0]]
    width = max(_filled(cells) for _, cells in data)
    # A name may stand above a column that is empty.
    headers = [c for c in above if width <= _filled(c) <= len(data[0][1]) and _has_names(c)]
    return [column_name(cell) for cell in headers[-1][:width]] if headers else [], data


def _has_row_names(data: list[Row], width: int) -> bool:
    """R writes no heading above its row names, which are 1, 2, 3, ... by default."""
    return all(len(c) == width + 1 and c[0] == str(i) for i, (_, c) in enumerate(data, 1)) and any(
        cells[-1] for _, cells in data
    )


def _rectangular(data: list[Row], names: list[str], separator: str | None, file: Path) -> list[Row]:
    width, rows = len(names) or max(_filled(cells) for _, cells in data), []
    for number, cells in data:
        if _filled(cells) > width:
            raise ValueError(
                f"{file}, line {number}: found {_filled(cells)} columns, and the header has "
                f"{width}; name every column, and quote any text or number that holds "
                f"{'a blank' if separator is None else repr(separator)}"
            )
        if len(cells) < width and separator is None:
            cells = []
        rows.append((number, cells[:width] + [""] * (width - len(cells))))
    return rows


def _separator(lines: list[str]) -> str | None:
    """The mark that most rows hold outside quotes, or None for blanks."""
    bare = [re.sub(r'"[^"]*"', "", line).strip() for line in lines if _has_digits(line)]
    for mark in ";|\t,":
        if 2 * sum(mark in line for line in bare) > len(bare):
            aligned = mark == "\t" and all(re.fullmatch(r"[-+.\deE\s]*", line) for line in bare)
            spaced = mark == "," and all(re.search(r"\d\s+[-+]?\d", line) for line in bare)
            return None if aligned or spaced else mark
    return None


def _has_digits(line: str) -> bool:
    return not _COMMENT.match(line.lstrip()) and bool(re.search(r"\d", line))


def _cells(line: str, separator: str | None) -> list[str]:
    line = line if separator else " ".join(line.split())
    cells = next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _split(lines: list[str], separator: str | None, file: Path, skip: int = 0) -> list[Row]:
    """The rows that hold anything, after the first `skip` lines."""
    lines = [line if separator else " ".join(line.split()) for line in lines[skip:]]
    # A quote in a comment must not swallow the lines below it.
    text = "\n".join(line.replace('"', "") if line[:1] == "#" else line for line in lines)
    reader = csv.reader(StringIO(text), delimiter=separator or " ", skipinitialspace=True)
    rows, line = [], skip
    try:
        for cells in reader:
            if reader.line_num + skip > line + 1 and _swallows_rows(cells, separator):
                raise csv.Error("a quote opens here and is not closed")
            rows.append((line + 1, [cell.strip() for cell in cells]))
            line = reader.line_num + skip
    except csv.Error as error:
        raise ValueError(f"{file}, line {line + 1}: {error}; save it again as CSV") from None
    return [row for row in rows if any(row[1])]


def _swallows_rows(cells: list[str], separator: str | None) -> bool:
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(_count_data(line.split(separator)) > 1 for line in inner)


def _count_data(cells: list[str]) -> int:
    """How many cells begin like a number, sound or not."""
    return sum(_DATUM.match(cell) is not None for cell in cells)


def _is_data(cells: list[str], last: list[str]) -> bool:
    """Whether a row is data, sound or not, and so must not be passed over as a title."""
    return sum(map(is_number, cells)) >= (1 if _filled(cells) == _filled(last) else 2)


def _has_names(cells: list[str]) -> bool:
    """Unlike a row of units or of dashes below them."""
    return any(column_name(cell).strip("-= ") for cell in cells)


def _filled(cells: list[str]) -> int:
    """The length without the empty cells that spreadsheets leave at the end."""
    return max((index + 1 for index, cell in enumerate(cells) if cell), default=0)
