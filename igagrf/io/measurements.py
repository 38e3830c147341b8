"""A table of measurements: a place and a value in each row."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from igagrf.io.columns import Columns, column_name, read_columns
from igagrf.io.meshes import MESH_SUFFIXES
from igagrf.io.numerals import is_missing, is_number
from igagrf.io.points import AXES
from igagrf.io.text import excerpt, suffix_of
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.files import PathLike

_DEGREES = r"([ _.]?(deg(rees?)?|dd|°))?([ _.]?(e|n|east|north))?"
_ANGLES = [rf"(decimal[ _]?)?({n}){_DEGREES}" for n in ("lon|long|lng|longitude", "lat|latitude")]
_LABEL = re.compile(
    r"|(.*[ _.]|rec|station|site|point|node|object|row|[fgu]|uu)?id|unnamed: \d+|index|idx|no\.?"
    r"|nr\.?|number|row|record|station|site|node|vertex|point|name"
)
_VALUE = re.compile(r"values?|val|obs|observations?|observed|measurements?")
_ANGLE = re.compile(r"([-+]?[\d.,]+) ?[°º]? ?([NSEW]?)", re.IGNORECASE)
_CODES = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, 999.9, 9999, 99999)
_LISTED = 12


@dataclass(frozen=True, eq=False)
class Measurements:
    """The complete rows of a table, with their `lines` in the file.

    `places` is `(n, 2 or 3)`: longitude and latitude in degrees if `angular`, or else coordinates.
    `name` is the heading of the `values`, and `skipped` counts the rows that lack something.
    """

    places: Floats
    angular: bool
    values: Floats
    noise: Floats | None
    name: str
    lines: Ints
    skipped: int


def read_measurements(
    path: PathLike,
    *,
    planar: bool = False,
    value: str | None = None,
    noise: str | None = None,
    missing: Collection[str] = (),
    decimal: str | None = None,
) -> Measurements:
    """Read x, y, z or longitude and latitude, the column `value`, and the column `noise` if any.

    Columns go by name or by number from 1. Without `value` it is the only column of numbers that
    is neither a coordinate nor a label. On a `planar` geometry z may be left out.
    """
    table = read_columns(path, _names_coordinates, decimal)
    if not table.names:
        table = _with_default_names(table, planar)
    chosen = [None if name is None else _column_called(table, name) for name in (value, noise)]
    angular, coordinates = _coordinates(table, planar, chosen)
    if chosen[0] is None:
        used = {*coordinates, chosen[1], *_matching(table.names, AXES[:2] + _ANGLES)}
        if planar and len(coordinates) == 3 and not _candidates(table, used):
            used.remove(coordinates.pop())
        chosen[0] = _value_column(table, used)

    if angular:
        table = _without_compass(table, coordinates)
    wanted = [*coordinates, *(column for column in chosen if column is not None)]
    numbers = np.column_stack([table.numbers(column, missing) for column in wanted])
    complete = np.flatnonzero(~np.isnan(numbers).any(axis=1))
    if not len(complete):
        raise ValueError(f"{table.path}: each of its {len(numbers):,} rows has a missing value")
    table = replace(table, rows=[table.rows[row] for row in complete])
    places, rest = np.split(numbers[complete], [len(coordinates)], axis=1)
    if angular:
        _check_angles(table, coordinates, places)
    if not missing:
        _refuse_codes(table, wanted[len(coordinates)], rest[:, 0])
    if noise is not None and (rest[:, 1] < 0).any():
        where = table.where(int(np.argmin(rest[:, 1])), wanted[-1])
        raise ValueError(f"{where}: the noise is {rest[:, 1].min():g}, but cannot be negative")
    return Measurements(
        places=places,
        angular=angular,
        values=rest[:, 0],
        noise=None if noise is None else rest[:, 1],
        name=table.names[wanted[len(coordinates)]],
        lines=np.array([line for line, _ in table.rows]),
        skipped=len(numbers) - len(complete),
    )


def read_angles(path: PathLike) -> Floats | None:
    """Longitudes and latitudes `(n, 2)`, if the file is a table that gives its places so."""
    if suffix_of(path) in (*MESH_SUFFIXES, ".npy"):
        return None
    table = read_columns(path, _names_coordinates)
    if _has_all(table.names, AXES) or not _has_all(table.names, _ANGLES):
        return None
    columns = _coordinates(table, False, [])[1]
    table = _without_compass(table, columns)
    angles = np.column_stack([table.numbers(column) for column in columns])
    _check_angles(table, columns, angles)
    return angles


def _matching(names: list[str], patterns: list[str]) -> list[int]:
    return [i for p in patterns for i, name in enumerate(names) if re.fullmatch(p, name)]


def _has_all(names: list[str], patterns: list[str]) -> bool:
    return all(_matching(names, [pattern]) for pattern in patterns)


def _names_coordinates(names: list[str]) -> bool:
    return _has_all(names, AXES[:2]) or _has_all(names, _ANGLES)


def _with_default_names(table: Columns, planar: bool) -> Columns:
    """Three numbers on a curved geometry could be longitude and latitude in either order."""
    if table.width != (3 if planar else 4):
        raise ValueError(
            f"{table.path} has {table.width} columns and no header; add a first line that names "
            f"them, such as 'x y z value' or 'lon lat value'"
        )
    return replace(table, names=[*"xyz"[: table.width - 1], "value"])


def _listing(table: Columns, columns: Collection[int]) -> str:
    names = [excerpt(table.names[column]) for column in columns]
    return ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)


def _column_called(table: Columns, name: str) -> int:
    found = [i for i, other in enumerate(table.names) if other == column_name(name)]
    if not found and name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    if len(found) != 1:
        raise ValueError(
            f"{table.path} has {len(found) or 'no'} columns named {excerpt(name)}; give the number "
            f"or the name of one of {_listing(table, range(table.width))}"
        )
    return found[0]


def _coordinates(table: Columns, planar: bool, taken: list[int | None]) -> tuple[bool, list[int]]:
    """Whether they are angles, and their columns. Where there are both, x, y and z count."""
    names = ["" if i in taken else name for i, name in enumerate(table.names)]
    if _has_all(names, AXES) or (planar and _has_all(names, AXES[:2])):
        patterns = AXES
    elif _has_all(names, _ANGLES):
        patterns = _ANGLES
    else:
        raise ValueError(
            f"{table.path} has the columns {_listing(table, range(table.width))}, and this "
            f"geometry needs {'x and y' if planar else 'x, y and z'}, or lon and lat; name them so "
            f"in the header"
        )
    for pattern in patterns:
        if len(found := _matching(names, [pattern])) > 1:
            raise ValueError(
                f"{table.path}: the columns {_listing(table, found)} name the same coordinate; "
                f"rename or remove one"
            )
    return patterns is _ANGLES, _matching(names, patterns)


def _candidates(table: Columns, used: Collection[int | None]) -> list[int]:
    """The unused columns in which most of what there is are numbers."""
    found = []
    for column, name in enumerate(table.names):
        if column not in used and not _LABEL.fullmatch(name):
            words = [word for word in table.words(column)[:1000] if not is_missing(word)]
            if 2 * sum(map(is_number, words)) >= len(words) > 0 or _VALUE.fullmatch(name):
                found.append(column)
    return found


def _value_column(table: Columns, used: Collection[int | None]) -> int:
    found = _candidates(table, used)
    named = [column for column in found if _VALUE.fullmatch(table.names[column])]
    if len(named or found) == 1:
        return (named or found)[0]
    if found:
        raise ValueError(
            f"{table.path}: any of the columns {_listing(table, found)} could hold the values; "
            f"choose one with --value"
        )
    raise ValueError(
        f"{table.path} has the columns {_listing(table, range(table.width))}, and none but "
        f"coordinates and labels holds plain numbers; add the values, or choose them with --value"
    )


def _without_compass(table: Columns, columns: list[int]) -> Columns:
    """12.5°W as -12.5."""
    rows = []
    for line, given in table.rows:
        cells = list(given)
        for column, letters in zip(columns, ("EW", "NS"), strict=True):
            if not cells[column][-1:].isdigit() and (match := _ANGLE.fullmatch(cells[column])):
                number, letter = match[1], match[2].upper()
                if not letter or (letter in letters and number[0] not in "+-"):
                    cells[column] = "-" * (letter == letters[1]) + number
        rows.append((line, cells))
    return replace(table, rows=rows)


def _check_angles(table: Columns, columns: list[int], angles: Floats) -> None:
    for axis, (name, limit) in enumerate([("longitude", 360), ("latitude", 90)]):
        if (beyond := np.abs(angles[:, axis]) > limit).any():
            row = int(np.argmax(beyond))
            raise ValueError(
                f"{table.where(row, columns[axis])}: the {name} {angles[row, axis]:g} is beyond "
                f"{limit} degrees; check that the columns are not swapped, or mark missing values "
                f"with --missing"
            )


def _refuse_codes(table: Columns, column: int, values: Floats) -> None:
    """A number such as -9999 that lies far from all others is more likely a gap than a value."""
    suspect = np.isin(values, _CODES)
    if suspect.all() or not suspect.any():
        return
    low, high = values[~suspect].min(), values[~suspect].max()
    far = suspect & ((values < low - (high - low) / 2) | (values > high + (high - low) / 2))
    if far.any():
        row = int(np.argmax(far))
        raise ValueError(
            f"{table.where(row, column)}: {values[row]:g} looks like a code for a missing value; "
            f"skip it with --missing={values[row]:g}, or keep it with --missing=NA"
        )
