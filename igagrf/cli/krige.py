"""`igagrf krige`: from a table of measurements to a map with its uncertainty."""

import math
from typing import TYPE_CHECKING, Any

import click

from igagrf.cli.common import check_distinct, geometry_options, open_geometry

if TYPE_CHECKING:
    from igagrf.inference.fitted import Fit
    from igagrf.io.measurements import Measurements

_SAMPLES_FOR_DEVIATION = 128
_PICTURES = {
    "plot": ("mean", "mean"),
    "plot_sd": ("sd", "standard deviation"),
    "plot_sample": ("sample", "conditional sample"),
}


def _choice(name: str, choices: tuple[str, ...], text: str) -> Any:
    return click.option(name, type=click.Choice(choices, case_sensitive=False), help=text)


@click.command()
@geometry_options
@click.argument("data")
@click.option("--value", metavar="COLUMN", help="Name or number of the column to krige.")
@click.option("--missing", metavar="CODE", multiple=True, help="Marks a missing value, as -999.")
@_choice("--decimal", ("point", "comma"), "Decimal mark, where the table leaves it open.")
@click.option("--degree", type=int, help="Spline degree.  [default: 2]")
@click.option("--level", type=int, help="Halve every knot span this many times.")
@click.option("--size", type=float, help="Element length, in the geometry's units.")
@click.option("--nu", type=float, help="Smoothness.  [default: fitted]")
@click.option("--range", "length", type=float, help="Correlation range.  [default: fitted]")
@click.option("--sigma", type=float, help="The field's standard deviation.  [default: fitted]")
@click.option("--noise", metavar="NUMBER|COLUMN", help="That of the errors.  [default: fitted]")
@_choice("--trend", ("constant", "linear"), "Unknown part of the mean.  [default: constant]")
@click.option("--mean", type=float, help="A known mean, in place of a trend.")
@click.option("--radius", type=float, default=0.0, help="Values are averages within this distance.")
@_choice("--boundary", ("neumann", "dirichlet"), "Condition at open edges.")
@_choice("--method", ("auto", "dense", "iterative"), "Linear algebra.")
@click.option("--folds", type=click.IntRange(min=0), default=10, help="0 for none.  [default: 10]")
@click.option("-n", "count", type=click.IntRange(min=0), default=0, help="Conditional samples.")
@click.option("--seed", type=click.IntRange(min=0), help="By default one is drawn and printed.")
@click.option("-o", "--output", metavar="FILE", help="A .vtu, .csv or .npz: mean, sd and samples.")
@click.option("--at", metavar="FILE", help="Write values at this mesh's nodes or these points.")
@click.option("--plot", metavar="PICTURE", help="Draw the mean with the observations on it.")
@click.option("--plot-sd", metavar="PICTURE", help="Draw the standard deviation.")
@click.option("--plot-sample", metavar="PICTURE", help="Draw the first conditional sample.")
@click.option("--workers", type=click.IntRange(min=1), help="Threads.  [default: all cores]")
def krige(geometry: str, data: str, **given: Any) -> None:
    """Interpolate measurements by kriging, with a Matérn model that is fitted to them.

    GEOMETRY is a file or the name of a shape. DATA is a table with the columns x, y, z or lon, lat,
    and one of values. Without --size or --level, the resolution follows from the data.
    """
    _check_options(geometry, data, given)

    import igagrf as ig
    from igagrf.cli.stations import linear_trend, lines_in_messages, places_in, points_of, space_for
    from igagrf.io.saving import check_output
    from igagrf.runtime.threads import use_workers

    with use_workers(given["workers"]):
        loaded = open_geometry(
            geometry, given["glue_tol"], given["cad_size"], given["allow_cracks"]
        )
        table, noise = _read(data, loaded._planar, given)
        points = points_of(table.places, table.angular, loaded)
        places = places_in(given["at"], loaded) if given["at"] else None
        space = space_for(
            loaded, points, *(given[n] for n in ("length", "degree", "level", "size"))
        )
        if given["output"]:
            check_output(
                given["output"], count=2 + given["count"], values=True, space=space, at=places
            )
        trend: Any = linear_trend(points) if given["trend"] == "linear" else "constant"
        with lines_in_messages(data, table.lines):
            fitted = ig.fit(
                space,
                points,
                table.values - (given["mean"] or 0),
                nu=given["nu"],
                range=given["length"],
                sigma=given["sigma"],
                noise=noise,
                trend=trend if given["mean"] is None else None,
                radius=given["radius"],
                boundary=given["boundary"] or "neumann",
                method=given["method"] or "auto",
            )
            _report(fitted, given)
        _write(_results(fitted.posterior, given), points, table, places, given)


def _check_options(geometry: str, data: str, given: dict[str, Any]) -> None:
    """All that can be refused before any work is done."""
    from igagrf.io.saving import check_output
    from igagrf.plotting import check_plot
    from igagrf.runtime.checks import finite_number, positive_number

    if given["mean"] is not None and given["trend"]:
        raise click.UsageError("give --mean or --trend, not both")
    if given["folds"] == 1:
        raise click.UsageError("--folds must be 2 or more, or 0 for no cross-validation")
    if not given["output"] and (given["at"] or (given["count"] and not given["plot_sample"])):
        raise click.UsageError("say where the values go, with -o FILE")
    finite_number("--mean", given["mean"] or 0)
    for option, name in (("--nu", "nu"), ("--range", "length"), ("--sigma", "sigma")):
        if given[name] is not None:
            positive_number(option, given[name])
    pictures = {f"--{n.replace('_', '-')}": given[n] for n in _PICTURES}
    named = [path for path in pictures.values() if path]
    if len(set(named)) < len(named):
        raise click.UsageError("each picture needs a name of its own")
    inputs = {"GEOMETRY": geometry, "DATA": data, "--at": given["at"]}
    check_distinct(inputs, {"-o": given["output"], **pictures})
    for path in named:
        check_plot(path)
    if given["output"]:
        check_output(given["output"], count=2 + given["count"], values=True)


def _read(data: str, planar: bool, given: dict[str, Any]) -> tuple["Measurements", Any]:
    """The table, and the noise as `fit` takes it."""
    from igagrf.io.measurements import read_measurements
    from igagrf.io.text import to_float

    noise = None if given["noise"] is None else to_float(given["noise"])
    table = read_measurements(
        data,
        planar=planar,
        value=given["value"],
        noise=given["noise"] if noise is None else None,
        missing=given["missing"],
        decimal={"point": ".", "comma": ","}.get(given["decimal"]),
    )
    click.echo(
        f"{len(table.values):,} observations of {table.name!r}, from {table.values.min():.6g} to "
        f"{table.values.max():.6g}"
        + f"; skipped {table.skipped:,} row{'s' * (table.skipped > 1)} with missing values"
        * (table.skipped > 0)
    )
    return table, noise if table.noise is None else table.noise


def _report(fitted: "Fit", given: dict[str, Any]) -> None:
    posterior = fitted.posterior
    for name in ("nu", "range", "sigma", "noise"):
        click.echo(f"{name:<6}{fitted._describe(name)}")
    if given["mean"] is None and given["trend"] != "linear":
        error = math.sqrt(posterior.trend_covariance[0, 0])
        click.echo(f"mean  {posterior.trend_coefficients[0]:.6g} ± {error:.2g}")
    estimate = fitted.log_likelihood_error
    note = f" ± {estimate:.2g} (a stochastic estimate)" if estimate else ""
    click.echo(f"log-likelihood {fitted._model.log_likelihoods[0][0]:.2f}{note}")
    if (folds := min(given["folds"], len(fitted._model.observations))) > 1:
        try:
            residuals = fitted.residuals(folds)
        except ValueError as error:
            click.echo(f"igagrf: warning: no cross-validation: {error}", err=True)
        else:
            rmse = math.sqrt((residuals**2).mean())
            click.echo(f"{folds}-fold cross-validated RMSE {rmse:.4g}")


def _results(posterior: Any, given: dict[str, Any]) -> dict[str, Any]:
    """The mean, and the standard deviation and samples if they are wanted."""
    import igagrf as ig

    def with_mean(u: Any) -> Any:
        return ig.Function(u.space, u.coefficients + (given["mean"] or 0), u.info)

    results = {"mean": with_mean(posterior.mean)}
    if given["output"] or given["plot_sd"]:
        samples = None if posterior._maps_exactly else _SAMPLES_FOR_DEVIATION
        results["sd"] = posterior.standard_deviation(samples=samples, rng=0)
        if samples:
            error = results["sd"].info["relative_error"]
            click.echo(f"sd is estimated from {samples} conditional samples, to about {error:.0%}")
    if given["count"] or given["plot_sample"]:
        results["sample"] = with_mean(posterior.sample(given["count"] or 1, rng=given["seed"]))
        click.echo(f"conditional samples with seed {results['sample'].info['seed']}")
    return results


def _write(
    results: dict[str, Any], points: Any, table: "Measurements", places: Any, given: dict[str, Any]
) -> None:
    import igagrf as ig
    from igagrf.cli.stations import view_of
    from igagrf.plotting import save_plot

    if given["output"]:
        wanted = {name: u for name, u in results.items() if name != "sample" or given["count"]}
        ig.save(given["output"], wanted, at=places)
    view = view_of(points, results["mean"].space.geometry)
    for option, (name, title) in _PICTURES.items():
        if path := given[option]:
            dots = points if name == "sd" else (points, table.values)
            drawn = results[name][0] if name == "sample" else results[name]
            save_plot(path, drawn, observations=dots, label=table.name, title=title, view=view)
    if written := [given[option] for option in ("output", *_PICTURES) if given[option]]:
        click.echo(f"wrote {', '.join(written)}")
