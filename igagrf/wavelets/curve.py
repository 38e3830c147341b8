"""A closed curve as a function of its arc length."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order
from scipy.spatial.distance import pdist

from igagrf.errors import GeometryError
from igagrf.geometry.base import Geometry
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import as_points
from igagrf.spaces.discretize import discretize

Curve: TypeAlias = Geometry | Callable[[Floats], ArrayLike]

_SAMPLES = 2**16
_FOR_DIAMETER = 512


class ClosedCurve:
    """Points by the fraction of the `length` that leads to them. It keeps samples only."""

    def __init__(self, curve: Curve) -> None:
        if isinstance(curve, Geometry):
            points = _trace(curve)
        elif callable(curve):
            points = _sample(curve)
        else:
            raise ValueError(
                f"curve must be a closed curve such as igagrf.shapes.circle(), or a callable "
                f"from parameters in [0, 1] to points, not {type(curve).__name__}"
            )
        chords = np.linalg.norm(np.diff(points, axis=0), axis=1)
        self.length = float(chords.sum())
        if not self.length > 0:
            raise GeometryError("the curve is a single point")
        moves = chords > 1e-12 * self.length
        fractions = np.append(0, np.cumsum(chords[moves])) / chords[moves].sum()
        points = np.vstack([points[:-1][moves], points[:1]])
        self._spline = CubicSpline(fractions, points, bc_type="periodic")
        self.diameter = float(pdist(self(np.arange(_FOR_DIAMETER) / _FOR_DIAMETER)).max())

    def __call__(self, fractions: Floats) -> Floats:
        return self._spline(fractions)


def _sample(curve: Callable[[Floats], ArrayLike]) -> Floats:
    parameters = np.linspace(0, 1, _SAMPLES + 1)
    points = np.asarray(curve(parameters), dtype=np.float64)
    if points.shape not in ((len(parameters), 2), (len(parameters), 3)):
        raise ValueError(
            f"the curve must map parameters of shape {parameters.shape} to points of shape "
            f"({len(parameters)}, 3) or ({len(parameters)}, 2), but gave {points.shape}"
        )
    points = as_points(points, planar=True)
    gap = np.linalg.norm(points[-1] - points[0])
    if gap > 1e-8 * np.ptp(points, axis=0).max():
        raise GeometryError(
            f"the curve is not closed: its points at 0 and 1 are {gap:.3g} apart; its period must "
            f"be 1, not 2π"
        )
    return points


def _trace(curve: Geometry) -> Floats:
    """A fine polygon along the curve, in order and with the first point repeated at the end."""
    if curve.dim != 1 or not curve.closed or curve.n_components != 1:
        raise GeometryError(
            f"periodic wavelets need one closed curve, not {curve!r}; ClusterWavelets work on "
            f"any geometry"
        )
    polygon = discretize(curve)._tessellate(_SAMPLES)
    count = len(polygon.points)
    if np.any(np.bincount(polygon.cells.ravel(), minlength=count) != 2):
        raise GeometryError("periodic wavelets need a curve without branches; use ClusterWavelets")
    graph = coo_array((np.ones(len(polygon.cells)), tuple(polygon.cells.T)), shape=(count, count))
    order = depth_first_order(graph.tocsr(), 0, directed=False, return_predecessors=False)
    points = polygon.points[np.append(order, order[0])]
    if count >= _SAMPLES:
        return points
    # A mesh gives its own segments; keep them straight.
    pieces = -(-_SAMPLES // count)
    steps = np.arange(count * pieces + 1) / pieces
    return np.column_stack([np.interp(steps, np.arange(count + 1), x) for x in points.T])
