"""A Gaussian field that is given by its covariance kernel (HHKS sections 4.1 and 4.3)."""

import warnings
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from igagrf.errors import AccuracyWarning
from igagrf.fields.base import Field
from igagrf.fields.kernels import _Isotropic, exponential, gaussian, matern
from igagrf.fields.streams import Seed, Streams
from igagrf.linalg.blocks import split_columns
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import one_of, whole_number
from igagrf.runtime.threads import parallel_map, use_workers
from igagrf.spaces.base import Space
from igagrf.spaces.coefficients import checked, describe
from igagrf.spaces.function import Function, PointFunction
from igagrf.wavelets.compression import check_tolerance
from igagrf.wavelets.interpolation import Interpolation
from igagrf.wavelets.kernel_matrix import Kernel
from igagrf.wavelets.point_field import METHODS, PointField
from igagrf.wavelets.variances import local_variances

_SAME_NODE = 1e-11  # in element sizes
_LEAST_NEIGHBOUR_CORRELATION = 0.5  # of an exponential kernel whose range is three elements


class KernelField(Field):
    """The Gaussian field whose covariance between the nodes of `space` is `kernel`.

    `kernel(x, y)` maps two arrays `(n, 3)` to the covariances `(n,)` of the n pairs; it need not
    be stationary. Between the nodes the field is interpolated in `space`. The kernel's matrix is
    compressed in a basis of wavelets with `moments` vanishing moments, so that each covariance
    is off by at most `tol` √(k(x, x) k(y, y)). That includes any shift of the diagonal that keeps
    the matrix positive definite; `info` gives both figures.

    `method` chooses the sampler: a sparse `"cholesky"` factor, or the `"square-root"` of HHKS
    (4.7), which stores no factor but iterates for every sample. `mean` is a number, a callable
    or a `Function`.
    """

    def __init__(
        self,
        space: Space,
        kernel: Kernel,
        *,
        tol: float = 1e-3,
        mean: PointFunction = 0,
        method: str = "cholesky",
        moments: int = 3,
    ) -> None:
        if not isinstance(space, Space):
            raise ValueError(
                f"space must be a Space, not {type(space).__name__}; call igagrf.discretize first"
            )
        if any(kernel is maker for maker in (exponential, gaussian, matern)):
            raise ValueError(
                "this function makes a kernel, so call it with its parameters first, as in "
                "igagrf.kernels.exponential(range=1)"
            )
        self.space, self.kernel = space, kernel
        self._tol, self._method = check_tolerance(tol), one_of("method", method, METHODS)
        self._moments = whole_number("moments", moments, minimum=1)
        self._given_mean = checked("mean", mean)
        self._prepare()
        if (typical := self._sampler.neighbour_correlation) < _LEAST_NEIGHBOUR_CORRELATION:
            warnings.warn(
                f"neighbouring nodes have a correlation of only {typical:.2g}, so the variance "
                f"sags between them; refine the space until the range covers three elements",
                AccuracyWarning,
                stacklevel=2,
            )

    @property
    def mean(self) -> Function:
        """The expected value."""
        return self._mean

    @property
    def info(self) -> Mapping[str, Any]:
        """The model and its compression, as in the `info` of samples. Read-only.

        `"error"` is the largest error of a correlation that was found between nodes, with the
        `"shift"` of the diagonal counted in. `"kept"` is the share of the entries that are
        stored, and `"factor_kept"` that of the Cholesky factor, both out of ndofs².
        """
        return MappingProxyType({**self._parameters(), **self._sampler.facts})

    def sample_pair(
        self, n: int | None = None, *, rng: Seed = None, start: int = 0, workers: int | None = None
    ) -> tuple[Function, Function]:
        """`(fine, coarse)`: one field, interpolated in this space and in the next coarser.

        With linear elements `fine` is what `sample` gives. At higher degrees the coarser space
        has nodes of its own, so the pair comes from a second matrix on both sets of nodes.
        """
        count, start = self._check_request(n, start)
        streams, coarse = Streams.from_rng(rng), self._coarser
        with use_workers(workers):
            sampler, coarse_nodes = self._on_both_levels
            targets = [(self, slice(self.space.ndofs)), (coarse, coarse_nodes)]
            drawn, how = _draw_for(targets, sampler, streams, start, count)
        return (
            self._as_samples(drawn[0], how, streams, start, n),
            coarse._as_samples(drawn[1], how, streams, start, n),
        )

    def __repr__(self) -> str:
        name = self.kernel if type(self.kernel) is _Isotropic else self._parameters()["kernel"]
        return f"<KernelField: {name} on {self.space.ndofs:,} unknowns, tol {self._tol:g}>"

    def _prepare(self) -> None:
        mean, space = self._given_mean, self.space
        constant = not callable(mean)
        self._mean = (
            Function(space, np.full(space.ndofs, mean)) if constant else space.project(mean)
        )
        self._sampler = self._at(space.nodes)

    def _at(self, points: Floats) -> PointField:
        return PointField(points, self.kernel, self._tol, self._method, self._moments)

    @lazy
    def _interpolation(self) -> Interpolation:
        return Interpolation(self.space)

    @lazy
    def _coarser(self) -> Self:
        if self.space.coarser is None:
            raise ValueError(
                "this space has no coarser level to pair with; take discretize(geometry, level=j) "
                "with j of 1 or more"
            )
        field = object.__new__(type(self))
        vars(field).update(without_caches(self), space=self.space.coarser)
        field._prepare()
        return field

    @lazy
    def _on_both_levels(self) -> tuple[PointField, Ints]:
        """The field at our nodes followed by the coarser ones that are new, and where those are."""
        nodes, coarse = self.space.nodes, self._coarser.space.nodes
        distance, place = KDTree(nodes).query(coarse)
        new = distance > _SAME_NODE * self.space.size
        place[new] = len(nodes) + np.arange(new.sum())
        return self._at(np.vstack([nodes, coarse[new]])) if new.any() else self._sampler, place

    def _parameters(self) -> Mapping[str, Any]:
        if type(self.kernel) is _Isotropic:
            model = self.kernel._parameters()
        else:
            model = {"kernel": getattr(self.kernel, "__name__", type(self.kernel).__name__)}
        settings = {"tol": self._tol, "method": self._method, "moments": self._moments}
        return {**model, "mean": describe(self._given_mean), **settings}

    def _draw(self, streams: Streams, start: int, count: int) -> tuple[Floats, Mapping[str, Any]]:
        drawn, how = _draw_for([(self, slice(None))], self._sampler, streams, start, count)
        return drawn[0], how

    def _apply_covariance(self, loads: Floats) -> Floats:
        result, interpolation = np.empty(loads.shape), self._interpolation

        def apply(rows: slice) -> None:
            values = self._sampler.covariance_times(interpolation.transposed(loads[rows].T))
            result[rows] = interpolation.apply(values).T

        parallel_map(apply, split_columns(len(loads)))
        return result

    def _variance_at(self, basis: csr_array) -> Floats:
        sampler, interpolation = self._sampler, self._interpolation
        scale = diags_array(sampler.deviations, format="csr")
        matrix = sampler.matrix.to_scipy()
        return local_variances(
            sampler.bank, matrix, basis, lambda rows: interpolation.at_nodes(rows) @ scale
        )


def _draw_for(
    targets: Sequence[tuple[KernelField, Any]],
    sampler: PointField,
    streams: Streams,
    start: int,
    count: int,
) -> tuple[list[Floats], Mapping[str, Any]]:
    """Coefficients for each field, whose nodes are at the given index of the sampler's points."""
    drawn = [np.empty((count, field.space.ndofs)) for field, _ in targets]

    def draw(rows: slice) -> int:
        normals = streams.normals(start + rows.start, rows.stop - rows.start, sampler.size)
        values, iterations = sampler.correlate(normals)
        for out, (field, nodes) in zip(drawn, targets, strict=True):
            out[rows] = field._interpolation.apply(values[nodes]).T + field.mean.coefficients
        return iterations

    iterations = max(parallel_map(draw, split_columns(count)), default=0)
    return drawn, {**sampler.facts, "iterations": iterations}
