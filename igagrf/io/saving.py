"""Write geometries and functions, in the format that the suffix names."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.errors import LimitError
from igagrf.geometry.base import Geometry
from igagrf.geometry.mesh import Mesh
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.io import tables
from igagrf.io.stored.npz import write_npz
from igagrf.io.stored.store import replaceable_store, write_zarr
from igagrf.io.text import suffix_of
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.checks import as_points
from igagrf.runtime.files import PathLike, check_writable, replacing
from igagrf.runtime.memory import require_memory
from igagrf.spaces.base import Space
from igagrf.spaces.discretize import discretize
from igagrf.spaces.function import Evaluable, Function

# Viewers read a VTU file whole, and list every array in one menu.
MAX_VTU_ARRAYS = 1000
MAX_VTU_BYTES = 2**31

_MIN_CELLS = {1: 1000, 2: 20_000}  # by dimension, so that curvature shows
_TABLE_WRITERS = {".vtu": tables.write_vtu, ".csv": tables.write_csv, ".npz": tables.write_arrays}
_STORE_WRITERS = {".npz": write_npz, ".zarr": write_zarr}
_LARGE = "write a .zarr or .npz file, and save the samples you want to see from load_samples"


def save(
    path: PathLike,
    obj: Geometry | Evaluable | Mapping[str, Evaluable],
    *,
    at: Mesh | ArrayLike | None = None,
) -> None:
    """Write a geometry, a `Function`, or a mapping of names to them, whole or not at all.

    A `Function` in `.npz` or `.zarr` is stored exactly, for `load_samples`. In `.vtu` or `.csv` it
    is given by its values at the points of a watertight mesh that follows the geometry, under the
    name `u`, or `u_0`, `u_1`, ... for a batch. So is a transformed function or a mapping in `.npz`.

    `at` is a `Mesh` or `(n, 3)` points, and asks for the values there instead, in that order.

    A geometry goes exactly into a NURBS format, or as triangles into `.vtu`, `.vtk`, `.ply`,
    `.obj`, `.off`, `.stl` or `.msh`.
    """
    if isinstance(obj, Patch):
        obj = Multipatch([obj])
    if isinstance(obj, Geometry):
        if at is not None:
            raise ValueError("at= says where to evaluate a Function; a geometry takes none")
        _save_geometry(path, obj)
        return
    functions = _named(obj)
    count = sum(1 if u._count is None else u._count for u in functions.values())
    suffix = check_output(path, count=count, values=at is not None or not isinstance(obj, Function))
    if isinstance(obj, Function) and at is None and suffix in _STORE_WRITERS:
        _STORE_WRITERS[suffix](path, obj)
        return
    table = _tabulate(functions, at, suffix)
    with replacing(path) as scratch:
        _TABLE_WRITERS[suffix](scratch, table)


def check_output(
    path: PathLike,
    *,
    count: int = 1,
    values: bool = False,
    space: Space | None = None,
    at: Mesh | ArrayLike | None = None,
) -> str:
    """Raise now what saving `count` functions would raise later, and return the suffix.

    `values` says that they are transformed or named, and so exist only at points. With `space`,
    the size of the file and the places `at` are checked as well.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _TABLE_WRITERS and suffix not in _STORE_WRITERS:
        raise ValueError(f"{path} names no format for functions; use .vtu, .csv, .npz or .zarr")
    values = values or at is not None
    if suffix == ".zarr":
        if values:
            raise ValueError(
                f"{path} can hold only Gaussian samples in their own space; write values at points "
                f"to .npz, .csv or .vtu, or evaluate and transform after load_samples"
            )
        replaceable_store(path)
        return suffix
    check_writable(path)
    _check_size(suffix, count, 0)
    if space is not None and (values or suffix not in _STORE_WRITERS):
        _check_size(suffix, count, len(_places(space, at)[0]))
    return suffix


def _check_size(suffix: str, count: int, n_points: int) -> None:
    if suffix == ".vtu" and count > MAX_VTU_ARRAYS:
        raise LimitError(
            f"{count:,} samples are too many for one VTU file, which takes {MAX_VTU_ARRAYS:,}; "
            f"{_LARGE}"
        )
    size, what = 8 * count * n_points, f"{count:,} samples at {n_points:,} points"
    if suffix == ".vtu" and count > 1 and size > MAX_VTU_BYTES:
        raise LimitError(f"{what} make a VTU file above {MAX_VTU_BYTES >> 30} GiB; {_LARGE}")
    require_memory(2 * size, what, _LARGE)


def _named(obj: object) -> dict[str, Evaluable]:
    functions: dict[Any, Any] = dict(obj) if isinstance(obj, Mapping) else {"u": obj}
    if not functions or not all(isinstance(u, Evaluable) for u in functions.values()):
        raise ValueError(
            f"save takes a geometry, a Function or a mapping of names to Functions, not this "
            f"{type(obj).__name__}; for a field, save field.sample()"
        )
    for name in functions:
        sound = isinstance(name, str) and name.strip() and not {"\ufffe", "\uffff"} & set(name)
        if not sound or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in name):
            raise ValueError(f"a name must be text without control characters, not {name!r}")
    return functions


def _column_names(functions: Mapping[str, Evaluable], suffix: str) -> list[str]:
    names = []
    for name, u in functions.items():
        if u._count is None:
            names.append(name)
        else:
            first = u.info.get("start", 0)
            digits = len(str(first + u._count - 1))
            names += [f"{name}_{first + i:0{digits}}" for i in range(u._count)]
    for name, uses in Counter([*names, *("xyz" if suffix == ".csv" else "")]).items():
        if uses > 1:
            raise ValueError(f"two columns would be named {name!r}; choose another name")
    return names


def _tabulate(functions: Mapping[str, Evaluable], at: Any, suffix: str) -> tables.Table:
    names = _column_names(functions, suffix)
    finest = max((u.space for u in functions.values()), key=lambda space: space.ndofs)
    points, cells, basis, found = _places(finest, at)
    _check_size(suffix, len(names), len(points))
    values = np.full((len(names), len(points)), np.nan)
    row, located = 0, points[found]
    for u in functions.values():
        part = np.atleast_2d(u._values(basis, located) if u.space is finest else u(located))
        values[row : row + len(part), slice(None) if found.all() else found] = part
        row += len(part)
    return tables.Table(points, cells, names, values)


def _places(space: Space, at: Any) -> tuple[Floats, list[Ints], csr_array, Bools]:
    """Points, cells on them, and the basis at those points that have a value."""
    if at is None:
        flat = space._tessellate(_MIN_CELLS[space.geometry.dim])
        return flat.points, [flat.cells], flat.basis, np.ones(len(flat.points), bool)
    if not isinstance(at, Geometry):
        points = as_points(at, planar=space.geometry._planar)
        if not len(points):
            raise ValueError("at holds no points")
        return points, [], space.basis_at(points), np.ones(len(points), bool)
    if not isinstance(at, Mesh):
        raise ValueError("at must be a Mesh or points; NURBS patches have no nodes")
    # A vertex outside all cells, such as one inside a solid, may lie anywhere.
    points = at.vertices
    basis, distance, element_size = space._locate(points)
    found = distance <= np.maximum(element_size, space.size)
    if not found[at.cells].all():
        stray = ~found & (np.bincount(at.cells.ravel(), minlength=len(points)) == 0)
        space.basis_at(np.where(stray[:, None], space.nodes[0], points))  # raises, and says which
    return points, at._faces, basis[np.flatnonzero(found)], found


def _save_geometry(path: PathLike, geometry: Geometry) -> None:
    from igagrf.io.loading import GEOMETRY_SUFFIXES, save_geometry

    if suffix_of(path) in GEOMETRY_SUFFIXES:
        save_geometry(path, geometry)
        return
    suffix = Path(path).suffix.lower()
    known = list(tables.MESHIO_FORMATS) if geometry.dim == 2 else [".vtu", ".vtk", ".msh"]
    if suffix not in known:
        raise ValueError(
            f"{path} names no format for a {('curve', 'surface')[geometry.dim - 1]}; "
            f"use one of {', '.join([*GEOMETRY_SUFFIXES, *known])}"
        )
    with replacing(path) as scratch:
        if isinstance(geometry, Mesh):
            points, cells, parts = geometry.vertices, geometry.cells, None
        else:
            flat = discretize(geometry, level=0)._tessellate(_MIN_CELLS[geometry.dim])
            points, cells, parts = flat.points, flat.cells, flat.parts
        if suffix == ".vtu":
            tables.write_vtu(scratch, tables.Table(points, [cells], [], np.empty(0)), parts)
        else:
            tables.write_mesh(scratch, points, cells, suffix)
