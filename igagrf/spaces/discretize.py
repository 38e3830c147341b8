"""Choose the kind of space that suits a geometry."""

from igagrf.geometry.base import Geometry
from igagrf.spaces.base import Space


def discretize(
    geometry: Geometry,
    *,
    degree: int | None = None,
    level: int | None = None,
    size: float | None = None,
) -> Space:
    """A space of continuous functions on `geometry`.

    On NURBS patches it holds splines of `degree` (default 3). `level=j` halves every knot span j
    times; `size=h` gives elements about h long. On a `Mesh` it holds linear elements, and needs
    no further argument.
    """
    from igagrf.geometry.mesh import Mesh

    if isinstance(geometry, Mesh):
        from igagrf.spaces.mesh import discretize_mesh

        return discretize_mesh(geometry, degree=degree, level=level, size=size)

    from igagrf.spaces.spline import discretize_patches

    return discretize_patches(geometry, degree=degree, level=level, size=size)
