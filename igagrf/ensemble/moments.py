"""The mean and variance of an ensemble that is never held at once."""

from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.ensemble.batches import batch_size, runs
from igagrf.fields.base import Field
from igagrf.fields.streams import Seed, Streams
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import as_points, whole_number
from igagrf.runtime.cluster import map_over
from igagrf.runtime.progress import progress
from igagrf.runtime.workload import part_of
from igagrf.spaces.function import Evaluable


@dataclass(frozen=True, eq=False)
class Moments:
    """The `mean` and unbiased `variance`, each `(k,)`, of `count` samples at `points` `(k, 3)`.

    `seed` gives the same samples again.
    """

    points: Floats
    mean: Floats
    variance: Floats
    count: int
    seed: int | None

    def __repr__(self) -> str:
        return f"<Moments of {self.count:,} samples at {len(self.points):,} points>"


def running_moments(
    source: Field | Evaluable,
    n: int | None = None,
    *,
    points: ArrayLike | None = None,
    rng: Seed = None,
    client: Any = None,
) -> Moments:
    """The sample mean and variance Σ(uᵢ − mean)²/(n − 1), in memory that does not grow with n.

    Args:
        source: a field, whose samples 0 to n − 1 are drawn and dropped; or a batch, which may be
            stored or transformed.
        n: the number of samples, at least 2; by default the whole of a batch.
        points: where to take them, `(k, 3)`; by default `space.nodes`.
        rng: the seed of a field's samples, as in `sample`.
        client: a `dask.distributed.Client` that draws a field's samples.
    """
    seed: int | None
    if isinstance(source, Field):
        count, seed = whole_number("n", n, minimum=2), Streams.from_rng(rng).seed
    elif isinstance(source, Evaluable) and source._count is not None:
        count = whole_number("n", len(source) if n is None else n, minimum=2)
        if count > len(source):
            raise ValueError(f"n is {count:,}, but the batch has only {len(source):,} samples")
        if rng is not None or client is not None:
            raise ValueError("rng and client are for drawing from a field; a batch takes neither")
        seed = source.info.get("seed")
    else:
        raise ValueError(f"running_moments takes a field or a batch of samples, not {source!r}")
    space = source.space
    places = as_points(space.nodes if points is None else points, planar=space.geometry._planar)
    size = batch_size(max(space.ndofs, len(places)), here=client is None)
    shared = (source, space.basis_at(places), places)

    mean, squares, done = np.zeros(len(places)), np.zeros(len(places)), 0
    work = partial(_moments_of, seed=seed, total=count)
    results = map_over(client, work, shared, runs(count, size))
    with closing(results), progress(count, "sampling") as advance:
        for added, batch_mean, batch_squares in results:
            # Merging centred sums loses no digits to a large mean.
            shift, share = batch_mean - mean, added / (done + added)
            mean += share * shift
            squares += batch_squares + done * share * shift**2
            done += added
            advance(added)
    return Moments(places, mean, squares / (count - 1), count, seed)


def _moments_of(
    shared: tuple[Field | Evaluable, csr_array, Floats], run: range, seed: int | None, total: int
) -> tuple[int, Floats, Floats]:
    source, basis, points = shared
    if isinstance(source, Field):
        with part_of(total):
            values = source.sample(len(run), rng=seed, start=run.start)._values(basis, points)
    else:
        values = source[run.start : run.stop]._values(basis, points)
    mean = values.mean(axis=0)
    return len(run), mean, np.square(values - mean).sum(axis=0)
