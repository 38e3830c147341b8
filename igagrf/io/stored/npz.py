"""The stored form as one `.npz` file."""

import json
import zipfile
import zlib
from pathlib import Path

import numpy as np

from igagrf.io.stored import layout
from igagrf.runtime.files import PathLike, replacing
from igagrf.runtime.memory import require_memory
from igagrf.spaces.function import Function

_ROWS_AT_ONCE = 32
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, RuntimeError, MemoryError)


def write_npz(path: PathLike, u: Function) -> None:
    """Write `u` with its space, whole or not at all."""
    header = json.dumps(layout.make_header(u.space, u.info))
    arrays = {f"space/{name}": array for name, array in u.space._to_arrays().items()}
    description = {"descr": "<f8", "fortran_order": False, "shape": layout.shape_of(u)}
    with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, array in {"header": np.array(header), **arrays}.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        with archive.open("coefficients.npy", "w", force_zip64=True) as member:
            np.lib.format.write_array_header_1_0(member, description)
            for block in layout.row_blocks(u, _ROWS_AT_ONCE):
                member.write(block.astype("<f8", copy=False).tobytes())


def read_npz(path: Path) -> Function:
    """The function in a file that `write_npz` wrote."""
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE:
        raise ValueError(
            f"{path} is cut short, or is not a .npz file; load_samples reads the .npz and .zarr "
            f"that save and write_ensemble write"
        ) from None

    def read(name: str) -> np.ndarray:
        try:
            with archive.open(name) as member:
                return np.lib.format.read_array(member, allow_pickle=False)
        except (*_DAMAGE, KeyError, OSError) as error:
            raise layout.damaged(path, error) from None

    with archive:
        names = archive.namelist()
        size = sum(member.file_size for member in archive.infolist())
        require_memory(size, f"reading {path}", "keep large ensembles as .zarr")
        if "header.npy" not in names and "values.npy" in names:
            raise ValueError(f"{path} holds values at points, not a Function; use numpy.load")
        text = str(read("header.npy")) if "header.npy" in names else "null"
        try:
            parsed = json.loads(text)
        except (ValueError, RecursionError):
            parsed = None
        header = layout.check_header(parsed, path)
        arrays = {Path(name).stem: read(name) for name in names if name.startswith("space/")}
        coefficients = read("coefficients.npy")
    space = layout.rebuild_space(header, arrays, coefficients.shape, path)
    if coefficients.dtype.kind != "f" or not np.isfinite(coefficients.sum()):
        raise layout.damaged(path, "its coefficients are not finite numbers")
    return Function(space, coefficients, header["info"])
