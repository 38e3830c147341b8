"""Unpack compressed data, up to a limit that follows from the size of its file."""

import gzip
import zlib
from io import BytesIO
from pathlib import Path
from typing import Any

from igagrf.errors import GeometryError, LimitError

MAX_BYTES = 2**30
# A file may unpack to this many times its size, or to the allowance if that is more.
MAX_RATIO = 200
ALLOWANCE = 2**25


class Unpacker:
    """Counts all that is unpacked from a file of `size` bytes, since blocks may be many."""

    def __init__(self, path: Path, size: int) -> None:
        self._path = path
        self._limit = self._room = min(MAX_BYTES, max(ALLOWANCE, MAX_RATIO * size))

    def unpack(self, block: bytes, decompressor: Any) -> bytes:
        """The content of one whole block, by a new decompressor of zlib or lzma."""
        content = self._counted(decompressor.decompress(block, self._room + 1))
        if not decompressor.eof:
            raise ValueError("a compressed array ends early")
        return content

    def gunzip(self, data: bytes) -> bytes:
        """The content of a gzip file."""
        chunks = []
        try:
            with gzip.GzipFile(fileobj=BytesIO(data)) as stream:
                while chunk := stream.read(2**22):
                    chunks.append(self._counted(chunk))
        except (OSError, EOFError, zlib.error) as error:
            raise GeometryError(
                f"{self._path} is a damaged gzip file ({error}); fetch it again"
            ) from None
        return b"".join(chunks)

    def _counted(self, content: bytes) -> bytes:
        self._room -= len(content)
        if self._room < 0:
            raise LimitError(
                f"{self._path} unpacks to more than {self._limit >> 20} MiB, the limit for a file "
                f"of its size; if you trust it, unpack it first or save it uncompressed"
            )
        return content
