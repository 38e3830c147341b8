"""Convergence of a random field: samples driven by one noise, and covariances."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from igagrf.fields.gaussian import GaussianField
from igagrf.fields.noise import CoarseNoise
from igagrf.fields.streams import Seed, Streams
from igagrf.geometry.base import Geometry
from igagrf.linalg.blocks import Block
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import as_points, whole_number
from igagrf.spaces.base import Space
from igagrf.spaces.discretize import discretize
from igagrf.spaces.function import Function
from igagrf.studies.ladder import (
    Errors,
    Ladder,
    collect,
    ladders,
    nested_errors,
    relative_accuracy,
    rms_norm,
)
from igagrf.studies.study import Study

_POINTS = 32


def field_convergence(
    geometry: Geometry,
    model: Callable[[Space], GaussianField],
    *,
    degrees: Iterable[int] | None = None,
    levels: Iterable[int] | None = None,
    samples: int = 32,
    points: ArrayLike | None = None,
    covariance: Callable[[Floats, Floats], ArrayLike] | None = None,
    rng: Seed = 0,
) -> Study:
    """The strong error and the covariance error of the field `model(space)`, by degree and level.

    The strong error is (E‖Z − Z_finest‖²)^½ in L², over `samples` draws in which one white noise
    drives all levels. The covariance error is the largest over all pairs of `points`, as a share
    of the largest variance, and needs no sampling. It is taken against `covariance(x, y)`, which
    maps two `(n, 3)` arrays to `(n,)`, or else against the finest level. The points default to 32
    that are spread over the geometry, and with `points=[]` this error is left out.

    `degrees`, `levels` and the rates are as in `convergence`.
    """
    if not callable(model):
        raise ValueError(
            f"model must map a space to a field, as lambda space: igagrf.Matern(space, nu=1, "
            f"range=0.5) does, and {model!r} does not"
        )
    if covariance is not None and not callable(covariance):
        raise ValueError(f"covariance must be a callable of two point arrays, not {covariance!r}")
    samples, streams = whole_number("samples", samples, minimum=1), Streams.from_rng(rng)

    def run(ladder: Ladder) -> tuple[Ladder, list[Errors]]:
        fields = [checked_field(model(ladder.spaces[0]), "model must give")]
        if fields[0].space is not ladder.spaces[0]:
            raise ValueError("model must give a field on the space that it is given")
        while len(fields) < len(ladder.spaces):
            fields.append(fields[-1]._coarser)
        covariances = [_covariance_errors(fields, places, covariance)] if len(places) else []
        return ladder, [_strong_errors(fields, samples, streams), *covariances]

    places = _spread(geometry) if points is None else _given_points(points, geometry)
    title = "Errors of the field against the finest level"
    if covariance is not None:
        title += " and the exact covariance"
    return collect(title, map(run, ladders(geometry, degrees, levels)))


def checked_field(field: object, demand: str) -> GaussianField:
    """`field`, if it filters white noise."""
    if not isinstance(field, GaussianField):
        raise ValueError(
            f"{demand} a Matern field or a GaussianField, not a {type(field).__name__}: "
            f"the study compares filters of one white noise"
        )
    return field


@dataclass(frozen=True)
class _Pinned:
    """A noise that keeps its own streams, so that each coarser level can have fresh ones."""

    noise: Any
    streams: Streams

    def block(self, _: Streams, start: int, count: int) -> Block:
        return self.noise.block(self.streams, start, count)


def coupled_samples(fields: list[GaussianField], count: int, streams: Streams) -> list[Function]:
    """`count` samples of each of `fields`, from the finest on, that one white noise drives."""
    finest = fields[0].sample(count, rng=streams.seed)
    samples = [finest]
    noise: Any = _Pinned(fields[0]._noise, streams)
    for depth, (fine, coarse) in enumerate(pairwise(fields)):
        restricted = CoarseNoise(noise, fine.space, fine.operator._lumped)
        noise = _Pinned(restricted, streams.independent(depth))
        samples.append(Function(coarse.space, coarse._filter_noise(noise, streams, 0, count)[0]))
    return samples


def _strong_errors(fields: list[GaussianField], count: int, streams: Streams) -> Errors:
    samples = coupled_samples(fields, count, streams)
    size = rms_norm(
        Function(fields[0].space, samples[0].coefficients - fields[0].mean.coefficients)
    )
    return nested_errors("strong_", samples, relative_accuracy(samples[0]) * size)


def _covariance_errors(fields: list[GaussianField], points: Floats, exact: Any) -> Errors:
    matrices = [field.covariance(points) for field in fields]
    reference = matrices[0] if exact is None else _kernel_matrix(exact, points)
    if not (variance := reference.diagonal().max()) > 0:
        raise ValueError("the variance is zero at all the points; choose others, or another model")
    errors = [float(np.abs(matrix - reference).max() / variance) for matrix in matrices]
    floor = fields[0]._settings.tol
    if exact is not None:
        return Errors("covariance_", errors, None, floor)
    changes = [float(np.abs(a - b).max() / variance) for a, b in pairwise(matrices)]
    return Errors("covariance_", [None, *errors[1:]], [None, *changes], floor)


def _kernel_matrix(kernel: Callable[[Floats, Floats], ArrayLike], points: Floats) -> Floats:
    n = len(points)
    values = np.asarray(kernel(np.repeat(points, n, axis=0), np.tile(points, (n, 1))), np.float64)
    if values.shape != (n * n,) or not np.isfinite(values).all():
        raise ValueError(
            f"covariance must map two arrays of shape ({n * n}, 3) to {n * n} finite numbers, "
            f"but gave shape {values.shape}, with {np.sum(~np.isfinite(values))} not finite"
        )
    return values.reshape(n, n)


def _given_points(points: ArrayLike, geometry: Geometry) -> Floats:
    return as_points(points, planar=geometry._planar) if np.size(points) else np.empty((0, 3))


def _spread(geometry: Geometry) -> Floats:
    """Fixed points, dense by area. Gauss points avoid the nodes, where errors are untypical."""
    space, level = discretize(geometry, degree=1, level=0), 0
    while space.ndofs < _POINTS:
        space = discretize(geometry, degree=1, level=(level := level + 1))
    rules = [(rule.points, rule.weights) for rule in space._quadrature(extra=1)]
    points, weights = map(np.concatenate, zip(*rules, strict=True))
    return np.random.default_rng(0).choice(points, _POINTS, p=weights / weights.sum())
