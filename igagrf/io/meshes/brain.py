"""Cortical surfaces in GIFTI and FreeSurfer files, through nibabel."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents
from igagrf.io.meshes.library import as_geometry_error, plain_xml
from igagrf.runtime.extras import import_extra

FREESURFER_SUFFIXES = (
    ".pial", ".white", ".inflated", ".sphere", ".orig", ".smoothwm", ".midthickness",
    ".reg", ".surf",
)  # fmt: skip


def is_freesurfer(data: bytes) -> bool:
    """Whether a file begins as FreeSurfer's triangle surfaces do, whatever its name."""
    return data.startswith(b"\xff\xff\xfe")


def read_freesurfer(data: bytes, path: Path) -> Contents:
    """A surface such as `lh.pial`."""
    freesurfer = import_extra("nibabel.freesurfer", "brain", f"reading {path}")
    with TemporaryDirectory() as folder:
        copy = Path(folder) / "surface"
        copy.write_bytes(data)
        with as_geometry_error(path, "FreeSurfer surface"):
            points, triangles = freesurfer.read_geometry(copy)
    return Contents(points, [("triangle", triangles)])


def read_gifti(data: bytes, path: Path) -> Contents:
    """The first point set and its triangles, in the coordinates that are stored."""
    gifti = import_extra("nibabel.gifti", "brain", f"reading {path}")
    with as_geometry_error(path, "GIFTI"):
        image = gifti.GiftiImage.from_bytes(plain_xml(data, path).encode())
        points, triangles = map(image.get_arrays_from_intent, ("pointset", "triangle"))
    if not points or not triangles or np.ndim(triangles[0].data) != 2:
        raise GeometryError(f"{path} holds no surface; give the matching .surf.gii file")
    return Contents(points[0].data, [("triangle", triangles[0].data)])
