"""What a reader of patches is given, and what it hands back."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from igagrf.geometry.patch import Patch
from igagrf.io.text import decode, read_bytes
from igagrf.runtime.arrays import Ints


@dataclass
class Source:
    """A file that is read and decoded once, however many formats look at it."""

    path: Path
    tol: float | None = None
    cad_size: float | None = None

    @cached_property
    def data(self) -> bytes:
        return read_bytes(self.path)

    @cached_property
    def text(self) -> str:
        return decode(self.data, self.path)


@dataclass(frozen=True)
class Model:
    """The patches of a file.

    A reader that has glued them itself gives the `tol` that is still needed, and in `parts` a
    label for each patch: those with different labels stay apart even where they touch.
    """

    patches: list[Patch]
    units: str | None = None
    tol: float | None = None
    parts: Ints | None = None
