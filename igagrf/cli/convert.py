"""`igagrf convert`: write a geometry in another format."""

import click

from igagrf.cli.common import geometry_options, open_geometry


@click.command()
@geometry_options
@click.argument("output")
def convert(
    geometry: str, glue_tol: float | None, cad_size: float | None, allow_cracks: bool, output: str
) -> None:
    """Write a geometry in another format.

    GEOMETRY is a file or the name of a shape. The suffix of OUTPUT names the format: .dat or .txt
    (GeoPDEs, Bembel), .xml (G+Smo), .g2 and .json (geomdl) hold the patches exactly, and a mesh
    format such as .vtu, .ply or .obj holds facets.
    """
    from igagrf.io.saving import save
    from igagrf.runtime.files import check_writable

    check_writable(output)
    save(output, open_geometry(geometry, glue_tol, cad_size, allow_cracks))
