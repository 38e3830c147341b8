"""The smesh format that geomdl reads: one patch to a file, in a series `smesh.1.dat`, ...

The lines are the dimension, degrees, numbers of control points, two knot vectors, and a row
`x y z w` for each Cartesian point. Flags at the end are ignored.
"""

import re
import warnings
from pathlib import Path

from igagrf.errors import AccuracyWarning, GeometryError
from igagrf.geometry.patch import Patch
from igagrf.io.nurbs.nets import check_sizes, make_patch, volume_error
from igagrf.io.nurbs.records import Records, are_integers, first_lines
from igagrf.io.source import Model, Source

_NUMBERED = re.compile(r"([^.].*)\.([0-9]+)\.(?:dat|txt|smesh)(?:\.gz)?", re.IGNORECASE)


def recognises(source: Source) -> bool:
    lines = first_lines(source.text, 3)
    shape = [len(words) for words in lines]
    return shape in ([1, 2, 2], [1, 3, 3]) and all(map(are_integers, lines))


def read(source: Source) -> Model:
    """The whole series in a folder, or the series that a file belongs to."""
    path = source.path
    if path.is_dir():
        files = _series(path, None)
    elif numbered := _NUMBERED.fullmatch(path.name):
        files = _series(path.parent, numbered[1].lower())
    else:
        return Model([_read_patch(source)])
    return Model([_read_patch(Source(file)) for file in files])


def _series(folder: Path, stem: str | None) -> list[Path]:
    found: dict[str, dict[int, Path]] = {}
    for file in sorted(folder.iterdir()):
        # Of `smesh.1.dat` and `smesh.1.dat.gz`, the first is taken.
        if (name := _NUMBERED.fullmatch(file.name)) and stem in (None, name[1].lower()):
            found.setdefault(name[1].lower(), {}).setdefault(int(name[2]), file)
    if not found:
        raise GeometryError(
            f"{folder} is a folder with no smesh files (smesh.1.dat, ...); give the name of a file"
        )
    if len(found) > 1:
        raise GeometryError(f"{folder} holds the series {', '.join(found)}; give a file of one")
    (files,) = found.values()
    numbers = sorted(files)
    if missing := [n + 1 for n in numbers[:-1] if n + 1 not in files]:
        warnings.warn(
            f"the smesh series in {folder} lacks number {missing[0]}, so a patch may be missing; "
            f"if none is, number the files without gaps",
            AccuracyWarning,
            stacklevel=4,
        )
    return [files[number] for number in numbers]


def _read_patch(source: Source) -> Patch:
    records = Records(source.text, source.path)
    (space_dim,) = records.integers("the dimension", 1)
    if space_dim not in (2, 3):
        raise GeometryError(f"{records.where}: the dimension must be 2 or 3, not {space_dim}")
    if len(records.peek()) == 3:
        raise volume_error(str(source.path))
    degrees = records.integers("the degrees", 2)
    counts = records.integers("the numbers of control points", 2)
    check_sizes(records.where, degrees, counts)
    knots = [records.numbers("the knots", n + p + 1) for n, p in zip(counts, degrees, strict=True)]
    # Some plane files keep a z column.
    width = 4 if len(records.peek()) == 4 else space_dim + 1
    rows = records.table("the control points", counts[0] * counts[1], width)
    if len(records.peek()) >= width:
        raise GeometryError(f"{records.where}: more control points follow than the sizes announce")
    return make_patch(str(source.path), knots, counts, rows[:, :-1], rows[:, -1])
