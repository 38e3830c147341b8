"""Cortical surfaces in GIFTI and FreeSurfer files, through nibabel."""

import base64
import zlib
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np

from igagrf.errors import GeometryError
from igagrf.io.meshes.cells import Contents
from igagrf.io.meshes.library import as_geometry_error, plain_xml
from igagrf.io.packed import Unpacker
from igagrf.runtime.extras import import_extra

FREESURFER_SUFFIXES = (
    ".pial", ".white", ".inflated", ".sphere", ".orig", ".smoothwm", ".midthickness",
    ".reg", ".surf",
)  # fmt: skip
_PACKED = ("GZipBase64Binary", "GIFTI_ENCODING_B64GZ", "B64GZ")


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
        image = gifti.GiftiImage.from_bytes(_unpacked(data, path))
        points, triangles = map(image.get_arrays_from_intent, ("pointset", "triangle"))
    if not points or not triangles or np.ndim(triangles[0].data) != 2:
        raise GeometryError(f"{path} holds no surface; give the matching .surf.gii file")
    return Contents(points[0].data, [("triangle", triangles[0].data)])


def _unpacked(data: bytes, path: Path) -> bytes:
    """The GIFTI file with no array compressed, since nibabel would unpack them without a limit."""
    root, unpacker = ElementTree.fromstring(plain_xml(data, path)), Unpacker(path, len(data))
    for array in root.iter("DataArray"):
        if array.get("Encoding", "GZipBase64Binary") in _PACKED:
            array.set("Encoding", "Base64Binary")
            for block in array.iter("Data"):
                # These window bits take the headers of both zlib and gzip.
                content = unpacker.unpack(
                    base64.b64decode(block.text or ""), zlib.decompressobj(47)
                )
                block.text = base64.b64encode(content).decode()
    return bytes(ElementTree.tostring(root))
