"""A matplotlib artist that draws a shaded surface anew for every view and resolution."""

from typing import Any

import numpy as np
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import to_rgba
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import Bbox, IdentityTransform
from mpl_toolkits.mplot3d import proj3d

from igagrf.plotting import style
from igagrf.plotting.raster import rasterize
from igagrf.plotting.scene import Scene, camera
from igagrf.runtime.arrays import Bools, Floats

_LAMP = np.array([-0.35, 0.5, 0.8]) / np.linalg.norm([-0.35, 0.5, 0.8])  # above the left shoulder
_AMBIENT, _DIFFUSE = 0.55, 0.52  # more than 1 in all, so that much shows its true colour
_CREASE = np.cos(np.radians(32))
_SMOOTHED_UP_TO = 1600  # pixels along the longer side
_PIECE_PIXELS = 4  # lines are hidden in pieces of this length
_MOST_PIECES = 10**6


class Surface(Collection):
    """The triangles of a scene, with its outlines and observations where they are not hidden."""

    def __init__(self, scene: Scene, *, shaded: bool, **colouring: Any) -> None:
        super().__init__(array=scene.values, **colouring)
        self._scene = scene
        self._normals = _normals(scene) if shaded else None
        self.set_paths([])

    def do_3d_projection(self) -> float:
        """The depth by which 3D axes order their artists: behind what a user adds."""
        return np.inf

    def draw(self, renderer: Any) -> None:
        if not self.get_visible():
            return
        scene, screen = self._scene, self._project(self._scene.points)
        extent = Bbox([screen[:, :2].min(axis=0) - 1, screen[:, :2].max(axis=0) + 1])
        window = Bbox.intersection(extent, self.axes.bbox)
        if window is None or not min(window.size) > 0:
            return
        # The picture lies on the device's own pixels, each the mean of `fold` by `fold` of ours.
        scale = renderer.get_image_magnification()
        corner = np.floor(window.min * scale)
        size = np.ceil(window.max * scale) - corner
        fold = 2 if size.max() <= _SMOOTHED_UP_TO else 1
        columns, rows = fold * size

        def to_pixels(screen: Floats) -> Floats:
            return np.column_stack([(screen[:, :2] * scale - corner) * fold - 0.5, screen[:, 2]])

        values = np.zeros(len(screen)) if scene.values is None else scene.values
        heights, values, light = rasterize(
            to_pixels(screen), scene.cells, values, self._light(), (int(rows), int(columns))
        )
        span = max(np.ptp(screen[:, 2]), np.finfo(float).tiny)

        def is_seen(screen: Floats, slack: float) -> Bools:
            """Whether points are, within `slack`, in front at one of the four nearest pixels."""
            column, row, height = to_pixels(screen).T
            nearest = [
                heights[np.clip(row + i, 0, rows - 1).astype(int),
                        np.clip(column + j, 0, columns - 1).astype(int)]
                for i in (0, 1) for j in (0, 1)
            ]  # fmt: skip
            return height + slack * span >= np.min(nearest, axis=0)

        picture = self._picture(values, light, np.isfinite(heights), fold)
        context = renderer.new_gc()
        renderer.draw_image(context, *corner / scale, picture)
        context.restore()
        for artist in (*self._lines(is_seen), self._dots(is_seen)):
            artist.set_figure(self.figure)
            artist.set_clip_box(self.axes.bbox.padded(4))
            artist.draw(renderer)
        self.stale = False

    def _project(self, points: Floats) -> Floats:
        """Display coordinates, and the height towards the viewer."""
        x, y, height = points.T
        if self.axes.name == "3d":
            x, y, depth = proj3d.proj_transform(x, y, height, self.axes.get_proj())
            height = -depth
        return np.column_stack([self.axes.transData.transform(np.column_stack([x, y])), height])

    def _light(self) -> Floats:
        if self._normals is None:
            return np.ones(self._scene.cells.shape)
        frame = camera(self.axes.elev, self.axes.azim) if self.axes.name == "3d" else np.eye(3)
        faces, corners = self._normals
        facing = np.where(faces @ frame[2] < 0, -1, 1)[:, None]
        return _AMBIENT + _DIFFUSE * np.maximum(facing * (corners @ (_LAMP @ frame)), 0)

    def _picture(self, values: Floats, light: Floats, covered: Bools, fold: int) -> np.ndarray:
        """RGBA bytes, `fold` times smaller than the layers."""
        sums = np.zeros((len(values) // fold, values.shape[1] // fold, 4), np.float32)
        plain = np.multiply(255, to_rgba(style.SURFACE), dtype=np.float32)
        for i, j in np.ndindex(fold, fold):
            part = np.s_[i::fold, j::fold]
            colours = (
                plain if self._scene.values is None else self.to_rgba(values[part], bytes=True)
            )
            opacity = (covered[part] * colours[..., 3] / 255).astype(np.float32)
            shade = opacity * np.minimum(light[part], 1, dtype=np.float32)
            sums[..., :3] += colours[..., :3] * shade[..., None]
            sums[..., 3] += opacity
        sums[..., :3] /= np.maximum(sums[..., 3:], 1e-6)
        sums[..., 3] *= 255 * (1 if self.get_alpha() is None else self.get_alpha()) / fold**2
        return (sums + 0.5).astype(np.uint8)

    def _lines(self, is_seen: Any) -> list[LineCollection]:
        scene, collections = self._scene, []
        for wanted, look in ((~scene.open, style.OUTLINE), (scene.open, style.OPEN_EDGE)):
            if not wanted.any():
                continue
            lines = scene.outlines[wanted]
            screen = self._project(lines.reshape(-1, 3)).reshape(lines.shape)
            steps = np.diff(screen, axis=1)
            longest = np.abs(steps[..., :2]).max() / _PIECE_PIXELS
            cuts = int(max(min(longest, _MOST_PIECES / steps[..., 0].size), 1))
            along = np.linspace(0, 1, cuts + 1)[:, None]
            fine = screen[:, :-1, None] + along * steps[:, :, None]
            fine = np.concatenate([fine[:, :, :-1].reshape(len(lines), -1, 3), screen[:, -1:]], 1)
            fine[~is_seen(fine.reshape(-1, 3), 0.004).reshape(len(lines), -1)] = np.nan
            collections.append(LineCollection(fine[..., :2], transform=IdentityTransform(), **look))
        return collections

    def _dots(self, is_seen: Any) -> PathCollection:
        scene, circle = self._scene, MarkerStyle("o")
        screen = self._project(scene.marks)
        seen = np.flatnonzero(is_seen(screen, 0.03))
        seen = seen[np.argsort(screen[seen, 2])]
        return PathCollection(
            [circle.get_path().transformed(circle.get_transform())],
            sizes=[style.dot_area(len(screen))],
            offsets=screen[seen, :2],
            offset_transform=IdentityTransform(),
            transform=IdentityTransform(),
            facecolors="white" if scene.observed is None else self.to_rgba(scene.observed[seen]),
            **style.DOT,
        )


def _normals(scene: Scene) -> tuple[Floats, Floats]:
    """Unit normals of the triangles `(m, 3)`, and smoothed ones at their corners `(m, 3, 3)`.

    Smoothing stops at creases and between patches, and needs no common orientation.
    """
    a, b, c = (scene.points[scene.cells.T] - scene.points[0]) / np.ptp(scene.points, axis=0).max()
    weighted = np.cross(b - a, c - a)
    keys = scene.cells + scene.parts.astype(np.int64)[:, None] * len(scene.points)
    groups = np.unique(keys.ravel(), return_inverse=True)[1]
    at_corners = np.repeat(weighted, 3, axis=0)
    reference = np.empty((groups.max() + 1, 3))
    reference[groups] = at_corners
    signs = np.where(np.einsum("cx,cx->c", at_corners, reference[groups]) < 0, -1, 1)
    sums = np.column_stack([np.bincount(groups, signs * axis) for axis in at_corners.T])
    faces = _unit(weighted)
    corners = (_unit(sums)[groups] * signs[:, None]).reshape(-1, 3, 3)
    smooth = np.einsum("mcx,mx->mc", corners, faces) > _CREASE
    return faces, np.where(smooth[..., None], corners, faces[:, None])


def _unit(vectors: np.ndarray) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)
