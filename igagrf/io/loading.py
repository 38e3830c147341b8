"""Find the format of a geometry file, and read or write it."""

import gzip
from pathlib import Path
from types import ModuleType

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.base import Geometry
from igagrf.geometry.multipatch import Multipatch
from igagrf.io.cad import iges, rhino, step
from igagrf.io.meshes import MESH_SUFFIXES, read_mesh
from igagrf.io.meshes.brain import is_freesurfer
from igagrf.io.nurbs import bpd, g2, geomdl_json, geopdes, gismo, smesh
from igagrf.io.source import Source
from igagrf.io.text import suffix_of
from igagrf.runtime.checks import finite_number, positive_number
from igagrf.runtime.files import PathLike, replacing

# Each module has `recognises(source)` and `read(source)`, and may have `write(geometry)`.
_FORMATS: dict[ModuleType, tuple[str, ...]] = {
    rhino: (".3dm",),
    step: (".step", ".stp", ".stpz", ".p21"),
    iges: (".iges", ".igs"),
    geopdes: (".dat", ".txt"),
    smesh: (".dat", ".txt", ".smesh"),
    gismo: (".xml",),
    g2: (".g2",),
    geomdl_json: (".json",),
    bpd: (".bpd",),
}
_WRITERS = {
    suffix: module.write
    for module, suffixes in _FORMATS.items()
    if hasattr(module, "write")
    for suffix in suffixes
}
GEOMETRY_SUFFIXES = tuple(_WRITERS)


def load_geometry(
    path: PathLike,
    *,
    tol: float | None = None,
    cad_size: float | None = None,
    allow_cracks: bool = False,
) -> Geometry:
    """Read a `Multipatch` or a `Mesh`. The format is found from the suffix and the content.

    Args:
        path: a file, which may be gzipped, or a folder of smesh files.
        tol: the distance below which edges are glued, in the file's units.
        cad_size: the length of the patches that a STEP or IGES model is cut into. By default
            they are as large as the model's curvature allows.
        allow_cracks: leave open the edges that touch but cannot be joined, instead of raising.

    Raises:
        GeometryError: the file is damaged, or holds a volume or a trim that cannot be rebuilt.
        LimitError: the file is beyond the limits on size or nesting.
    """
    if tol is not None and (tol := finite_number("tol", tol)) < 0:
        raise ValueError(f"tol is a distance and must be at least 0, not {tol:g}")
    if cad_size is not None:
        cad_size = positive_number("cad_size", cad_size)
    source = Source(Path(path), tol, cad_size)
    reader = _find_reader(source)
    if reader is None:
        return read_mesh(source.path, tol=tol)
    with np.errstate(all="ignore"):  # a patch refuses what has overflowed
        model = reader.read(source)
    if not model.patches:
        raise GeometryError(f"{source.path} holds no curve or surface")
    try:
        return Multipatch(
            model.patches,
            tol=tol if model.tol is None else model.tol,
            units=model.units,
            allow_cracks=allow_cracks,
            parts=model.parts,
        )
    except GeometryError as error:
        raise GeometryError(f"{source.path}: {error}") from None


def _find_reader(source: Source) -> ModuleType | None:
    """The module that reads the patches in `source`, or None if it is a mesh."""
    if source.path.is_dir():
        return smesh
    suffix = suffix_of(source.path)
    expected = [module for module, suffixes in _FORMATS.items() if suffix in suffixes]
    if not expected and suffix in MESH_SUFFIXES:
        return None
    if not source.data.strip():
        raise GeometryError(f"{source.path} is empty")
    if is_freesurfer(source.data):
        return None
    for module in (*expected, *_FORMATS):
        if module.recognises(source):
            return module
    if expected:
        return expected[0]  # which can say best what is wrong
    known = {suffix for suffixes in _FORMATS.values() for suffix in suffixes} | set(MESH_SUFFIXES)
    raise GeometryError(
        f"{source.path} is in no format that igagrf reads; use one of {', '.join(sorted(known))}"
    )


def save_geometry(path: PathLike, geometry: Geometry) -> None:
    """Write the patches of `geometry` exactly, in the format that the suffix names."""
    suffix = suffix_of(path)
    if suffix not in _WRITERS:
        raise ValueError(f"{path} names no NURBS format; use one of {', '.join(GEOMETRY_SUFFIXES)}")
    if not isinstance(geometry, Multipatch):
        raise ValueError(f"a {suffix} file holds NURBS patches; save a mesh as .vtu, .ply or .obj")
    data = _WRITERS[suffix](geometry).encode()
    if Path(path).suffix.lower() == ".gz":
        data = gzip.compress(data, mtime=0)
    with replacing(path) as scratch:
        scratch.write_bytes(data)
