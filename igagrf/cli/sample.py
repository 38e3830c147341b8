"""`igagrf sample`: from a geometry to samples in a file."""

import secrets
import time
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from igagrf.cli.common import check_distinct, geometry_options, open_geometry, space_options
from igagrf.cli.marginals import parse_distribution
from igagrf.cli.model import Model, model_options
from igagrf.errors import AccuracyWarning

if TYPE_CHECKING:
    from igagrf.geometry.base import Geometry
    from igagrf.spaces.base import Space

_ELEMENTS_PER_RANGE = 8
_ELEMENTS_ACROSS = 24  # at least, however long the range
_COARSEST_MESH = 3  # elements per range; a finer mesh is used as it is


@click.command()
@geometry_options
@space_options
@model_options
@click.option("-n", "count", type=click.IntRange(min=1), help="Number of samples.  [default: 1]")
@click.option("--seed", type=click.IntRange(min=0), help="By default one is drawn and printed.")
@click.option("--start", type=click.IntRange(min=0), default=0, help="Index of the first sample.")
@click.option("--lognormal", is_flag=True, help="Write the exponential of the field.")
@click.option("--marginal", metavar="NAME:A,B", help="Transform to a scipy.stats distribution.")
@click.option("-o", "--output", metavar="FILE", help="A .vtu, .csv, .npz or .zarr to write.")
@click.option("--at", metavar="FILE", help="Write values at this mesh's nodes or these points.")
@click.option("--plot", metavar="PICTURE", help="Draw the first sample.")
@click.option("--workers", type=click.IntRange(min=1), help="Threads.  [default: all cores]")
@click.option("--scheduler", metavar="ADDRESS", help="Compute a .zarr on this Dask cluster.")
def sample(
    geometry: str,
    glue_tol: float | None,
    cad_size: float | None,
    allow_cracks: bool,
    degree: int | None,
    level: int | None,
    size: float | None,
    count: int | None,
    seed: int | None,
    start: int,
    lognormal: bool,
    marginal: str | None,
    output: str | None,
    at: str | None,
    plot: str | None,
    workers: int | None,
    scheduler: str | None,
    **settings: Any,
) -> None:
    """Draw samples of a Gaussian random field.

    GEOMETRY is a file or the name of a shape. Without --size or --level, the resolution follows
    from the range. A .zarr output is written as it goes; the same command resumes or extends it.
    """
    began, model = time.perf_counter(), Model(**settings)
    if output is None and (plot is None or at is not None):
        raise click.UsageError("say where the samples go, with -o FILE or --plot PICTURE")
    if lognormal and marginal:
        raise click.UsageError("give --lognormal or --marginal, not both")
    distribution = parse_distribution(marginal) if marginal else None
    transformed = bool(lognormal or marginal)
    streams = Path(output or "").suffix.lower() == ".zarr" and not (transformed or at)
    if scheduler and not streams:
        raise click.UsageError("--scheduler needs a .zarr output, with no transform and no --at")
    if streams and start:
        raise click.UsageError("a .zarr output holds the samples from 0 on; leave out --start")
    check_distinct({"GEOMETRY": geometry, "--at": at}, {"-o": output, "--plot": plot})

    import igagrf as ig
    from igagrf.io.saving import check_output
    from igagrf.plotting import check_plot, save_plot
    from igagrf.runtime.threads import use_workers

    places = None
    if at is not None:
        from igagrf.io.points import read_places

        places = read_places(at)
    request: dict[str, Any] = {"count": count or 1, "values": transformed, "at": places}
    if plot is not None:
        check_plot(plot)
    if output is not None and not streams:
        check_output(output, **request)

    with use_workers(workers):
        loaded = open_geometry(geometry, glue_tol, cad_size, allow_cracks)
        space = _space_for(loaded, model.shortest_range(loaded.dim), degree, level, size)
        if output is not None and not streams:
            check_output(output, space=space, **request)
        if model.density not in (None, "matern"):  # the other fields warn by themselves
            _warn_if_unresolved(space, model.shortest_range(loaded.dim))
        field = model.field(space)
        result: Any
        if streams and output is not None:
            from igagrf.ensemble import connect

            with connect(scheduler) as client:
                result = ig.write_ensemble(output, field, count or 1, rng=seed, client=client)
        else:
            # A seed that is drawn here is short enough to be typed again.
            result = field.sample(
                count, rng=secrets.randbits(48) if seed is None else seed, start=start
            )
        if transformed:
            result = (
                ig.lognormal(result) if lognormal else ig.with_marginal(result, distribution, field)
            )
        if output is not None and not streams:
            ig.save(output, result, at=places)
        if plot is not None:
            save_plot(plot, result)
    click.echo(
        f"{count or 1:,} sample{'s' * ((count or 1) > 1)} with seed {result.info['seed']} in "
        f"{time.perf_counter() - began:.2g} s: {', '.join(filter(None, [output, plot]))}"
    )


def _warn_if_unresolved(space: "Space", length: float) -> None:
    if length < 1.5 * space.size:
        warnings.warn(
            f"the field varies over {length:.3g}, or only {length / space.size:.2g} elements, "
            f"so its variance will be off; use --size {length / 4:.2g} or less",
            AccuracyWarning,
            stacklevel=1,
        )


def _space_for(
    geometry: "Geometry", length: float, degree: int | None, level: int | None, size: float | None
) -> "Space":
    from igagrf.geometry.mesh import Mesh
    from igagrf.spaces.discretize import discretize

    chosen = level is None and size is None
    if chosen:
        across = geometry.measure ** (1 / geometry.dim) / _ELEMENTS_ACROSS
        size = float(f"{min(length / _ELEMENTS_PER_RANGE, across):.2g}")
    if chosen and isinstance(geometry, Mesh):
        space = discretize(geometry, degree=degree)
        if chosen := space.size * _COARSEST_MESH > length:
            space = discretize(geometry, size=length / (2 * _COARSEST_MESH))
    else:
        space = discretize(geometry, degree=degree, level=level, size=size)
    click.echo(
        f"degree {space.degree}, element size {space.size:.3g}, {space.ndofs:,} unknowns"
        + " (chosen from the range; set --size or --level to change it)" * chosen
    )
    return space
