"""Put a scene on axes, with true proportions and a colour bar."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from igagrf.geometry.base import Geometry
from igagrf.geometry.multipatch import Multipatch
from igagrf.geometry.patch import Patch
from igagrf.plotting import style
from igagrf.plotting.scene import Scene, camera, make_scene
from igagrf.runtime.checks import finite_number
from igagrf.runtime.files import PathLike, check_writable, replacing
from igagrf.spaces.function import Evaluable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_VIEW = (28.0, -58.0)
_INCHES = (6.0, 5.0)
_DPI = 200
_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".webp", ".eps")
_CUBES_ACROSS = 1.45  # sides of their cube that fit across 3D axes, with a margin


def plot(
    obj: Geometry | Evaluable,
    *,
    ax: "Axes | None" = None,
    observations: Any = None,
    view: tuple[float, float] | None = None,
    cmap: Any = "viridis",
    clim: tuple[float, float] | None = None,
    colorbar: bool = True,
    label: str | None = None,
    title: str | None = None,
) -> "Axes":
    """Draw a `Function` in colour, or a geometry with its patches outlined and open edges in red.

    Of a batch, the first is drawn, and the title says so.

    Args:
        ax: the axes to draw on, 2D or 3D. By default a new figure, with 3D axes unless the
            geometry lies in the plane z = 0.
        observations: `(n, 3)` points, or `(points, values)`, drawn as dots on the same scale.
        view: elevation and azimuth in degrees, as in matplotlib's `view_init`.
        cmap: a matplotlib colour map, or its name.
        clim: the values at the ends of the colour map; by default the least and the greatest.
        colorbar: whether to add a colour bar.
        label: the text beside the colour bar.
        title: the text above the picture.

    Returns:
        The axes. Save them with `ax.figure.savefig`.
    """
    import matplotlib as mpl

    if isinstance(obj, Patch):
        obj = Multipatch([obj])
    if not isinstance(obj, Geometry | Evaluable):
        raise ValueError(
            f"plot takes a geometry or a Function, not a {type(obj).__name__}; "
            f"for a field, plot field.sample()"
        )
    if isinstance(obj, Evaluable) and obj._count is not None:
        if not len(obj):
            raise ValueError("the batch is empty, so there is nothing to plot")
        if title is None and len(obj) > 1:
            title = f"first of {len(obj):,}"
        obj = obj[0]
    geometry = obj if isinstance(obj, Geometry) else obj.space.geometry
    scene = make_scene(obj, observations)
    colouring = {"cmap": mpl.colormaps.get_cmap(cmap), "norm": _norm(scene, clim)}
    from_above = geometry._planar and view is None and (ax is None or ax.name != "3d")
    angles = _VIEW if view is None else _pair("view", view)
    if ax is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=_INCHES, layout="compressed")
        ax = figure.add_subplot(projection=None if from_above else "3d")

    if ax.name == "3d":
        _frame_in_space(ax, scene, angles)
    else:
        scene = scene if from_above else scene.turned(camera(*angles))
        _frame_in_plane(ax, scene)
    if not from_above:
        ax.set_axis_off()
    if geometry.dim == 2:
        from igagrf.plotting.surface import Surface

        artist = Surface(scene, shaded=not from_above, **colouring)
        ax.add_artist(artist)
    else:
        artist = _draw_curve(ax, scene, colouring)
    if colorbar and (scene.values is not None or scene.observed is not None):
        bar = ax.figure.colorbar(artist, ax=ax, shrink=1 if from_above else 0.7, label=label)
        bar.outline.set_linewidth(0.5)
    if title is not None:
        ax.set_title(title)
    return ax


def check_plot(path: PathLike) -> str:
    """Raise now if `save_plot` could not write `path`, and return the name of its format."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise ValueError(f"{path} names no picture format; use one of {', '.join(_FORMATS)}")
    check_writable(path)
    return suffix[1:]


def save_plot(path: PathLike, obj: Geometry | Evaluable, **options: Any) -> None:
    """Write `plot(obj, **options)` to a file, whole or not at all. Needs no display."""
    import matplotlib as mpl
    from matplotlib.figure import Figure

    kind = check_plot(path)
    # Titles may come from users' files, and are not formulas.
    with mpl.rc_context({"text.parse_math": False, "text.usetex": False}):
        figure = Figure(figsize=_INCHES, layout="compressed")
        plot(obj, ax=figure.add_subplot(), **options)
        # Settling the layout here spares the rehearsal in which savefig would draw everything.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        crop = figure.get_tightbbox().padded(0.1)
        with replacing(path) as scratch:
            figure.savefig(scratch, format=kind, dpi=_DPI, bbox_inches=crop)


def _pair(name: str, value: Any) -> tuple[float, float]:
    if np.shape(value) != (2,):
        raise ValueError(f"{name} must be two numbers, not {value!r}")
    return finite_number(name, value[0]), finite_number(name, value[1])


def _norm(scene: Scene, clim: Any) -> Any:
    from matplotlib.colors import Normalize

    if clim is not None:
        low, high = _pair("clim", clim)
        if low >= high:
            raise ValueError(f"clim must run from low to high, not {clim!r}")
        return Normalize(low, high)
    values = np.concatenate([[], *(v for v in (scene.values, scene.observed) if v is not None)])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if len(values) else (0.0, 0.0)
    if high - low <= 1e-10 * abs(high):  # a constant, whose rounding must not fill the scale
        margin = 0.1 * abs(high) or 1.0
        low, high = low - margin, high + margin
    return Normalize(low, high)


def _frame_in_plane(ax: Any, scene: Scene) -> None:
    low, high = scene.points[:, :2].min(axis=0), scene.points[:, :2].max(axis=0)
    longest = np.ptp(scene.points, axis=0).max()
    margin = 0.025 * longest + np.maximum(0.15 * longest - (high - low), 0) / 2
    ax.set(xlim=(low[0] - margin[0], high[0] + margin[0]), aspect="equal")
    ax.set(ylim=(low[1] - margin[1], high[1] + margin[1]))


def _frame_in_space(ax: Any, scene: Scene, angles: tuple[float, float]) -> None:
    """Equal scales, and as large as fits from this side."""
    frame = camera(*angles)
    seen = scene.points @ frame.T
    low, high = seen.min(axis=0), seen.max(axis=0)
    centre = (low + high) / 2 @ frame
    half = max(*(high - low)[:2], (high - low)[2] / 2) / _CUBES_ACROSS / 2
    ax.set_proj_type("ortho")
    ax.view_init(*angles)
    ax.set_box_aspect((1, 1, 1))
    for set_limits, middle in zip((ax.set_xlim, ax.set_ylim, ax.set_zlim), centre, strict=True):
        set_limits(middle - half, middle + half)


def _draw_curve(ax: Any, scene: Scene, colouring: dict[str, Any]) -> Any:
    from matplotlib.collections import LineCollection
    from mpl_toolkits.mplot3d.art3d import Line3DCollection

    in_space = ax.name == "3d"
    dim = 3 if in_space else 2
    heights = scene.points @ (camera(ax.elev, ax.azim)[2] if in_space else np.eye(3)[2])
    cells = scene.cells[np.argsort(heights[scene.cells].sum(axis=1), kind="stable")]
    lines = (Line3DCollection if in_space else LineCollection)(
        scene.points[cells, :dim], linewidths=style.CURVE_WIDTH, capstyle="round", **colouring
    )
    if scene.values is None:
        lines.set_color(style.CURVE)
    else:
        lines.set_array(scene.values[cells].mean(axis=1))
    ax.add_collection(lines, autolim=False)

    def dots(points: Any, colours: Any, area: float) -> None:
        flat = {"depthshade": False} if in_space else {}
        if len(points):
            ax.scatter(*points.T[:dim], s=area, c=colours, zorder=3, **style.DOT, **flat)

    if in_space:
        ax.computed_zorder = False
    dots(scene.outlines[~scene.open][:, [0, -1]].reshape(-1, 3), style.OUTLINE["colors"], 28)
    dots(scene.outlines[scene.open, 0], style.OPEN_EDGE["colors"], 50)
    colours = "white" if scene.observed is None else lines.to_rgba(scene.observed)
    dots(scene.marks, colours, 1.5 * style.dot_area(len(scene.marks)))
    return lines
