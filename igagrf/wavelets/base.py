"""What the two kinds of wavelet basis have in common."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from igagrf.runtime.arrays import Floats, Ints


class WaveletBasis(ABC):
    """p functions, from coarse to fine, for values at p `points` `(p, 3)`.

    `levels` `(p,)` gives the level of each. The lowest level holds the scaling functions; all
    others are wavelets with `moments` vanishing moments.
    """

    points: Floats
    levels: Ints
    moments: int

    def transform(self, values: ArrayLike) -> Floats:
        """The coefficients ⟨Z, ψ⟩ from values of Z at `points`, `(p,)` or `(n, p)`, in O(p)."""
        array = self._checked(values, "values")
        return self._analyse(np.atleast_2d(array).T).T.reshape(array.shape)

    def inverse(self, coefficients: ArrayLike) -> Floats:
        """The values at `points` that have these coefficients, `(p,)` or `(n, p)`, in O(p)."""
        array = self._checked(coefficients, "coefficients")
        return self._synthesise(np.atleast_2d(array).T).T.reshape(array.shape)

    def __len__(self) -> int:
        return len(self.points)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__}: {len(self):,} functions on levels {self.levels[0]} to "
            f"{self.levels[-1]}, {self.moments} vanishing moments>"
        )

    def _checked(self, array: ArrayLike, name: str) -> Floats:
        checked = np.asarray(array, dtype=np.float64)
        if checked.ndim not in (1, 2) or checked.shape[-1] != len(self):
            raise ValueError(
                f"{name} must have shape ({len(self)},) or (n, {len(self)}), not {checked.shape}"
            )
        return checked

    @abstractmethod
    def _analyse(self, values: Floats) -> Floats:
        """`transform` on the columns of `(p, k)`, which stay as they are."""

    @abstractmethod
    def _synthesise(self, coefficients: Floats) -> Floats:
        """`inverse` on the columns of `(p, k)`, which stay as they are."""
