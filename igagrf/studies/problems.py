"""A test problem for any geometry, with a known solution on spheres and circles."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from igagrf.fractional.operator import FractionalOperator
from igagrf.geometry.base import Geometry
from igagrf.geometry.mesh import Mesh
from igagrf.runtime.arrays import Floats
from igagrf.spaces.base import Space
from igagrf.spaces.discretize import discretize
from igagrf.spaces.function import Function
from igagrf.spaces.operator import EllipticOperator

_DIRECTION = np.sqrt([0.2, 0.3, 0.5])  # along no axis or diagonal, which a geometry might lack
_ROUND = 1e-12


@dataclass(frozen=True)
class LinearLoad:
    """(κ² − Δ)^β u = f, for a linear f that is about 1 in size and zero at the centroid.

    On a sphere this is HSR (18), turned and scaled: f is an eigenfunction, with eigenvalue d/R².
    """

    centre: Floats
    radius: float
    eigenvalue: float | None
    beta: float
    kappa: float
    boundary: str
    tol: float

    def load(self, points: Floats) -> Floats:
        """f at `points`."""
        return (points - self.centre) @ _DIRECTION / self.radius

    def solve(self, space: Space) -> Function:
        """The discrete solution."""
        L = EllipticOperator(space, potential=self.kappa**2, boundary=self.boundary)
        return FractionalOperator(L, self.beta, tol=self.tol).solve(self.load)

    @property
    def exact(self) -> Callable[[Floats], Floats] | None:
        """The solution, where it is known."""
        if self.eigenvalue is None:
            return None
        factor = (self.kappa**2 + self.eigenvalue) ** -self.beta
        return lambda points: factor * self.load(points)


def linear_load(
    geometry: Geometry, *, beta: float, kappa: float | None, boundary: str, tol: float
) -> LinearLoad:
    """The problem on `geometry`. By default 1/κ is its mean distance from the centroid."""
    space = discretize(geometry, degree=1, level=0)
    rules = [(rule.points, rule.weights) for rule in space._quadrature(extra=2)]
    points, weights = map(np.concatenate, zip(*rules, strict=True))
    centre = np.average(points, axis=0, weights=weights)
    radius = float(np.average(np.linalg.norm(points - centre, axis=1), weights=weights))
    eigenvalue = None
    if not isinstance(geometry, Mesh) and (ball := _sphere_through(geometry, points - centre)):
        centre, radius = centre + ball[0], ball[1]
        eigenvalue = geometry.dim / radius**2
    return LinearLoad(centre, radius, eigenvalue, beta, kappa or 1 / radius, boundary, tol)


def _sphere_through(geometry: Geometry, points: Floats) -> tuple[Floats, float] | None:
    """The centre and radius, if the geometry is one whole sphere or circle."""
    scale = np.abs(points).max()
    unit = points / scale
    design = np.column_stack([2 * unit, np.ones(len(unit))])
    solution, _, rank, _ = np.linalg.lstsq(design, (unit**2).sum(axis=1), rcond=1e-10)
    centre = solution[:3] * scale
    distances = np.linalg.norm(points - centre, axis=1)
    radius, dim = float(distances.mean()), geometry.dim
    whole = geometry.closed and math.isclose(
        geometry.measure, 2 * math.pi * dim * radius**dim, rel_tol=1e-6
    )
    round_ = rank == dim + 2 and np.ptp(distances) <= _ROUND * radius
    return (centre, radius) if whole and round_ else None
