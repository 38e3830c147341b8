"""Random streams: sample i depends on the seed and on i alone.

Philox, keyed by the seed and with i as its counter, gives each sample the state of a xoshiro256++
generator of its own. The generators of a block then advance together, one per vector lane.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np

from igagrf.runtime.arrays import Floats

Seed: TypeAlias = (
    int
    | Sequence[int]
    | np.random.SeedSequence
    | np.random.Generator
    | np.random.BitGenerator
    | None
)


@dataclass(frozen=True)
class Streams:
    """One stream of standard normals per sample index. `rng=seed` gives the same streams again."""

    seed: int
    branch: tuple[int, ...] = ()

    @classmethod
    def from_rng(cls, rng: Seed) -> Self:
        """An integer is the seed. From anything else one is drawn, which advances a Generator."""
        if isinstance(rng, Integral) and int(rng) >= 0:
            return cls(int(rng))
        try:
            generator = np.random.default_rng(rng)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"rng must be a non-negative integer, a SeedSequence, a Generator or None, "
                f"not {rng!r}"
            ) from error
        return cls(int.from_bytes(generator.bytes(16), "little"))

    def independent(self, label: int) -> Self:
        """Streams that are independent of these, and of those with another label."""
        return replace(self, branch=(*self.branch, label))

    def normals(self, start: int, count: int, length: int) -> Floats:
        """The first `length` normals of samples `start` to `start + count`, `(length, count)`."""
        from igagrf.fields.normals import draw_normals

        key = np.random.SeedSequence(self.seed, spawn_key=self.branch).generate_state(2, np.uint64)
        states = np.random.Philox(key=key, counter=start).random_raw(4 * count)
        return draw_normals(np.reshape(states, (count, 4)), length)
