"""Arguments that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

if TYPE_CHECKING:
    from igagrf.geometry.base import Geometry

F = TypeVar("F", bound=Callable[..., Any])

SHAPES = (
    "sphere", "torus", "cube", "drilled_cube", "hyperboloid",
    "cylinder", "rectangle", "disk", "circle", "icosphere",
)  # fmt: skip
_ICOSPHERE_LEVEL = 5


def options(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """Several click decorators as one."""

    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


geometry_options = options(
    click.argument("geometry"),
    click.option("--glue-tol", type=float, help="Distance below which edges are glued."),
    click.option("--cad-size", type=float, help="Length of the patches made from STEP or IGES."),
    click.option(
        "--allow-cracks", is_flag=True, help="Accept overlaps, and edges that cannot be joined."
    ),
)

space_options = options(
    click.option("--degree", type=int, help="Spline degree.  [default: 3]"),
    click.option("--level", type=int, help="Halve every knot span this many times."),
    click.option("--size", type=float, help="Element length, in the geometry's units."),
)


def open_geometry(
    name: str,
    glue_tol: float | None = None,
    cad_size: float | None = None,
    allow_cracks: bool = False,
) -> "Geometry":
    """The geometry in the file `name`, or else the shape of that name."""
    path = Path(name)
    if not path.is_file() and (shape := name.lower().replace("-", "_")) in SHAPES:
        if glue_tol is not None or cad_size is not None:
            raise click.UsageError(
                f"--glue-tol and --cad-size apply to files, and {name} is a shape"
            )

        from igagrf.geometry import shapes

        return (
            shapes.icosphere(_ICOSPHERE_LEVEL) if shape == "icosphere" else getattr(shapes, shape)()
        )
    if not path.exists() and not path.suffix:
        raise FileNotFoundError(f"{name} is neither a file nor a shape ({', '.join(SHAPES)})")

    from igagrf.io.loading import load_geometry

    return load_geometry(path, tol=glue_tol, cad_size=cad_size, allow_cracks=allow_cracks)


def check_distinct(inputs: dict[str, str | None], outputs: dict[str, str | None]) -> None:
    """Refuse an output that is one of the inputs. Both map an option's name to a path."""
    for option, target in outputs.items():
        for name, source in inputs.items():
            both = [Path(path) for path in (target, source) if path and Path(path).exists()]
            if len(both) == 2 and both[0].samefile(both[1]):
                raise click.UsageError(f"{option} would overwrite {name}; choose another name")
