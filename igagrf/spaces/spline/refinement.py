"""Cut the coarsest knots into those of a space and of all its coarser spaces."""

from dataclasses import dataclass, replace

import numpy as np

from igagrf.geometry.atlas.topology import Topology
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.caching import lazy
from igagrf.spaces.spline.hanging import hanging_layout, leading_seams
from igagrf.spaces.spline.knots import Knots
from igagrf.spaces.spline.layout import Layout
from igagrf.splines.ragged import expand, group_max


@dataclass(frozen=True)
class Refinement:
    """Every span of the `coarsest` knots, cut into its number of equal `parts`.

    Coarsening keeps the cuts that lie nearest to those of repeated halving. Where two are equally
    near, facing spans must choose alike, so those that run `backward` choose the other way. A span
    with a `lag` has been coarsened that many times already in the finest space.
    """

    topology: Topology
    coarsest: Knots
    parts: Ints
    backward: Bools
    lag: Ints

    @classmethod
    def uniform(cls, topology: Topology, knots: Knots, parts: Ints) -> "Refinement":
        """With the same power of two in all `parts` that are cut."""
        return cls(topology, knots, parts, np.zeros(len(parts), dtype=bool), np.zeros_like(parts))

    @classmethod
    def at_least(cls, topology: Topology, knots: Knots, parts: Ints) -> "Refinement":
        """With the fewest parts, not under `parts`, on which facing spans agree."""
        group, backward, twisted = knots.linked_spans(topology)
        parts = group_max(group, parts, len(parts))[group]
        return cls(topology, knots, _even(parts, twisted), backward, np.zeros_like(parts))

    def graded(self, wanted: Floats) -> "Refinement":
        """With every span coarsened on its own, while no part exceeds 1 / `wanted` of it."""
        even = replace(self, parts=_even(self.parts, True))
        lag = np.zeros_like(self.lag)
        for coarsened in range(1, even.depth + 1):
            longest = np.ceil(even.parts / even.counts(coarsened)) / even.parts
            lag[(longest * wanted <= 1) & (coarsened <= even._halvings)] = coarsened
        return replace(even, topology=self.topology.loosened(), lag=lag)

    @property
    def depth(self) -> int:
        """The number of coarser spaces."""
        return int((self._halvings - self.lag).max())

    def counts(self, coarsened: int = 0) -> Ints:
        """The number of elements in each span after coarsening that many times."""
        steps = self.lag + coarsened
        return np.where(steps > 0, 2 ** np.maximum(self._halvings - steps, 0), self.parts)

    def knots(self, coarsened: int = 0) -> Knots:
        """The knots after coarsening that many times."""
        counts = self.counts(coarsened)
        span, place = expand(counts)
        parts = self.parts[span]
        ideal = place * parts / counts[span]
        upward = np.where(2 * ideal == parts, self.backward[span], 2 * ideal < parts)
        cut = np.where(upward, np.floor(ideal + 0.5), np.ceil(ideal - 0.5))
        breaks, old = self.coarsest.breaks.cut(span, cut / parts)
        repeats = np.ones(len(breaks.values), dtype=np.int64)
        repeats[old] = self.coarsest.repeats
        return Knots(breaks, repeats)

    def layout(self, degree: int, dim: int, coarsened: int) -> Layout:
        """The continuous splines on those knots."""
        topology, knots = self.topology, self.knots(coarsened)
        if self._leaders is not None:
            return hanging_layout(knots, degree, topology, self._leaders)
        return Layout.joined(knots.vectors(degree, dim), *topology.links(), topology.collapsed)

    @property
    def _halvings(self) -> Ints:
        return np.rint(np.log2(self.parts)).astype(np.int64)

    @lazy
    def _leaders(self) -> Ints | None:
        """The seams that give the traces their knots, or None if all sides have the same."""
        if self.lag.any():
            return leading_seams(self.knots(), self.topology, finest=False)
        if self._conforms():
            return None
        return leading_seams(self.coarsest, self.topology, finest=True)

    def _conforms(self) -> bool:
        knots, (a, b) = self.coarsest, self.topology.seam_pairs()
        which, here, there, close = knots.opposite(a, b)
        if not (np.array_equal(there, knots.within(b)[1]) and close.all()):
            return False
        inner = np.diff(which) == 0
        parts = (
            self.parts[(np.minimum(at[1:], at[:-1]) - side.edge[which[1:]] // 2)[inner]]
            for at, side in [(here, a), (there, b)]
        )
        return np.array_equal(knots.repeats[here], knots.repeats[there]) and np.array_equal(*parts)


def _even(parts: Ints, where: Bools | bool) -> Ints:
    """Even numbers of parts, which coarsen alike from both ends."""
    return parts + (where & (parts > 1)) * (parts % 2)
