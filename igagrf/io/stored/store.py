"""The stored form as a Zarr folder, which can be filled and read a chunk at a time.

A chunk appears by an atomic rename and carries a checksum. Rows that were never written read as
NaN, so the chunks themselves say what is finished, and no second record can disagree with them.
"""

import json
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from igagrf.io.stored import layout
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.extras import import_extra
from igagrf.runtime.files import PathLike, check_writable
from igagrf.runtime.memory import require_memory
from igagrf.spaces.base import Space
from igagrf.spaces.function import Function

_CHUNK_BYTES = 2**24
_MOST_ROWS = 32


def import_zarr() -> Any:
    """The zarr module, or an error that names the extra."""
    return import_extra("zarr", "distributed", "a .zarr store")


def chunk_rows(ndofs: int) -> int:
    """How many samples share a chunk: a power of two."""
    return min(1 << max((_CHUNK_BYTES // (8 * ndofs)).bit_length() - 1, 0), _MOST_ROWS)


def existing_store(path: PathLike) -> "Store | None":
    """The store at `path`, or None if one can be made there. Anything else is left alone."""
    import_zarr()
    folder = Path(path)
    if not folder.exists():
        check_writable(folder)
        return None
    if folder.is_dir() and not any(folder.iterdir()):
        return None
    if not (folder / "zarr.json").is_file():
        raise FileExistsError(f"{folder} exists and is not a store of samples; choose another name")
    return Store(folder)


def replaceable_store(path: PathLike) -> "Store | None":
    """As `existing_store`, but an ensemble, which may have taken days, is never replaced."""
    store = existing_store(path)
    if store is not None and "ensemble" in store.header:
        raise FileExistsError(f"{path} holds an ensemble; remove it, or choose another name")
    return store


def write_zarr(path: PathLike, u: Function) -> None:
    """Write `u` with its space, whole or not at all."""
    replace = replaceable_store(path) is not None
    header, shape = layout.make_header(u.space, u.info), layout.shape_of(u)
    with new_store(Path(path), header, u.space, shape, replace=replace) as group:
        array, rows = group["coefficients"], chunk_rows(u.space.ndofs)
        for index, block in enumerate(layout.row_blocks(u, rows)):
            array[index * rows : index * rows + len(block)] = block


@contextmanager
def new_store(
    path: Path, header: layout.Header, space: Space, shape: tuple[int, ...], *, replace: bool
) -> Iterator[Any]:
    """Yield the Zarr group of a new store, and move it to `path` if the block succeeds."""
    zarr = import_zarr()
    target = path.resolve()
    scratch = target.with_name(f".{secrets.token_hex(4)}-{target.name[-100:]}")
    try:
        attributes = {"igagrf": {**header, "id": secrets.token_hex(8)}}
        group = zarr.create_group(scratch / "new", attributes=attributes, zarr_format=3)
        arrays = group.create_group("space")
        for name, array in space._to_arrays().items():
            add_array(arrays, name, np.asarray(array))
        group.create_array(
            "coefficients",
            shape=shape,
            chunks=(chunk_rows(space.ndofs), space.ndofs)[-len(shape) :],
            dtype="<f8",
            fill_value=np.nan,
            compressors=zarr.codecs.Crc32cCodec(),  # random numbers do not compress
            dimension_names=("sample", "unknown")[-len(shape) :],
        )
        yield group
        if replace:
            target.rename(scratch / "old")
        elif target.is_dir():
            target.rmdir()
        (scratch / "new").rename(target)
    finally:
        if (scratch / "old").exists() and not target.exists():
            (scratch / "old").rename(target)
        shutil.rmtree(scratch, ignore_errors=True)


def add_array(group: Any, name: str, array: np.ndarray) -> None:
    """Put `array` into `group` as one chunk, which is written even if it is all zeros."""
    stored = group.create_array(
        name,
        shape=array.shape,
        chunks=tuple(max(length, 1) for length in array.shape),
        dtype=array.dtype,
        compressors=import_zarr().codecs.Crc32cCodec(),
        config={"write_empty_chunks": True},
    )
    if array.size:
        stored[...] = array


class Store:
    """An open Zarr store."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()
        self.header = self._read_header()

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def _read_header(self) -> layout.Header:
        try:
            header = json.loads((self.path / "zarr.json").read_bytes())["attributes"]["igagrf"]
        except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
            header = None
        return layout.check_header(header, self.path)

    def open_array(self, name: str, mode: str = "r") -> Any:
        """One of the Zarr arrays."""
        zarr = import_zarr()
        try:
            return zarr.open_array(self.path / name, mode=mode, zarr_format=3)
        except (FileNotFoundError, ValueError, KeyError, TypeError) as error:
            raise layout.damaged(self.path, f"{name} cannot be opened") from error

    def read_array(self, name: str) -> np.ndarray:
        """The whole of one of the small arrays."""
        array = self.open_array(name)
        require_memory(array.nbytes, f"reading {self.path}", "use a larger machine")
        if array.size and array.nchunks_initialized < array.nchunks:
            raise layout.damaged(self.path, f"a part of {name} is missing")
        try:
            return np.asarray(array[...])
        except ValueError as error:
            raise layout.damaged(self.path, f"{name} fails its checksum") from error

    def space_arrays(self) -> layout.Arrays:
        """The arrays that describe the space."""
        names = [file.parent.name for file in self.path.glob("space/*/zarr.json")]
        return {name: self.read_array(f"space/{name}") for name in names}

    @lazy
    def coefficients(self) -> Any:
        """The Zarr array of coefficients, for reading."""
        return self.open_array("coefficients")

    def chunk(self, index: int) -> Floats:
        """The rows of one chunk, with NaN for those that are unfinished or fail the checksum."""
        rows, ndofs = self.coefficients.chunks
        require_memory(24 * rows * ndofs, f"reading {self.path}", "use a larger machine")
        try:
            return self.coefficients[index * rows : (index + 1) * rows]
        except ValueError:
            return np.full((rows, ndofs), np.nan)

    def check_unchanged(self) -> None:
        """Raise if another store has taken this one's place."""
        if self._read_header() != self.header:
            raise ValueError(f"{self.path} was replaced after it was opened; load it again")

    def function(self) -> Function:
        """The stored function. A batch stays on disk."""
        shape = self.coefficients.shape
        space = layout.rebuild_space(self.header, self.space_arrays(), shape, self.path)
        if len(shape) == 1:
            return Function(space, self.read_array("coefficients"), self.header["info"])
        return StoredBatch(space, self, shape[0])


class StoredBatch(Function):
    """A batch whose coefficients are read from a store when they are used."""

    def __init__(self, space: Space, store: Store, count: int) -> None:
        super().__init__(space, np.empty((0, space.ndofs)), store.header["info"])
        self._store = store
        self._length = count
        self._last_read = (-1, self._coefficients)  # so that a loop reads each chunk once

    @property
    def coefficients(self) -> Floats:
        """All coefficients, `(n, ndofs)`, read anew on every use."""
        return self._rows(slice(None))

    @property
    def _count(self) -> int:
        return self._length

    def _rows(self, index: Any) -> Floats:
        plain = isinstance(index, slice | int | np.integer)
        chosen: Any = range(self._length)[index] if plain else np.arange(self._length)[index]
        count = len(chosen) if isinstance(chosen, range) else np.size(chosen)
        require_memory(
            8 * count * self.space.ndofs,
            f"{count:,} samples of {self.space.ndofs:,} unknowns",
            "read a slice at a time, as in samples[:100]",
        )
        wanted = np.asarray(chosen, dtype=np.int64)
        chunks, within = np.divmod(np.ravel(wanted), self._store.coefficients.chunks[0])
        result = np.empty((len(chunks), self.space.ndofs))
        order = np.argsort(chunks, kind="stable")
        for group in np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1):
            if len(group):
                result[group] = self._read(int(chunks[group[0]]), within[group])
        return result.reshape(*wanted.shape, self.space.ndofs)

    def _read(self, index: int, rows: Any) -> Floats:
        known, chunk = self._last_read
        if known != index or np.isnan(chunk[rows, 0]).any():
            chunk = self._store.chunk(index)
            self._store.check_unchanged()
            self._last_read = (index, chunk)
        finished = np.isfinite(chunk[rows]).all(axis=1)
        if not finished.all():
            sample = index * self._store.coefficients.chunks[0] + rows[np.argmin(finished)]
            raise ValueError(
                f"sample {sample} of {self._store.path} is unfinished or damaged; run the "
                f"write_ensemble call or the command that made it again, to complete it"
            )
        return chunk[rows]
