"""What both containers hold: a JSON header, the arrays of a space, and coefficients."""

import json
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from igagrf.errors import LimitError
from igagrf.runtime.arrays import Floats
from igagrf.spaces.base import Space
from igagrf.spaces.function import Function

FORMAT = "igagrf-samples"
VERSION = 1

Header = dict[str, Any]
Arrays = Mapping[str, NDArray[Any]]

# A file names a kind of space, and never a module or a class.
_SPACES = {
    "mesh": ("igagrf.spaces.mesh", "MeshSpace"),
    "spline": ("igagrf.spaces.spline", "SplineSpace"),
}


def make_header(space: Space, info: Mapping[str, Any]) -> Header:
    """The header of functions in `space`, in plain JSON values."""
    kinds = {name: kind for kind, (_, name) in _SPACES.items()}
    if type(space).__name__ not in kinds:
        raise ValueError(f"{space!r} cannot be stored; save values at points with at=")
    return {
        "format": FORMAT,
        "version": VERSION,
        "space": kinds[type(space).__name__],
        "units": space.geometry.units,
        "info": as_json(info),
    }


def as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    """`values` as they come back from a file. What JSON cannot hold becomes text."""

    def plain(value: object) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        return dict(value) if isinstance(value, Mapping) else repr(value)

    return json.loads(json.dumps(dict(values), default=plain), parse_constant=str)


def check_header(header: object, path: Path) -> Header:
    """`header`, if this release can read what it describes."""
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError(f"{path} does not hold samples that igagrf stored")
    version = header.get("version")
    if isinstance(version, int) and version > VERSION:
        raise ValueError(
            f"{path} has format version {version}, which is newer than the version {VERSION} "
            f"that this release reads; upgrade igagrf"
        )
    if version != VERSION or str(header.get("space")) not in _SPACES:
        raise damaged(path, "its header names no known version and space")
    if not isinstance(header.get("info"), dict):
        raise damaged(path, "its header has no info")
    return header


def rebuild_space(header: Header, arrays: Arrays, shape: tuple[int, ...], path: Path) -> Space:
    """The space of a file whose coefficients have `shape`."""
    module, name = _SPACES[header["space"]]
    try:
        space = getattr(import_module(module), name)._from_arrays(arrays)
    except LimitError:
        raise
    except (KeyError, ValueError, TypeError, IndexError) as error:
        raise damaged(path, f"its space cannot be rebuilt: {error}") from error
    if len(shape) not in (1, 2) or shape[-1] != space.ndofs:
        raise damaged(path, f"coefficients of shape {shape} do not fit {space.ndofs} unknowns")
    if isinstance(header.get("units"), str):
        space.geometry.units = header["units"]
    return space


def shape_of(u: Function) -> tuple[int, ...]:
    """The shape of the coefficients, without reading them."""
    return (u.space.ndofs,) if u._count is None else (u._count, u.space.ndofs)


def row_blocks(u: Function, rows: int) -> Iterator[Floats]:
    """The coefficients in blocks of `rows`, so that a stored batch is never in memory at once."""
    starts = range(0, u._count or 0, rows)
    blocks = (u._rows(slice(i, i + rows)) for i in starts)
    for block in [u.coefficients] if u._count is None else blocks:
        if not np.isfinite(block).all():
            raise ValueError("coefficients that are not finite cannot be stored")
        yield block


def damaged(path: Path, cause: object) -> ValueError:
    """The refusal of a file that is ours but cannot be read."""
    return ValueError(f"{path} is damaged ({cause}); copy or write it again")
