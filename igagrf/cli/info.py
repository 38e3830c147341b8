"""`igagrf info`: what a geometry is made of, and how its pieces meet."""

from collections import Counter
from typing import TYPE_CHECKING

import click

from igagrf.cli.common import geometry_options, open_geometry

if TYPE_CHECKING:
    from igagrf.geometry.base import Geometry
    from igagrf.geometry.mesh import Mesh
    from igagrf.geometry.multipatch import Multipatch

_Rows = list[tuple[str, str]]


@click.command()
@geometry_options
@click.option("--plot", metavar="PICTURE", help="Draw the patches, with open edges marked.")
def info(
    geometry: str,
    glue_tol: float | None,
    cad_size: float | None,
    allow_cracks: bool,
    plot: str | None,
) -> None:
    """Describe a geometry: patches, area, open edges and gaps.

    GEOMETRY is a file or the name of a shape.
    """
    if plot is not None:
        from igagrf.plotting import check_plot

        check_plot(plot)
    loaded = open_geometry(geometry, glue_tol, cad_size, allow_cracks)
    rows = _describe(loaded)
    width = max(len(label) for label, _ in rows)
    for label, value in rows:
        click.echo(f"{label:{width}}  {value}")
    if plot is not None:
        from igagrf.plotting import save_plot

        save_plot(plot, loaded)


def _describe(geometry: "Geometry") -> _Rows:
    from igagrf.geometry.mesh import Mesh
    from igagrf.geometry.multipatch import Multipatch

    kind, measure = ("surface", "area") if geometry.dim == 2 else ("curve", "length")
    low, high = geometry.bounds
    rows = [
        ("kind", f"{'closed' if geometry.closed else 'open'} {kind}"),
        (measure, f"{geometry.measure:.10g}"),
        ("units", geometry.units or "not stated"),
        ("extent", " x ".join(f"{side:.4g}" for side in high - low)),
        ("components", str(geometry.n_components)),
    ]
    if isinstance(geometry, Multipatch):
        rows += _patch_rows(geometry)
    elif isinstance(geometry, Mesh):
        rows += _mesh_rows(geometry)
    if geometry.dim == 1:
        rows = [(label.replace("edges", "ends"), value) for label, value in rows]
    return rows


def _patch_rows(geometry: "Multipatch") -> _Rows:
    report = geometry._report()
    degrees = Counter(patch.degrees for patch in geometry.patches)
    listed = [
        " x ".join(map(str, pair)) + f" ({count})" * (len(degrees) > 1)
        for pair, count in sorted(degrees.items())
    ]
    unusual = {
        "collapsed edges": report.collapsed_edges,
        "non-manifold edges": report.non_manifold_edges,
        "T-junctions": report.t_junctions,
        "edges at two speeds": report.uneven_edges,
    }
    left_open = "none" if report.near_miss is None else f"{report.near_miss:.3g} and wider"
    return [
        ("patches", str(len(geometry.patches))),
        ("degrees", ", ".join(listed)),
        ("open edges", str(report.open_edges)),
        *((label, str(count)) for label, count in unusual.items() if count),
        ("gaps closed", f"up to {report.largest_gap:.3g} (tolerance {report.tol:.3g})"),
        ("gaps left open", left_open),
    ]


def _mesh_rows(mesh: "Mesh") -> _Rows:
    counts = {
        name.replace("non_", "non-").replace("_", " "): count
        for name, count in mesh._report().items()
        if count or name == "open_edges"
    }
    return [
        ("vertices", str(len(mesh.vertices))),
        ("triangles" if mesh.dim == 2 else "segments", str(len(mesh.cells))),
        *((label, str(count)) for label, count in counts.items()),
    ]
