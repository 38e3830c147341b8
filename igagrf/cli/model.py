"""The options that describe a field, and the field that they mean."""

import math
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from igagrf.cli.common import options

if TYPE_CHECKING:
    from igagrf.fields.base import Field
    from igagrf.geometry.base import Geometry
    from igagrf.spaces.base import Space

_METHODS = ("auto", "rational", "sinc", "chebyshev", "spectral")
_SOLVERS = ("auto", "cholesky", "multigrid", "bpx-diagonal", "bpx-ssor", "amg")
_OPERATOR = {"boundary", "mass", "direction", "stretch", "method", "terms", "solver", "noise"}
_LENGTH = {"range", "kappa"}

# What each model reads, besides sigma, mean and tol. Any other option is an error, not ignored.
_READS = {
    "--density matern": {"nu", "beta", "normalize", *_LENGTH, *_OPERATOR},
    "--density squared-exponential": {"range", *_OPERATOR},
    "--density band-pass": {"band", *_OPERATOR},
    "--density oscillating": {"theta", "beta", *_LENGTH, *_OPERATOR},
    "--kernel matern": {"nu", "range", "geodesic"},
    "--kernel exponential": {"range", "geodesic"},
    "--kernel gaussian": {"range"},
}


class _Coefficient(click.ParamType):
    """A number, or the file of a stored function."""

    name = "number|file"

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            return float(value)
        except ValueError:
            if not Path(value).exists():
                self.fail(f"{value!r} is neither a number nor a stored function's file", param, ctx)
        from igagrf import load_samples

        stored = load_samples(value)
        return stored[0] if stored._count == 1 else stored


def _choice(name: str, choices: tuple[str, ...], text: str) -> Any:
    return click.option(name, type=click.Choice(choices, case_sensitive=False), help=text)


model_options = options(
    click.option("--nu", type=float, help="Smoothness.  [default: 1]"),
    click.option("--beta", type=float, help="The power, in place of --nu: nu = 2 beta - d/2."),
    click.option("--range", type=_Coefficient(), help="Correlation range, in geometry units."),
    click.option("--kappa", type=_Coefficient(), help="In place of --range: sqrt(8 nu) / range."),
    click.option("--sigma", type=_Coefficient(), help="Standard deviation.  [default: 1]"),
    click.option("--mean", type=_Coefficient(), help="Expected value.  [default: 0]"),
    _choice("--normalize", ("flat", "mean", "pointwise", "none"), "Where sigma holds."),
    _choice("--boundary", ("neumann", "dirichlet", "robin"), "Condition at open edges."),
    click.option("--direction", type=float, nargs=3, metavar="X Y Z", help="Axis of anisotropy."),
    click.option(
        "--stretch", type=float, nargs=2, metavar="ALONG ACROSS", help="Factors of the range."
    ),
    _choice(
        "--density",
        ("matern", "squared-exponential", "band-pass", "oscillating"),
        "Spectral density.",
    ),
    click.option("--band", type=float, nargs=2, metavar="LOW HIGH", help="Eigenvalues to pass."),
    click.option("--theta", type=float, help="Oscillation, from 0 to below 1.  [default: 0.9]"),
    _choice("--kernel", ("matern", "exponential", "gaussian"), "Covariance kernel, for no SPDE."),
    click.option("--geodesic", is_flag=True, default=None, help="Great-circle kernel distance."),
    _choice("--mass", ("auto", "consistent", "lumped"), "Mass matrix."),
    _choice("--method", _METHODS, "How the density is applied."),
    click.option("--terms", type=int, help="The method's poles, nodes, order or modes."),
    _choice("--solver", _SOLVERS, "Linear solver."),
    _choice("--noise", ("factor", "square-root"), "How white noise is made."),
    click.option("--tol", type=float, help="Relative error.  [default: 1e-6; 1e-3 for a kernel]"),
)


@dataclass(frozen=True)
class Model:
    """The values of `model_options`; None is an option that was not given."""

    nu: float | None
    beta: float | None
    range: Any
    kappa: Any
    sigma: Any
    mean: Any
    normalize: str | None
    boundary: str | None
    direction: tuple[float, float, float] | None
    stretch: tuple[float, float] | None
    density: str | None
    band: tuple[float, float] | None
    theta: float | None
    kernel: str | None
    geodesic: bool | None
    mass: str | None
    method: str | None
    terms: int | None
    solver: str | None
    noise: str | None
    tol: float | None

    def __post_init__(self) -> None:
        from igagrf.runtime.checks import finite_number, positive_number

        if self.kernel and self.density:
            raise click.UsageError("give --density or --kernel, not both")
        reads = _READS[self._kind]
        for name in self._given(*(field.name for field in fields(self))):
            if name not in reads | {"sigma", "mean", "tol", "density", "kernel"}:
                raise click.UsageError(f"--{name} does not apply to {self._kind}")
        if len(self._given("band", *_LENGTH)) != 1:
            needed = [f"--{name}" for name in ("range", "kappa", "band") if name in reads]
            raise click.UsageError(
                f"give {'exactly one of ' * (len(needed) > 1)}{' and '.join(needed)}"
            )
        if len(self._given("nu", "beta")) > 1:
            raise click.UsageError("give --nu or --beta, not both")
        if len(self._given("direction", "stretch")) == 1:
            raise click.UsageError("give --direction and --stretch together")
        if self.terms is not None and self.method in (None, "auto"):
            raise click.UsageError("--terms needs a --method")
        for name, value in self._given("nu", "beta", "sigma", "tol", *_LENGTH).items():
            if not callable(value):
                positive_number(f"--{name}", value)
            elif self._kind != "--density matern":
                raise click.UsageError(f"--{name} must be a number with {self._kind}")
        for name, values in self._given("stretch", "band").items():
            for value in values:
                (finite_number if name == "band" else positive_number)(f"--{name}", value)
        if self.band and self.band[1] <= 0:
            raise click.UsageError("--band must end above 0")

    def shortest_range(self, dim: int) -> float:
        """The length that the space has to resolve."""
        factor = min(self.stretch or [1.0])
        if self.band:
            return factor * math.pi / math.sqrt(self.band[1])
        given = self.kappa if self.range is None else self.range
        values = given(given.space.nodes).ravel() if callable(given) else [given]
        if min(values) <= 0:
            raise click.UsageError("the stored range or kappa must be positive everywhere")
        if self.density == "oscillating":  # half a wavelength
            return factor * (math.pi / self.kappa if self.range is None else self.range / 2)
        nu = (self.nu or 1) if self.beta is None else max(2 * self.beta - dim / 2, 0.125)
        return factor * (math.sqrt(8 * nu) / max(values) if self.range is None else min(values))

    def field(self, space: "Space") -> "Field":
        """The field on `space`."""
        import igagrf as ig

        common = self._given("mean", "tol")
        if self.kernel:
            return ig.KernelField(space, self._kernel(space.geometry), **common)
        common.update(self._given("method", "solver", "noise"))
        if self.terms is not None and self.method:
            common["method"] = getattr(ig, self.method.title())(self.terms)
        operator = self._given("boundary", "mass")
        if self.direction and self.stretch:
            operator["diffusion"] = ig.anisotropy(self.direction, *self.stretch)
        if self._kind != "--density matern":
            density = self._density(space.geometry.dim)
            return ig.GaussianField(ig.EllipticOperator(space, **operator), density, **common)
        model = self._given("sigma", "normalize", *_LENGTH) | (
            self._given("nu", "beta") or {"nu": 1}
        )
        if self.normalize == "none":
            model["normalize"] = None
        return ig.Matern(space, **model, **operator, **common)

    @property
    def _kind(self) -> str:
        return f"--kernel {self.kernel}" if self.kernel else f"--density {self.density or 'matern'}"

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def _density(self, dim: int) -> Any:
        from igagrf.fields import densities
        from igagrf.fields.normalization import with_flat_sigma

        if self.band:
            density = densities.band_pass(*self.band)
        elif self.density == "oscillating":
            theta = 0.9 if self.theta is None else self.theta
            kappa = self.kappa or 2 * math.pi / self.range
            density = densities.oscillating(kappa, theta, self.beta or 1.5)
        else:
            density = densities.squared_exponential(self.range / 2)
        stretch = math.prod((self.stretch or (1, 1))[:dim])
        scale = self.shortest_range(dim) / min(self.stretch or [1.0])
        return with_flat_sigma(density, (self.sigma or 1) * math.sqrt(stretch), dim, scale)

    def _kernel(self, geometry: "Geometry") -> Any:
        import numpy as np

        from igagrf import discretize, kernels

        given = self._given("range", "sigma")
        if self.kernel == "matern":
            given["nu"] = self.nu or 1
        if self.geodesic:
            nodes = discretize(geometry, level=0).nodes
            given["sphere_radius"] = float(np.linalg.norm(nodes, axis=1).mean())
        return getattr(kernels, str(self.kernel))(**given)
