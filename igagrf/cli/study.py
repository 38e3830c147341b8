"""`igagrf study`: convergence rates, and the methods side by side."""

import re
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from igagrf.cli.common import geometry_options, open_geometry, options, space_options
from igagrf.cli.model import Model, model_options

if TYPE_CHECKING:
    from igagrf.geometry.base import Geometry
    from igagrf.studies import Study

_TOL = 1e-10  # far below the errors that a study measures
_METHODS = ("auto", "sinc", "chebyshev", "rational", "spectral")


class _Integers(click.ParamType):
    """A list such as 1,2,5 or 1-4."""

    name = "list"

    def convert(self, value: Any, param: Any, ctx: Any) -> list[int]:
        numbers: list[int] = []
        for part in value.split(","):
            found = re.fullmatch(r"\s*([0-9]{1,3})\s*(?:(?:-|\.\.)\s*([0-9]{1,3})\s*)?", part)
            if found is None or int(found[2] or found[1]) < int(found[1]):
                self.fail(f"{value!r} is not a list such as 1,2,5 or 1-4", param, ctx)
            numbers += range(int(found[1]), int(found[2] or found[1]) + 1)
        return numbers


class _Several(click.ParamType):
    """Values of one type, with commas between them."""

    name = "list"

    def __init__(self, item: click.ParamType) -> None:
        self._item = item

    def convert(self, value: Any, param: Any, ctx: Any) -> list[Any]:
        return [self._item.convert(part.strip(), param, ctx) for part in value.split(",")]


_ladder_options = options(
    click.option("--degrees", type=_Integers(), help="Such as 1-5 or 2,4.  [default: 1-3]"),
    click.option("--levels", type=_Integers(), help="Such as 2-5.  [default: four modest ones]"),
)
_sample_options = options(
    click.option("-n", "samples", type=click.IntRange(min=1), default=32, help="[default: 32]"),
    click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True),
)
_output_options = options(
    click.option("-o", "--output", metavar="FILE", help="A .csv file for the table."),
    click.option("--plot", metavar="PICTURE", help="Draw the errors."),
)


@click.group()
def study() -> None:
    """Measure convergence rates, or compare methods."""


@study.command()
@geometry_options
@_ladder_options
@click.option("--beta", type=float, default=1.0, show_default=True, help="The power.")
@click.option("--kappa", type=float, help="[default: 1 / the geometry's radius]")
@click.option(
    "--boundary",
    type=click.Choice(("neumann", "dirichlet", "robin"), case_sensitive=False),
    default="neumann",
    help="Condition at open edges.",
)
@click.option("--tol", type=float, default=_TOL, show_default=True, help="Error of the solves.")
@_output_options
def convergence(degrees: list[int] | None, levels: list[int] | None, **given: Any) -> None:
    """Errors of a solve, by degree and level.

    It solves (kappa^2 - Laplacian)^beta u = f on GEOMETRY, a file or the name of a shape, for a
    linear f. The L2 error is against the exact solution on a sphere or circle, and against the
    finest level elsewhere.
    """
    from igagrf import studies
    from igagrf.runtime.checks import positive_number
    from igagrf.studies.problems import linear_load

    for name in ("beta", "kappa", "tol"):
        if given[name] is not None:
            positive_number(f"--{name}", given[name])
    files = _Files(given)
    geometry = files.open()
    problem = linear_load(geometry, **given)
    files.report(
        studies.convergence(
            geometry, problem.solve, exact=problem.exact, degrees=degrees, levels=levels
        )
    )


@study.command()
@geometry_options
@_ladder_options
@model_options
@_sample_options
@_output_options
def field(
    degrees: list[int] | None, levels: list[int] | None, samples: int, seed: int, **given: Any
) -> None:
    """Strong and covariance errors of a random field.

    One white noise drives all levels on GEOMETRY, a file or the name of a shape, and errors are
    against the finest. Here --tol is 1e-10 by default.
    """
    from igagrf import studies

    files = _Files(given)
    model: Any = _model({**given, "tol": _TOL if given["tol"] is None else given["tol"]})
    files.report(
        studies.field_convergence(
            files.open(), model.field, degrees=degrees, levels=levels, samples=samples, rng=seed
        )
    )


@study.command()
@geometry_options
@space_options
@model_options
@click.option(
    "--methods",
    type=_Several(click.Choice(_METHODS, case_sensitive=False)),
    help="[default: sinc,chebyshev,rational]",
)
@click.option(
    "--tols", type=_Several(click.FLOAT), default="1e-2,1e-4,1e-6,1e-8", show_default=True
)
@_sample_options
@_output_options
def methods(
    degree: int | None,
    level: int | None,
    size: float | None,
    methods: list[str] | None,
    tols: list[float],
    samples: int,
    seed: int,
    **given: Any,
) -> None:
    """Error against time of sinc, Chebyshev and rational.

    Every method draws the same samples on GEOMETRY, a file or the name of a shape, at every
    tolerance. Here --beta is 1.25 by default, since an integer leaves nothing to approximate.
    """
    from igagrf import discretize, studies

    files = _Files(given)
    if any(given[name] is not None for name in ("method", "terms", "tol")):
        raise click.UsageError("give --methods and --tols here, not --method, --terms or --tol")
    if given["density"] in (None, "matern") and given["nu"] is None and given["beta"] is None:
        given["beta"] = 1.25
    model: Any = _model(given)
    space = discretize(files.open(), degree=degree, level=level, size=size)
    files.report(
        studies.compare_methods(
            model.field(space), methods=methods, tols=tols, samples=samples, rng=seed
        )
    )


def _model(settings: dict[str, Any]) -> Model:
    if settings["kernel"]:
        raise click.UsageError("a study compares filters of white noise; leave out --kernel")
    return Model(**settings)


class _Files:
    """The geometry and the outputs, taken out of a command's arguments and checked at once."""

    def __init__(self, given: dict[str, Any]) -> None:
        from igagrf.plotting import check_plot
        from igagrf.runtime.files import check_writable

        self._name = given.pop("geometry")
        self._reading = [given.pop(name) for name in ("glue_tol", "cad_size", "allow_cracks")]
        table, picture = given.pop("output"), given.pop("plot")
        if table is not None and check_writable(table).suffix.lower() != ".csv":
            raise click.UsageError(f"-o takes a .csv file, not {table}; for a picture use --plot")
        if picture is not None:
            check_plot(picture)
        self._targets = [path for path in (table, picture) if path is not None]

    def open(self) -> "Geometry":
        return open_geometry(self._name, *self._reading)

    def report(self, result: "Study") -> None:
        name = click.format_filename(Path(self._name).name)
        result = replace(result, title=f"{name}: {result.title}")
        click.echo(result)
        for path in self._targets:
            result.save(path)
