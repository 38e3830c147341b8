"""Read meshes. A format is one function from a file's bytes to its points and cells."""

from collections.abc import Callable
from pathlib import Path

from igagrf.errors import GeometryError
from igagrf.geometry.mesh import Mesh
from igagrf.io.meshes import abaqus, brain, library, medit, obj, off, ply, stl, vtu
from igagrf.io.meshes.cells import Contents, surface_of
from igagrf.io.text import read_bytes, suffix_of
from igagrf.runtime.files import PathLike

_READERS: dict[str, Callable[[bytes, Path], Contents]] = {
    ".obj": obj.read,
    ".off": off.read,
    ".stl": stl.read,
    ".inp": abaqus.read,
    ".mesh": medit.read,
    ".meshb": library.read_binary_medit,
    ".ply": ply.read,
    ".msh": library.read_gmsh,
    ".vtu": vtu.read,
    ".vtk": library.read_vtk,
    ".gii": brain.read_gifti,
    **dict.fromkeys(brain.FREESURFER_SUFFIXES, brain.read_freesurfer),
}
MESH_SUFFIXES = tuple(_READERS)


def read_mesh(path: PathLike, *, tol: float | None = None) -> Mesh:
    """The surface or curve in a mesh file, on all the file's vertices, in their order."""
    return to_mesh(read_contents(path), path, tol)


def read_contents(path: PathLike) -> Contents:
    """The points and cells of a mesh file."""
    file = Path(path)
    data = read_bytes(file)
    if not data.strip():
        raise GeometryError(f"{file} is empty")
    reader = brain.read_freesurfer if brain.is_freesurfer(data) else _READERS[suffix_of(file)]
    return reader(data, file)


def to_mesh(contents: Contents, path: PathLike, tol: float | None = None) -> Mesh:
    """The mesh of what was read from `path`."""
    try:
        return Mesh(contents.points, surface_of(contents), tol=tol)
    except GeometryError as error:
        raise GeometryError(f"{path}: {error}") from None
