"""The space seam: all that the layers above know about a discretisation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array

from igagrf.geometry.base import Geometry
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import as_points, format_point
from igagrf.spaces.function import Function, PointFunction, evaluate

Weight: TypeAlias = Callable[[Floats], Floats]
"""Points `(n, 3)` to values `(n,)`."""

Diffusion: TypeAlias = Callable[[Floats, Floats], Floats]
"""Points `(n, 3)` and orthonormal tangents `(n, dim, 3)` to D in that frame, `(n, dim, dim)`."""


@dataclass(frozen=True)
class Quadrature:
    """Points `(n, 3)`, weights `(n,)` with the surface measure, and the basis `(n, ndofs)`."""

    points: Floats
    weights: Floats
    basis: csr_array


@dataclass(frozen=True)
class BoundaryQuadrature(Quadrature):
    """A rule on the boundary, with orthonormal `tangents` `(n, dim, 3)`, the first across it.

    The boundary of a curve is its end points, each with weight 1.
    """

    tangents: Floats


@dataclass(frozen=True)
class Tessellation:
    """Flat cells that follow the geometry, with shared points where patches meet.

    `points` is `(n, 3)`, `cells` is `(m, 3)` for triangles or `(m, 2)` for segments, and `basis`
    is `(n, ndofs)`. `parts` is `(m,)`: the patch of each cell, or 0 on a mesh.
    """

    points: Floats
    cells: Ints
    basis: csr_array
    parts: Ints


class Space(ABC):
    """A finite element space of continuous functions on a geometry. `discretize` makes one.

    The basis functions sum to one. `geometry` is the curve or surface, `degree` the polynomial
    degree, and `ndofs` the number of unknowns.
    """

    geometry: Geometry
    degree: int
    ndofs: int

    _lumps_by_default = False

    @property
    def mass(self) -> csr_array:
        """The matrix of ∫ φᵢ φⱼ, `(ndofs, ndofs)`."""
        return self._matrices[0]

    @property
    def stiffness(self) -> csr_array:
        """The matrix of ∫ ∇φᵢ·∇φⱼ, `(ndofs, ndofs)`."""
        return self._matrices[1]

    @property
    def coarser(self) -> "Space | None":
        """The next coarser space, which this one contains, or None."""
        return None

    @property
    def prolongation(self) -> csr_array | None:
        """The `(ndofs, coarser.ndofs)` matrix that embeds the coarser space, or None."""
        return None

    @property
    @abstractmethod
    def size(self) -> float:
        """The typical length of an element: the mean of the longest sides, weighted by area."""

    @property
    @abstractmethod
    def nodes(self) -> Floats:
        """One point of the geometry per unknown, `(ndofs, 3)`: vertices or Greville points."""

    def basis_at(self, points: ArrayLike) -> csr_array:
        """The basis at the closest points of the geometry, `(len(points), ndofs)`."""
        points = as_points(points, planar=self.geometry._planar)
        basis, distance, element_size = self._locate(points)
        far = ~(distance <= np.maximum(element_size, self.size))
        if far.any():
            worst = int(np.argmax(np.where(far, distance, 0)))
            low, high = self.geometry.bounds
            raise ValueError(
                f"{far.sum()} of {len(points)} points lie far from the geometry: point {worst}, "
                f"{format_point(points[worst])}, is {distance[worst]:.3g} away. The geometry spans "
                f"{format_point(low)} to {format_point(high)}; check the units, and convert "
                f"longitude and latitude with igagrf.from_lonlat"
            )
        return basis

    def project(self, f: "PointFunction") -> Function:
        """The L² projection of a number, a callable of `(n, 3)` points, or a `Function`."""
        from igagrf.linalg.mass import solve_mass

        if isinstance(f, Function) and f.space is self:
            return f
        return Function(self, solve_mass(self.mass, self._load(f)))

    def _load(self, f: "PointFunction") -> Floats:
        """∫ f φᵢ: `(ndofs,)`, or `(n, ndofs)` for a batch."""
        if isinstance(f, Function) and f.space is self:
            return (self.mass @ f.coefficients.T).T
        rules = self._quadrature()  # that of the mass matrix, so a projection is exact in the space
        return np.asarray(sum((evaluate(f, q.points) * q.weights) @ q.basis for q in rules))

    @lazy
    def _matrices(self) -> tuple[csr_array, csr_array]:
        return self._assemble()

    @lazy
    def _shared(self) -> dict[Any, Any]:
        """Set-up that operators on this space have in common."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    @abstractmethod
    def _assemble(
        self, weight: Weight | None = None, diffusion: Diffusion | None = None
    ) -> tuple[csr_array, csr_array]:
        """The matrices of ∫ w φᵢ φⱼ and ∫ D∇φᵢ·∇φⱼ, with w = 1 and D = I by default.

        Every call gives one and the same pattern for both: sorted int32 indices, zeros kept.
        The callables are called from the calling thread only, on chunks of bounded size.
        """

    @property
    @abstractmethod
    def _noise_factor(self) -> csr_array:
        """A sparse G with G Gᵀ = `mass` to rounding, about two columns per unknown, int32."""

    @property
    @abstractmethod
    def _node_tangents(self) -> Floats:
        """Orthonormal tangents at `nodes`, `(ndofs, dim, 3)`; finite at singular points too."""

    @abstractmethod
    def _locate(self, points: Floats) -> tuple[csr_array, Floats, Floats]:
        """The basis at the closest points, the distances to them, and their elements' lengths."""

    @abstractmethod
    def _quadrature(self, extra: int = 0) -> Iterator[Quadrature]:
        """Assembly's rule with `extra` more points per direction, in chunks of bounded size."""

    @abstractmethod
    def _boundary_quadrature(self) -> BoundaryQuadrature:
        """A rule on the open edges; it has no points if the geometry is closed."""

    @abstractmethod
    def _on_boundary(self) -> Bools:
        """Which basis functions do not vanish on the boundary, `(ndofs,)`."""

    @abstractmethod
    def _tessellate(self, min_cells: int = 0) -> Tessellation:
        """Cells fine enough for the curvature and the functions; a mesh gives its own."""

    @abstractmethod
    def _to_arrays(self) -> Mapping[str, NDArray[Any]]:
        """Plain arrays from which the class method `_from_arrays` rebuilds this very space.

        They are stored in users' files, so they spell out the geometry, the knots and the
        numbering: rebuilding must not depend on choices that a later release may make otherwise.
        """


def checked_space(space: object) -> Space:
    """`space`, if it is one."""
    if not isinstance(space, Space):
        raise ValueError(
            f"expected a space, not {type(space).__name__}; "
            f"make one from a geometry with igagrf.discretize"
        )
    return space
