"""A diffusion tensor from a direction field and two lengths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import format_point
from igagrf.spaces.coefficients import checked, values_at
from igagrf.spaces.function import PointFunction


def anisotropy(
    direction: ArrayLike | Callable[[Floats], ArrayLike],
    along: PointFunction,
    across: PointFunction = 1.0,
) -> Callable[[Floats], Floats]:
    """The diffusion D = along² t tᵀ + across² (I − t tᵀ), for `diffusion=`.

    It stretches a field's range by `along` in the direction t and by `across` at right angles.
    `direction` is a vector `(3,)` or a callable that gives `(n, 3)`. Operators project it on the
    tangent plane and normalise it; where nothing is left of it, D is along·across times I.
    """
    if not callable(direction) and not np.any(direction):
        raise ValueError("direction must not be the zero vector")
    return _Anisotropy(
        direction,
        checked("along", along, sign="positive"),
        checked("across", across, sign="positive"),
    )


@dataclass(frozen=True, eq=False)
class _Anisotropy:
    direction: Any
    along: PointFunction
    across: PointFunction

    def __call__(self, points: Floats) -> Floats:
        """D in space, `(n, 3, 3)`, for a direction that is tangential already."""
        return self._in_frames(points, np.broadcast_to(np.eye(3), (len(points), 3, 3)))

    def _in_frames(self, points: Floats, tangents: Floats) -> Floats:
        vectors = self._directions(points)
        local = np.einsum("nij,nj->ni", tangents, vectors)
        lengths = np.linalg.norm(local, axis=1)
        defined = lengths > 1e-12 * np.linalg.norm(vectors, axis=1)
        unit = local / np.where(defined, lengths, np.inf)[:, None]
        along = values_at("along", self.along, points, sign="positive")
        across = values_at("across", self.across, points, sign="positive")
        base = across * np.where(defined, across, along)
        stretch = (along**2 - across**2)[:, None, None] * unit[:, :, None] * unit[:, None, :]
        return base[:, None, None] * np.eye(local.shape[1]) + stretch

    def _directions(self, points: Floats) -> Floats:
        given = self.direction(points) if callable(self.direction) else self.direction
        vectors = np.asarray(given, dtype=np.float64)
        if vectors.shape not in ((2,), (3,), (len(points), 2), (len(points), 3)):
            raise ValueError(
                f"direction must be a vector (3,) or map points of shape {points.shape} to "
                f"{points.shape}, but gave {vectors.shape}, for points such as "
                f"{format_point(points[0])}"
            )
        padded = np.zeros((len(points), 3))
        padded[:, : vectors.shape[-1]] = vectors
        if not (finite := np.isfinite(padded).all(axis=1)).all():
            where = format_point(points[np.argmin(finite)])
            raise ValueError(f"direction is not finite at {where}")
        return padded

    def __repr__(self) -> str:
        return f"anisotropy({self.direction!r}, along={self.along!r}, across={self.across!r})"
