"""The stored form of a `Function`: one layout, in a `.npz` file or a Zarr folder."""

from pathlib import Path

from igagrf.io.stored.npz import read_npz
from igagrf.io.stored.store import Store
from igagrf.runtime.files import PathLike
from igagrf.spaces.function import Function


def load_samples(path: PathLike) -> Function:
    """The `Function` that `save` or `write_ensemble` stored, with its geometry, space and `info`.

    A `.npz` file is read whole. A Zarr store is read as its samples are used, so it may be larger
    than memory; using a sample that is not finished raises `ValueError`.
    """
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"{file} does not exist; check the name and the folder")
    return Store(file).function() if file.is_dir() else read_npz(file)
