"""Spectral densities, as the methods see them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Floats

Density: TypeAlias = Callable[[Floats], ArrayLike]


@dataclass(frozen=True)
class PowerLaw:
    """γ(λ) = ((λ + `offset`) / `unit`)^−β. A `unit` near the spectrum avoids underflow."""

    beta: float
    offset: float = 0.0
    unit: float = 1.0

    def __call__(self, values: Floats) -> Floats:
        return ((np.asarray(values) + self.offset) / self.unit) ** -self.beta


def density_at(density: Density, values: Floats) -> Floats:
    """γ at `values`, which must be real and finite."""
    with np.errstate(all="ignore"):
        try:
            result = np.asarray(density(values.copy()))
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"the density failed on an array of eigenvalues ({error}); it must be vectorised, "
                f"so use numpy's functions, and numpy.where in place of if"
            ) from error
    if result.dtype.kind not in "biuf" or result.shape not in ((), values.shape):
        raise ValueError(
            f"the density must map eigenvalues of shape {values.shape} to real numbers of that "
            f"shape, but gave {result.dtype} {result.shape}"
        )
    result = np.broadcast_to(result.astype(np.float64), values.shape)
    if not (finite := np.isfinite(result)).all():
        bad = int(np.argmin(finite))
        raise ValueError(
            f"the density is not finite on the spectrum: it is {result[bad]} at "
            f"λ = {values[bad]:.6g}; give the operator a positive potential or a Dirichlet "
            f"boundary, or change the density there"
        )
    return result


def landmarks_of(density: Density) -> tuple[float, ...]:
    """Where a density of ours has features that may be too narrow to be found by sampling."""
    return getattr(density, "_landmarks", ())


def probe_points(density: Density, low: float, high: float, count: int = 4000) -> Floats:
    """Ascending points from `low` to `high`: dense on every scale, and on the landmarks."""
    spread = low + (high - low) * np.concatenate([[0], np.geomspace(1e-12, 1, count)])
    return np.union1d(spread, np.clip(landmarks_of(density), low, high))
