"""Covariance kernels for `KernelField`.

A kernel maps two sets of points `(n, 3)` to the covariances `(n,)` of the n pairs. `range` means
what it does for `Matern`: √(8ν)/κ, the distance at which the correlation has fallen to about 0.14.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igagrf.fields.kernel_profile import LARGEST_NU, matern_correlation
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import as_points, format_point, positive_number

__all__ = ["exponential", "gaussian", "matern"]

_OFF_SPHERE = 0.02
_NEARLY_OPPOSITE = 0.9999


@dataclass(frozen=True, repr=False)
class _Isotropic:
    """A Matérn kernel of the distance. ν is infinite for the Gaussian, which is their limit."""

    nu: float
    range: float
    sigma: float
    sphere_radius: float | None

    def __post_init__(self) -> None:
        for name in ("range", "sigma"):
            object.__setattr__(self, name, positive_number(name, getattr(self, name)))
        if not 1e-150 < self.sigma < 1e150:
            raise ValueError(f"sigma must lie between 1e-150 and 1e150, not {self.sigma:g}")
        if self.sphere_radius is None:
            return
        radius = positive_number("sphere_radius", self.sphere_radius)
        object.__setattr__(self, "sphere_radius", radius)
        if self.nu > 0.5:
            raise ValueError(
                f"the Matérn kernel of the geodesic distance is not positive definite for "
                f"nu = {self.nu:g}; take nu of at most 0.5, or the chordal distance, or "
                f"igagrf.Matern, which follows the surface for any nu"
            )

    def __call__(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """The covariances `(n,)` of the pairs of rows of `x` and `y`; either may be one point."""
        x, y = as_points(x, planar=True), as_points(y, planar=True)
        if len(x) != len(y) and 1 not in (len(x), len(y)):
            raise ValueError(f"a kernel takes pairs of points, but got {len(x)} and {len(y)}")
        if self.sphere_radius is None:
            return self._of_distance(_lengths(x - y))
        x, y = _directions(x, self.sphere_radius), _directions(y, self.sphere_radius)
        angle = 2 * np.arctan2(_lengths(x - y), _lengths(x + y))
        return self._of_distance(self.sphere_radius * angle)

    def _places(self, points: Floats) -> Floats:
        """The points for `_outer`: on a sphere of radius ½, a chord is a half angle's sine."""
        return points if self.sphere_radius is None else _directions(points, self.sphere_radius) / 2

    def _outer(self, x: Floats, y: Floats) -> Floats:
        """The covariances of all pairs of `_places`, `(len(x), len(y))`."""
        from scipy.spatial.distance import cdist

        if self.sphere_radius is None:
            return self._of_distance(cdist(x, y))
        sines = cdist(x, y)
        # The arcsine is the quickest way to half the angle, but loses digits at the antipode.
        rows, columns = np.divmod(np.flatnonzero(sines > _NEARLY_OPPOSITE), len(y))
        sines[rows, columns] = _lengths(x[rows] + y[columns])
        halves = np.arcsin(sines, out=sines)
        halves[rows, columns] = np.pi / 2 - halves[rows, columns]
        halves *= 2 * self.sphere_radius
        return self._of_distance(halves)

    def _of_distance(self, distance: Floats) -> Floats:
        """The kernel at these distances, which are overwritten."""
        with np.errstate(over="ignore"):  # an infinite ratio is as good as a huge one
            ratio = np.minimum(np.divide(distance, self.range, out=distance), 1e100, out=distance)
        if math.isinf(self.nu):
            values = np.exp(-2 * ratio * ratio)
        else:
            values = matern_correlation(self.nu, np.multiply(ratio, (8 * self.nu) ** 0.5, ratio))
        values *= self.sigma**2
        return values

    def _parameters(self) -> dict[str, Any]:
        """The function that makes this kernel, under "kernel", and its arguments."""
        name = {0.5: "exponential", math.inf: "gaussian"}.get(self.nu, "matern")
        smoothness = {"nu": self.nu} if name == "matern" else {}
        sphere = {} if self.sphere_radius is None else {"sphere_radius": self.sphere_radius}
        return {"kernel": name, **smoothness, "range": self.range, "sigma": self.sigma, **sphere}

    def __repr__(self) -> str:
        arguments = self._parameters()
        name = arguments.pop("kernel")
        return f"{name}({', '.join(f'{key}={value:g}' for key, value in arguments.items())})"


def matern(
    nu: float, range: float, sigma: float = 1, sphere_radius: float | None = None
) -> _Isotropic:
    """The Matérn kernel σ² 2^(1−ν)/Γ(ν) (κr)^ν K_ν(κr), with κ = √(8ν)/range.

    r is the straight (chordal) distance. With `sphere_radius` it is the geodesic distance on the
    sphere of that radius about the origin, for which only ν ≤ ½ gives a covariance.
    """
    nu = positive_number("nu", nu)
    if nu > LARGEST_NU:
        raise ValueError(f"nu must be at most {LARGEST_NU}, not {nu:g}; its limit is gaussian")
    return _Isotropic(nu, range, sigma, sphere_radius)


def exponential(range: float, sigma: float = 1, sphere_radius: float | None = None) -> _Isotropic:
    """The kernel σ² exp(−2r/range), which is `matern` with ν = ½; r is as there."""
    return _Isotropic(0.5, range, sigma, sphere_radius)


def gaussian(range: float, sigma: float = 1) -> _Isotropic:
    """The kernel σ² exp(−2r²/range²) of the chordal distance r: `matern` as ν → ∞."""
    return _Isotropic(math.inf, range, sigma, None)


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _directions(points: Floats, radius: float) -> Floats:
    lengths = _lengths(points)
    off = np.abs(lengths - radius) > _OFF_SPHERE * radius
    if off.any():
        point = int(off.argmax())
        raise ValueError(
            f"the geodesic distance needs points on the sphere of radius {radius:g} about the "
            f"origin, but {format_point(points[point])} is {lengths[point]:.4g} from the origin; "
            f"correct sphere_radius, or leave it out for the chordal distance"
        )
    return points / lengths[:, None]
