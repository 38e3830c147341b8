"""Exchange patches with geomdl, whose control points come in flat lists with v running fastest."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from igagrf.errors import GeometryError
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.geometry.trimming import trim, trimmed_error


def from_geomdl(obj: Any, *, tol: float | None = None, allow_cracks: bool = False) -> Multipatch:
    """A `Multipatch` from a geomdl curve or surface, or from a container or list of them.

    `tol` and `allow_cracks` are those of `Multipatch`. Volumes are refused, and so are trims other
    than a rectangle along the parameter lines.
    """
    patches = [_patch(item, f"geomdl object {k}") for k, item in enumerate(_members(obj))]
    return Multipatch(patches, tol=tol, allow_cracks=allow_cracks)


def to_geomdl(geometry: Multipatch | Patch) -> Any:
    """A geomdl `SurfaceContainer` or `CurveContainer`; for one `Patch`, a `Surface` or `Curve`.

    geomdl rescales the knots to [0, 1].
    """
    from geomdl import multi

    if isinstance(geometry, Patch):
        return _spline(geometry)
    if not isinstance(geometry, Multipatch):
        raise TypeError(f"to_geomdl takes a Multipatch or a Patch, not {type(geometry).__name__}")
    container = multi.SurfaceContainer() if geometry.dim == 2 else multi.CurveContainer()
    container.add([_spline(patch) for patch in geometry.patches])
    return container


def _members(obj: Any) -> Iterator[Any]:
    from geomdl import abstract, multi

    if isinstance(obj, multi.AbstractContainer | list | tuple):
        for item in obj:
            yield from _members(item)
    elif isinstance(obj, abstract.Geometry):
        yield obj
    else:
        raise TypeError(
            f"from_geomdl takes geomdl curves, surfaces and containers, not {type(obj).__name__}"
        )


def _patch(spline: Any, where: str) -> Patch:
    dim = getattr(spline, "pdimension", 0)
    if dim == 3:
        raise GeometryError(
            f"{where} is a volume; give the faces from construct.extract_isosurface"
        )
    if not dim or not spline.ctrlpts:
        raise GeometryError(f"{where} has no control points")
    counts = tuple(spline.cpsize)
    try:
        patch = Patch(
            spline.knotvector,
            np.reshape(spline.ctrlpts, (*counts, -1)),
            np.reshape(spline.weights, counts) if spline.rational else None,
        )
    except ValueError as error:
        raise GeometryError(f"{where}: {error}") from None
    if dim == 1 or not spline.trims:
        return patch
    curves = list(_members(spline.trims))
    if len(spline.trims) > 1 or any(curve.type != "spline" for curve in curves):
        raise trimmed_error(where)
    loop = [_patch(curve, where) for curve in curves]
    return trim(patch, loop, where, keep_inside=bool(spline.trims[0].opt_get("reversed")))


def _spline(patch: Patch) -> Any:
    from geomdl import NURBS

    spline = NURBS.Surface() if patch.dim == 2 else NURBS.Curve()
    weights = patch.weights.reshape(-1, 1)
    net = np.hstack([patch.points.reshape(-1, 3) * weights, weights])
    knots = [vector.tolist() for vector in patch.knots]
    spline.degree = list(patch.degrees) if patch.dim == 2 else patch.degrees[0]
    spline.set_ctrlpts(net.tolist(), *patch.weights.shape)
    spline.knotvector = knots if patch.dim == 2 else knots[0]
    return spline
