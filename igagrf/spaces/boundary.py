"""Boundary conditions."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import one_of
from igagrf.runtime.pickling import portable_state
from igagrf.spaces.function import PointFunction


@dataclass(frozen=True)
class Dirichlet:
    """u = 0 on the boundary, or on the part of it where `where(points)` is true.

    `where` maps `(n, 3)` boundary points to `(n,)` booleans. The rest has the Neumann condition.
    """

    where: Callable[[Floats], ArrayLike] | None = None

    def __post_init__(self) -> None:
        if self.where is not None and not callable(self.where):
            raise ValueError(f"where must be a callable of points or None, not {self.where!r}")

    def __getstate__(self) -> dict[str, Any]:
        return portable_state(self)

    def _selects(self, points: Floats) -> np.ndarray:
        if self.where is None:
            return np.ones(len(points), bool)
        chosen = np.asarray(self.where(points)) if len(points) else np.zeros(0, bool)
        if chosen.shape != (len(points),) or chosen.dtype != bool:
            raise ValueError(
                f"a callable that selects the Dirichlet boundary must map points of shape "
                f"{points.shape} to {len(points)} booleans, but gave {chosen.dtype} {chosen.shape}"
            )
        if not chosen.any():
            raise ValueError(
                f"the Dirichlet condition selects none of the {len(points)} boundary nodes; "
                f"compare coordinates with a tolerance, as in x < 1e-9, and check that the "
                f"geometry is not closed"
            )
        return chosen


@dataclass(frozen=True)
class Robin:
    """n·D∇u + b u = 0 on the boundary, where b is a number, a callable or a `Function`.

    By default b = √(V n·Dn) / 1.42, which is κ / 1.42 for a Matérn field. For ν near 1 it keeps the
    variance at an edge near that inside.
    """

    coefficient: PointFunction | None = None

    def __getstate__(self) -> dict[str, Any]:
        return portable_state(self)


Boundary: TypeAlias = str | Dirichlet | Robin | Callable[[Floats], ArrayLike]

_NAMED = {"neumann": None, "dirichlet": Dirichlet(), "robin": Robin()}


def as_condition(boundary: Boundary) -> Dirichlet | Robin | None:
    """The condition that an argument means; None is Neumann's."""
    if isinstance(boundary, type):
        raise ValueError(f"boundary takes an instance; write {boundary.__name__}()")
    if isinstance(boundary, Dirichlet | Robin):
        return boundary
    if callable(boundary):
        return Dirichlet(boundary)
    return _NAMED[one_of("boundary", boundary, _NAMED)]
