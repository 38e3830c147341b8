"""What the readers of text meshes share."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.text import parse_integer, parse_numbers
from igagrf.runtime.arrays import Floats

Line = tuple[int, Sequence[str]]
"""A line's number and its words."""


def split_lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """The lines that hold anything but a `#` comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield number, words


def coordinates(lines: Sequence[Line], count: int, path: Path) -> Floats:
    """The first `count` numbers of each line, `(len(lines), count)`."""
    for number, words in lines:
        if len(words) < count:
            raise GeometryError(
                f"{path}, line {number}: a vertex needs {count} coordinates, not {len(words)}; "
                f"the file may be cut short"
            )
    try:
        values = parse_numbers([word for _, words in lines for word in words[:count]], str(path))
    except GeometryError:  # again, to find the line
        values = np.array([parse_numbers(w[:count], f"{path}, line {n}") for n, w in lines])
    return values.reshape(-1, count)


def integers(words: Sequence[str], path: Path, number: int) -> list[int]:
    """The whole numbers `words`, from line `number`."""
    if all(map(str.isdecimal, words)) and max(map(len, words), default=0) < 16:
        return list(map(int, words))
    return [parse_integer(word, f"{path}, line {number}") for word in words]
