"""The terms of the multilevel sum, and the drawing of their samples, here or on a cluster."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from igagrf.fields.gaussian import GaussianField
from igagrf.fields.kernel_field import KernelField
from igagrf.inference.multilevel_tally import Tally
from igagrf.runtime.arrays import Floats
from igagrf.runtime.cluster import map_over
from igagrf.runtime.progress import progress
from igagrf.runtime.threads import use_workers
from igagrf.spaces.function import Function

Coupled = GaussianField | KernelField  # the fields that have `sample_pair`
Quantity: TypeAlias = Callable[[Function], ArrayLike]

_BATCH_BYTES = 2**26
_BATCH = (32, 2048)
_OVERHEAD = 300  # the calls that draw one sample take as long as solving for this many unknowns
_THREADED = 1000  # unknowns; on a smaller space threads only wait for the interpreter


def cost_of(field: Coupled) -> int:
    """The work for one sample, in unknowns. A model, unlike a clock, is the same on every run."""
    return field.space.ndofs + _OVERHEAD


class Term:
    """Q on `field`, which is `depth` levels below the finest; if `paired`, less Q on the next.

    `values` tallies the term itself, and `fine` and `coarse` its two parts.
    """

    def __init__(self, field: Coupled, depth: int, *, paired: bool) -> None:
        self.field, self.depth, self.paired = field, depth, paired
        self.cost = cost_of(field) + (cost_of(field._coarser) if paired else 0)
        self.values, self.fine, self.coarse = Tally(), Tally(), Tally()
        self.seconds = 0.0


class _Task(NamedTuple):
    depth: int
    paired: bool
    seed: int
    start: int
    length: int


class Sampler:
    """Draws for terms, each from streams of its own, and tallies in units of `unit`."""

    def __init__(
        self, field: Coupled, quantity: Quantity, unit: float, seed: int, client: Any
    ) -> None:
        self._shared, self._unit, self._seed, self._client = (field, quantity), unit, seed, client

    def extend(self, goals: Mapping[Term, int]) -> None:
        """Bring each term up to its number of samples."""
        terms = {(term.depth, term.paired): term for term in goals}
        work = sum(max(goal - term.values.count, 0) * term.cost for term, goal in goals.items())
        starts = {term: term.values.count for term in goals}
        tasks = (task for term in goals for task in self._tasks(term, starts[term], goals[term]))
        results = map_over(self._client, _evaluate, self._shared, tasks)
        with closing(results), progress(work, "multilevel Monte Carlo") as advance:
            for task, values, seconds in results:
                term, values = terms[task.depth, task.paired], values / self._unit
                term.fine.add(values[0])
                if term.paired:
                    term.coarse.add(values[1])
                term.values.add(values[0] - values[1] if term.paired else values[0])
                term.seconds += seconds
                advance(task.length * term.cost)

    def _tasks(self, term: Term, start: int, stop: int) -> Iterator[_Task]:
        # The batches depend on the space alone, so that every machine sums in the same order.
        size = int(np.clip(_BATCH_BYTES // (8 * term.cost) // 32 * 32, *_BATCH))
        for first in range(start, stop, size):
            yield _Task(term.depth, term.paired, self._seed, first, min(size, stop - first))


def _evaluate(shared: tuple[Coupled, Quantity], task: _Task) -> tuple[_Task, Floats, float]:
    """The quantity of each sample, `(1, count)` or for a pair `(2, count)`, and the time taken."""
    began, (field, quantity) = time.perf_counter(), shared
    for _ in range(task.depth):
        field = field._coarser
    rng = np.random.SeedSequence(task.seed, spawn_key=(task.depth, int(task.paired)))
    with use_workers(1 if field.space.ndofs < _THREADED else None):
        if task.paired:
            batches = list(field.sample_pair(task.length, rng=rng, start=task.start))
        else:
            batches = [field.sample(task.length, rng=rng, start=task.start)]
    values = np.array([_checked(quantity(batch), batch) for batch in batches])
    return task, values, time.perf_counter() - began


def _checked(result: ArrayLike, batch: Function) -> Floats:
    values = np.asarray(result)
    if values.dtype.kind not in "biuf" or values.shape not in ((len(batch),), (len(batch), 1)):
        raise ValueError(
            f"quantity must map a batch of {len(batch)} samples to as many real numbers, as "
            f"lambda u: u.integral() does, but gave {values.dtype} of shape {values.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(
            f"quantity is not finite for a sample with {batch.space.ndofs:,} unknowns; "
            f"it must be finite for every sample on every level"
        )
    return values.astype(np.float64).ravel()
