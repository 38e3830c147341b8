"""A face of the model: its surface, and the size of cells wanted on it."""

import gmsh
import numpy as np

from igagrf.io.cad.child import report_progress
from igagrf.io.cad.meshing.bicubic import unit
from igagrf.io.cad.meshing.curves import Curve
from igagrf.io.cad.meshing.kinks import Creases
from igagrf.runtime.arrays import Floats, Ints

# Away from a place where small cells are wanted, the size grows by this much per unit of length.
_GROWTH = 0.7
_PROJECTION_STEPS = 30
_AGREEMENT = 2e-4
_CHUNK = 64


class Face:
    """A trimmed surface. Faces with different `part` belong to different solids."""

    def __init__(self, tag: int, curves: list[Curve], part: int, size: float) -> None:
        self.tag, self.part, self.size = tag, part, size
        self.curves = list(dict.fromkeys(curves))
        # A seam is listed twice, and bounds the face on either side.
        self.boundary = [(c, -1 if c in curves[:k] else 1) for k, c in enumerate(curves)]
        self.area: float | None = abs(gmsh.model.occ.getMass(2, tag)) or None
        self.scale = self.area**0.5 if self.area else sum(curve.length for curve in curves) / 4
        self._bounds = np.array(gmsh.model.getParametrizationBounds(2, tag))
        self._places, self._sizes = np.empty((0, 3)), np.empty(0)
        self._last = (0, 0.0)
        self.creases = Creases(self.normals, self._bounds)

    def confirm(self, n_patches: int, area: float) -> None:
        """Drop OpenCASCADE's area once two tilings, one much finer, agree on another.

        It shows features that lie between our check points, but is itself poor where a surface has
        kinks, and sometimes zero.
        """
        if n_patches >= 2 * self._last[0]:
            if abs(area - self._last[1]) <= _AGREEMENT * area:
                self.area = None
            self._last = n_patches, area

    def want(self, places: Floats, sizes: Floats) -> None:
        """Ask for cells of these sizes at these places."""
        self._places = np.concatenate([self._places, places])
        self._sizes = np.concatenate([self._sizes, sizes])

    def size_at(self, points: Floats) -> Floats:
        """The size of cells wanted at points `(n, 3)`."""
        found = np.full(len(points), self.size)
        for start in range(0, len(self._sizes), _CHUNK):
            places, sizes = (
                self._places[start : start + _CHUNK],
                self._sizes[start : start + _CHUNK],
            )
            grown = (1 - _GROWTH) * sizes + _GROWTH * np.linalg.norm(
                points[:, None] - places, axis=-1
            )
            found = np.minimum(found, np.maximum(sizes, grown).min(axis=1))
        return found

    def points(self, uv: Floats) -> Floats:
        """The points `(..., 3)` of the surface at parameters `(..., 2)`."""
        return np.reshape(gmsh.model.getValue(2, self.tag, uv.ravel()), (*uv.shape[:-1], 3))

    def normals(self, uv: Floats) -> Floats:
        """The unit normals `(..., 3)`, in the direction of ∂x/∂u × ∂x/∂v."""
        return unit(np.cross(*self._tangents(uv).swapaxes(0, 1))).reshape(*uv.shape[:-1], 3)

    def tightest_radius(self, uv: Floats, triangles: Ints) -> float:
        """The smallest radius of curvature that is met along the edges of these triangles."""
        starts, ends = (
            uv[triangles].reshape(-1, 1, 2),
            uv[np.roll(triangles, 1, 1)].reshape(-1, 1, 2),
        )
        paths = starts + np.linspace(0.05, 0.95, 7)[:, None] * (ends - starts)
        steps = np.linalg.norm(np.diff(self.points(paths), axis=1), axis=-1)
        turns = np.linalg.norm(np.diff(self.normals(paths), axis=1), axis=-1)
        return float((steps / np.maximum(turns, 1e-12))[turns > 0.02].min(initial=np.inf))

    def project(self, targets: Floats, starts: Floats) -> tuple[Floats, Floats]:
        """The points of the surface nearest to `targets` `(..., 3)`, and their parameters.

        The search is by damped Gauss–Newton steps from the parameters `starts`. Being local, it
        stays on the right side of a seam or of a thin wall.
        """
        report_progress()
        shape = targets.shape[:-1]
        goals = targets.reshape(-1, 3)
        uv = np.broadcast_to(starts, (*shape, 2)).reshape(-1, 2).copy()
        points = self.points(uv)
        active, damping = np.arange(len(uv)), np.ones(len(uv))
        precision = 1e-7 * self.scale
        for _ in range(_PROJECTION_STEPS):
            if not len(active):
                break
            misses = goals[active] - points[active]
            steps = self._steps(uv[active], misses) * damping[active, None]
            trial_uv = np.clip(uv[active] + steps, *self._bounds)
            trial = self.points(trial_uv)
            moved = np.linalg.norm(trial - points[active], axis=1)
            distances = np.linalg.norm(misses, axis=1)
            better = np.linalg.norm(goals[active] - trial, axis=1) <= distances
            uv[active[better]], points[active[better]] = trial_uv[better], trial[better]
            damping[active] = np.minimum(damping[active] * np.where(better, 2, 0.25), 1)
            active = active[moved > precision + 1e-3 * distances]
        return points.reshape(*shape, 3), uv.reshape(*shape, 2)

    def _steps(self, uv: Floats, misses: Floats) -> Floats:
        ranges = self._bounds[1] - self._bounds[0]
        tangents = self._tangents(uv) * ranges[:, None]
        metric = tangents @ tangents.swapaxes(1, 2)
        # At a pole one tangent vanishes.
        metric += (1e-13 * np.trace(metric, axis1=1, axis2=2) + 1e-200)[:, None, None] * np.eye(2)
        steps = np.linalg.solve(metric, tangents @ misses[..., None])[..., 0]
        return np.clip(steps, -0.2, 0.2) * ranges

    def _tangents(self, uv: Floats) -> Floats:
        return np.reshape(gmsh.model.getDerivative(2, self.tag, uv.ravel()), (-1, 2, 3))
