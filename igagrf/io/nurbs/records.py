"""Read lines of numbers one after another, and say where they go wrong."""

import re
from contextlib import suppress

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.text import parse_integer, parse_numbers, to_float
from igagrf.runtime.arrays import Floats
from igagrf.runtime.files import PathLike

_COMMENT = re.compile(r"[#%].*")
_CONTENT = re.compile(r"^[^\S\n]*([^\s#%][^\n#%]*)", re.MULTILINE)


def first_lines(text: str, count: int) -> list[list[str]]:
    """The words of the first `count` lines that are neither blank nor comments."""
    lines = zip(range(count), _CONTENT.finditer(text), strict=False)
    return [line[1][:4096].split() for _, line in lines]


def are_integers(words: list[str]) -> bool:
    """Whether every word is a whole number."""
    return all((value := to_float(word)) is not None and value.is_integer() for word in words)


class Records:
    """The lines of a text, without blank lines and without comments after `#` or `%`."""

    def __init__(self, text: str, name: PathLike) -> None:
        lines = enumerate(_COMMENT.sub("", text).split("\n"), start=1)
        self._lines = [(number, line) for number, line in lines if line and not line.isspace()]
        self._name = name
        self._most_numbers = len(text)
        self.position = 0

    @property
    def exhausted(self) -> bool:
        return self.position == len(self._lines)

    @property
    def where(self) -> str:
        """The file and the line that was read last."""
        if not self.position:
            return str(self._name)
        return f"{self._name}, line {self._lines[self.position - 1][0]}"

    def peek(self) -> list[str]:
        """The words of the next line, which stays unread. Empty at the end of the file."""
        return [] if self.exhausted else self._lines[self.position][1].split()

    def words(self, what: str) -> list[str]:
        """The words of the next line, which should hold `what`."""
        if self.exhausted:
            raise self._cut_short(what)
        self.position += 1
        return self._lines[self.position - 1][1].split()

    def integers(self, what: str, count: int | None = None) -> list[int]:
        """The next line as integers, of which there must be `count` if that is given."""
        words = self.words(what)
        if count is not None and len(words) != count:
            raise self._miscounted(what, count, len(words))
        return [parse_integer(word, f"{self.where} ({what})") for word in words]

    def numbers(self, what: str, count: int) -> Floats:
        """The next `count` numbers. They may run over several lines, but must end with one."""
        if count > self._most_numbers:
            raise self._cut_short(f"{what} ({count} numbers)")
        rows, found, start = [np.empty(0)], 0, self.position
        while found < count:
            words = self.words(what)
            found += len(words)
            if found > count or (self.position > start + 1 and to_float(words[0]) is None):
                if self.position > start + 1:
                    found -= len(words)
                    self.position -= 1
                raise self._miscounted(what, count, found)
            rows.append(parse_numbers(words, f"{self.where} ({what})"))
        return np.concatenate(rows)

    def table(self, what: str, count: int | None, width: int) -> Floats:
        """The next `count` lines, or all that are left, of `width` numbers each."""
        end = len(self._lines) if count is None else self.position + count
        if end > len(self._lines):
            self.position = len(self._lines)
            raise self._cut_short(f"the last of {what} ({count} lines)")
        rows = [line.split() for _, line in self._lines[self.position : end]]
        if all(len(row) == width for row in rows):
            with suppress(GeometryError):
                values = parse_numbers([word for row in rows for word in row], what)
                self.position = end
                return values.reshape(-1, width)
        # Something is wrong, and going line by line says where.
        return np.array([self._row(what, width) for _ in rows])

    def _row(self, what: str, width: int) -> Floats:
        words = self.words(what)
        if len(words) != width:
            raise self._miscounted(f"a row of {what}", width, len(words))
        return parse_numbers(words, self.where)

    def _miscounted(self, what: str, count: int, found: int) -> GeometryError:
        return GeometryError(f"{self.where}: expected {count} numbers for {what}, found {found}")

    def _cut_short(self, what: str) -> GeometryError:
        return GeometryError(
            f"{self.where}: the file ends before {what}; it is cut short, or a count in it is wrong"
        )
