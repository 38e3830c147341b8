"""How long and how curved the patches are, from which resolutions are chosen."""

from dataclasses import dataclass

import numpy as np

from igagrf.geometry.atlas.cells import survey
from igagrf.geometry.atlas.flat import Atlas
from igagrf.runtime.arrays import Floats, Ints
from igagrf.splines.ragged import Ragged

_ANGLES_FOR_ONE_MORE_POINT = np.array([0.25, 0.6, 1.0, 1.5, 2.2, 3.0])


@dataclass(frozen=True)
class Survey:
    """For every span between `breaks`: its greatest length and turning angle, and its degree."""

    breaks: Ragged
    lengths: Floats
    angles: Floats
    degrees: Ints

    @classmethod
    def of(cls, atlas: Atlas) -> "Survey":
        """Measure an atlas."""
        breaks = atlas.breaks
        return cls(breaks, *survey(atlas, breaks), atlas.vectors.degrees[breaks.spans()[0]])

    def on(self, finer: Ragged) -> tuple[Floats, Floats]:
        """Estimates of the lengths and angles of the spans between `finer` breaks."""
        span, share = self._shares(finer)
        return self.lengths[span] * share, self.angles[span] * share

    def gauss_orders(self, finer: Ragged, degree: int) -> Ints:
        """Gauss points per span for products of splines: p + 1, and more where it is coarse."""
        span, share = self._shares(finer)
        for_bends = np.searchsorted(_ANGLES_FOR_ONE_MORE_POINT, self.angles[span] * share)
        for_degree = np.floor((self.degrees[span] - 1).clip(0) * share + 0.51).astype(np.int64)
        return degree + 1 + np.maximum(for_bends, for_degree)

    def _shares(self, finer: Ragged) -> tuple[Ints, Floats]:
        axis, low, high = finer.spans()
        left = self.breaks.below(axis, (low + high) / 2)
        widths = self.breaks.values[left + 1] - self.breaks.values[left]
        return left - axis, np.minimum((high - low) / widths, 1)
