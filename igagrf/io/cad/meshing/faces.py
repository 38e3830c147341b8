"""A face of the model: its surface, and the size of cells wanted on it."""

import gmsh
import numpy as np

from igagrf.io.cad.meshing.bicubic import unit
from igagrf.io.cad.meshing.curves import Curve
from igagrf.runtime.arrays import Floats

# Away from a place where small cells are wanted, the size grows by this much per unit of length.
_GROWTH = 0.7
_PROJECTION_STEPS = 30


class Face:
    """A trimmed surface. Faces with different `part` belong to different solids."""

    def __init__(self, tag: int, curves: list[Curve], part: int, size: float) -> None:
        self.tag, self.curves, self.part, self.size = tag, curves, part, size
        self.area = abs(gmsh.model.occ.getMass(2, tag))
        self._bounds = np.array(gmsh.model.getParametrizationBounds(2, tag))
        self._places, self._sizes = np.empty((0, 3)), np.empty(0)

    def want(self, places: Floats, sizes: Floats) -> None:
        """Ask for cells of these sizes at these places."""
        self._places = np.concatenate([self._places, places])
        self._sizes = np.concatenate([self._sizes, sizes])

    def size_at(self, points: Floats) -> Floats:
        """The size of cells wanted at points `(n, 3)`."""
        distances = np.sqrt(np.square(points[:, None] - self._places).sum(axis=-1))
        sizes = np.maximum(self._sizes, (1 - _GROWTH) * self._sizes + _GROWTH * distances)
        return sizes.min(axis=1, initial=self.size)

    def normals(self, parameters: Floats) -> Floats:
        """The unit normals of the surface at parameters `(n, 2)`."""
        return unit(np.cross(*self._tangents(parameters).swapaxes(0, 1)))

    def project(self, targets: Floats, starts: Floats) -> tuple[Floats, Floats]:
        """The points of the surface nearest to `targets` `(..., 3)`, and their parameters.

        The search is by damped Gauss–Newton steps from the parameters `starts`. Being local, it
        stays on the right side of a seam or of a thin wall.
        """
        shape = targets.shape[:-1]
        goals = targets.reshape(-1, 3)
        uv = np.broadcast_to(starts, (*shape, 2)).reshape(-1, 2).copy()
        points = self._evaluate(uv)
        active, damping = np.arange(len(uv)), np.ones(len(uv))
        precision = 1e-7 * self.area**0.5
        for _ in range(_PROJECTION_STEPS):
            if not len(active):
                break
            misses = goals[active] - points[active]
            steps = self._steps(uv[active], misses) * damping[active, None]
            trial_uv = np.clip(uv[active] + steps, *self._bounds)
            trial = self._evaluate(trial_uv)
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

    def _evaluate(self, uv: Floats) -> Floats:
        return np.reshape(gmsh.model.getValue(2, self.tag, uv.ravel()), (-1, 3))

    def _tangents(self, uv: Floats) -> Floats:
        return np.reshape(gmsh.model.getDerivative(2, self.tag, uv.ravel()), (-1, 2, 3))
