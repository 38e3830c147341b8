"""The running moments of one term of a multilevel sum."""

import math

import numpy as np

from igagrf.runtime.arrays import Floats


class Tally:
    """Moments up to the fourth, in constant memory, of values in units of the target error."""

    def __init__(self) -> None:
        self.count = 0
        self.low, self.high = math.inf, -math.inf
        self._origin = 0.0
        self._sums = np.zeros(4)

    def add(self, values: Floats) -> None:
        """Take in more values."""
        if not self.count:
            self._origin = float(np.median(values))  # sums of powers about it do not cancel
        self.count += len(values)
        self.low, self.high = min(self.low, values.min()), max(self.high, values.max())
        with np.errstate(over="ignore", invalid="ignore"):
            self._sums += np.vander(values - self._origin, 5, increasing=True)[:, 1:].sum(axis=0)

    @property
    def mean(self) -> float:
        """The sample mean."""
        return self._origin + float(self._sums[0]) / self.count

    @property
    def variance(self) -> float:
        """The unbiased sample variance."""
        first, second = map(float, self._sums[:2])
        return max(second - first * first / self.count, 0) / (self.count - 1)

    @property
    def standard_error(self) -> float:
        """Of the mean."""
        return math.sqrt(self.variance / self.count)

    def safe_variance(self, jump: float) -> float:
        """The variance plus its own standard error, which is large while rare values are few.

        If all values were equal, the next may still differ by `jump`.
        """
        if self.low == self.high:
            return jump * jump / self.count
        with np.errstate(over="ignore", invalid="ignore"):
            m1, m2, m3, m4 = self._sums / self.count
            spread = m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4 - (m2 - m1**2) ** 2
        if not np.isfinite(spread):
            return math.inf
        return self.variance + math.sqrt(max(spread, 0) / self.count)
