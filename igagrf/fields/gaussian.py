"""The field Z = γ(L)W."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, diags_array

from igagrf.fields.base import Field
from igagrf.fields.covariance import Covariance
from igagrf.fields.noise import NOISES, CoarseNoise, WhiteNoise
from igagrf.fields.streams import Seed, Streams
from igagrf.fractional.application import Application, Settings, checked_settings
from igagrf.fractional.base import Method
from igagrf.fractional.density import Density
from igagrf.linalg.blocks import Block, scale_rows
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import one_of
from igagrf.runtime.threads import use_workers
from igagrf.spaces.coefficients import checked, describe, values_at
from igagrf.spaces.function import Function, PointFunction
from igagrf.spaces.operator import EllipticOperator, checked_operator


class GaussianField(Field):
    """Z = mean + γ(L)W for white noise W. The coefficients have covariance γ²(M⁻¹A) M⁻¹.

    `density` is γ: any vectorised function of the eigenvalue λ, or one from `igagrf.densities`.
    `mean` is a number, a callable of `(n, 3)` points or a `Function`. `method`, `solver` and `tol`
    are as in `FractionalOperator`; `tol` holds in the root mean square over the noise.

    The noise comes from a sparse factor of the mass matrix. With `noise="square-root"` it comes
    from √M as in HSR (15), which has the same distribution and is slower.
    """

    def __init__(
        self,
        L: EllipticOperator,
        density: Density,
        *,
        mean: PointFunction = 0,
        method: str | Method = "auto",
        solver: str = "auto",
        tol: float = 1e-6,
        noise: str = "factor",
    ) -> None:
        self.operator = checked_operator(L)
        self.space = L.space
        if not callable(density):
            raise ValueError(
                f"density must be a function of the eigenvalue, such as one from "
                f"igagrf.densities, not {density!r}"
            )
        self._density = density
        self._given_mean = checked("mean", mean)
        self._settings = checked_settings(method, solver, tol)
        self._noise_kind = one_of("noise", noise, NOISES)
        self._sampler, self._mean  # noqa: B018  (bad input shows now, not at the first sample)

    @property
    def mean(self) -> Function:
        """The expected value."""
        return self._mean

    def sample_pair(
        self, n: int | None = None, *, rng: Seed = None, start: int = 0, workers: int | None = None
    ) -> tuple[Function, Function]:
        """`(fine, coarse)`: samples in this space and the next coarser, driven by the same noise.

        `fine` is what `sample` gives, and `coarse` has the law of this model on `space.coarser`.
        """
        count, start = self._check_request(n, start)
        streams, coarse = Streams.from_rng(rng), self._coarser
        with use_workers(workers):
            fine = self._draw(streams, start, count)
            drawn = coarse._filter_noise(self._coarse_noise, streams, start, count)
        return (
            self._as_samples(*fine, streams, start, n),
            coarse._as_samples(*drawn, streams, start, n),
        )

    def __repr__(self) -> str:
        return f"<GaussianField with density {self._describe_density()} of {self.operator!r}>"

    def _draw(self, streams: Streams, start: int, count: int) -> tuple[Floats, Mapping[str, Any]]:
        return self._filter_noise(self._noise, streams, start, count)

    def _filter_noise(
        self, noise: WhiteNoise | CoarseNoise, streams: Streams, start: int, count: int
    ) -> tuple[Floats, Mapping[str, Any]]:
        inner, outer, mean = self._noise_scale, self._scale, self._mean.coefficients
        has_mean = mean.any()

        def load(part: slice) -> Block:
            block = noise.block(streams, start + part.start, part.stop - part.start)
            return block if inner is None else scale_rows(inner, block, block)

        def finish(block: Block) -> Block:
            block = block if outer is None else scale_rows(outer, block, block)
            return np.add(block, mean[:, None], out=block) if has_mean else block

        return self._sampler.stream(count, load, "sampling", finish)

    def _apply_covariance(self, loads: Floats) -> Floats:
        if self._scale is None:
            return self._covariance.times(loads)
        return self._covariance.times(loads * self._scale) * self._scale

    def _variance_of(self, functionals: csr_array) -> Floats:
        return self._covariance.variances(self._scaled(functionals))

    def _variance_at(self, basis: csr_array) -> Floats:
        return self._covariance.point_variances(self._scaled(basis))

    def _rough_variance_at(self, basis: csr_array) -> Floats:
        return self._rough_covariance.point_variances(self._scaled(basis))

    def _scaled(self, rows: csr_array) -> csr_array:
        return rows if self._scale is None else csr_array(rows @ diags_array(self._scale))

    def _parameters(self) -> Mapping[str, Any]:
        model = {"density": self._describe_density(), **self.operator._parameters()}
        return {**model, "mean": describe(self._given_mean), "noise": self._noise_kind}

    def _describe_density(self) -> str:
        density: Any = self._density
        if type(density).__module__.startswith("igagrf."):
            return repr(density).lstrip("_").replace("=_", "=")
        return str(getattr(density, "__name__", type(density).__name__))

    @property
    def _numerics(self) -> Settings:
        """The settings for γ(L), which comes before `_scale`."""
        return self._settings

    @property
    def _scale(self) -> Floats | None:
        """A factor for each coefficient of γ(L)W."""
        return None

    @property
    def _noise_scale(self) -> Floats | None:
        """A factor for each entry of the load vector."""
        return None

    @lazy
    def _mean(self) -> Function:
        mean = self._given_mean
        if callable(mean) and self.space.degree == 1:  # a projection would overshoot at a jump
            return Function(self.space, values_at("mean", mean, self.space.nodes))
        if callable(mean):
            return self.space.project(mean)
        return Function(self.space, np.full(self.space.ndofs, mean))

    @lazy
    def _sampler(self) -> Application:
        return Application(self.operator, self._density, self._numerics, white=True)

    @lazy
    def _covariance(self) -> Covariance:
        return Covariance(
            self.operator, self._density, self._numerics, self._noise_scale, self._sampler
        )

    @lazy
    def _rough_covariance(self) -> Covariance:
        settings = replace(self._numerics, tol=max(self._settings.tol, 1e-4))
        return Covariance(self.operator, self._density, settings, self._noise_scale, self._sampler)

    @lazy
    def _noise(self) -> WhiteNoise:
        return WhiteNoise(self.space, self.operator._lumped, self._noise_kind, self._settings.tol)

    @lazy
    def _coarse_noise(self) -> CoarseNoise:
        return CoarseNoise(self._noise, self.space, self.operator._lumped)

    @lazy
    def _coarser(self) -> Self:
        """The same model on the next coarser space."""
        if (space := self.space.coarser) is None:
            raise ValueError(
                "this space has no coarser level; make one that has, with "
                "discretize(geometry, level=j) for j of 1 or more"
            )
        field = object.__new__(type(self))
        field.__dict__.update(without_caches(self), space=space, operator=self.operator._on(space))
        return field
