"""The formats that meshio reads, each first put into the shape that meshio copes with."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from igagrf.errors import GeometryError, LimitError
from igagrf.io.meshes.cells import Contents
from igagrf.io.text import decode, excerpt

_VTK_CELL_COUNT = re.compile(rb"(?:NumberOfCells=.|CELL_TYPES)\s*(\d{1,15})")


def read_gmsh(data: bytes, path: Path) -> Contents:
    """Gmsh's MSH, versions 2 and 4."""
    if not re.search(rb"\$MeshFormat\s+\S+\s+1\s", data[:4096]):
        data = _plain(data, path)
    if b"$MeshFormat" not in data:
        raise GeometryError(f"{path} is not a Gmsh mesh; save it as MSH 2 or 4, or as VTU")
    # meshio fails where only some entities have a physical group, so it sees none of them.
    sections = []
    for name in (b"MeshFormat", b"Nodes", b"Elements"):
        start, end = data.find(b"$" + name), data.find(b"$End" + name)
        if not 0 <= start < end:
            raise GeometryError(f"{path} has no whole ${name.decode()} section; it is cut short")
        sections.append(data[start:end] + b"$End" + name + b"\n")
    return through_meshio(b"".join(sections), path, "gmsh", "Gmsh")


def read_vtk(data: bytes, path: Path) -> Contents:
    """VTK's legacy format."""
    if not re.search(rb"\nBINARY\s", data[:1024], re.IGNORECASE):
        data = decode(data, path).lstrip().encode()
    if re.search(rb"DATASET\s+POLYDATA", data[:1024], re.IGNORECASE):
        raise GeometryError(f"{path} holds POLYDATA, which cannot be read; save it as PLY or VTU")
    return through_meshio(data, path, "vtk", "VTK")


def read_binary_medit(data: bytes, path: Path) -> Contents:
    """Medit's binary format."""
    return through_meshio(data, path, "medit", "Medit")


def plain_xml(data: bytes, path: Path) -> str:
    """The text of an XML file, without a declaration that may name another encoding."""
    text = decode(data, path).lstrip()
    if "<!ENTITY" in text:
        raise GeometryError(f"{path} defines XML entities, which no mesh needs; export it again")
    return re.sub(r"^<\?xml[^>]*>", "", text)


@contextmanager
def as_geometry_error(path: Path, label: str) -> Iterator[None]:
    """Libraries meet a damaged file with exceptions of any kind, and with printed remarks."""
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(StringIO()):
            yield
    except (GeometryError, LimitError):
        raise
    except Exception as error:
        cause = f" ({excerpt(str(error))})" if str(error) else ""
        raise GeometryError(
            f"{path} is cut short, or is not a sound {label} file{cause}; export it again"
        ) from error


def _plain(data: bytes, path: Path) -> bytes:
    """UTF-8, without blank lines or blanks around lines."""
    lines = (" ".join(line.split()) for line in decode(data, path).split("\n"))
    return "".join(f"{line}\n" for line in lines if line).encode()


def through_meshio(data: bytes, path: Path, module: str, label: str) -> Contents:
    """What meshio's `module` reads from `data`. `label` names the format in messages."""
    import meshio

    # meshio.read ends the process on a bad file, and its readers need a file on disk.
    with TemporaryDirectory() as folder:
        copy = Path(folder) / ("mesh.meshb" if module == "medit" else "mesh")
        copy.write_bytes(data)
        with as_geometry_error(path, label):
            mesh = getattr(meshio, module).read(str(copy))
            points = np.asarray(mesh.points, dtype=np.float64)
    # meshio passes over the kinds of VTK cell that it does not know.
    announced = _VTK_CELL_COUNT.search(data) if module in ("vtu", "vtk") else None
    if announced and int(announced[1]) != sum(len(block) for block in mesh.cells):
        raise GeometryError(
            f"{path} is cut short, or has cells that cannot be read, such as strips or voxels; "
            f"export its surface as triangles"
        )
    return Contents(points, [(block.type, block.data) for block in mesh.cells])
