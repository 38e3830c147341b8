"""What every geometry offers, whether it is made of patches or of flat cells."""

from abc import ABC, abstractmethod

from igagrf.runtime.arrays import Floats


class Geometry(ABC):
    """A curve or surface in space. `units` names the unit of length, where the file gave one."""

    units: str | None = None

    @property
    @abstractmethod
    def dim(self) -> int:
        """1 for a curve, 2 for a surface."""

    @property
    @abstractmethod
    def measure(self) -> float:
        """The area, or the length of a curve."""

    @property
    @abstractmethod
    def closed(self) -> bool:
        """Whether there is no boundary."""

    @property
    @abstractmethod
    def n_components(self) -> int:
        """The number of connected pieces."""

    @property
    @abstractmethod
    def bounds(self) -> Floats:
        """The lower and upper corner of a box around the geometry, `(2, 3)`."""

    @property
    def _planar(self) -> bool:
        """Whether it lies in the plane z = 0, so that points may have two coordinates."""
        low, high = self.bounds
        return bool(max(abs(low[2]), abs(high[2])) <= 1e-12 * (high - low).max())
