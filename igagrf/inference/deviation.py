"""The standard deviation of a field, in a form that can be saved and plotted."""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from igagrf.fields.base import Field
from igagrf.runtime.arrays import Floats
from igagrf.spaces.function import Evaluable, Function

_SAMPLES_AT_ONCE = 32


class _Deviation(Evaluable):
    _info: dict[str, Any]

    @property
    def info(self) -> Mapping[str, Any]:
        """The model, and for an estimate its `"samples"` and `"relative_error"`. Read-only."""
        return MappingProxyType(self._info)

    @property
    def _count(self) -> None:
        return None

    def __getitem__(self, index: Any) -> Any:
        raise TypeError("a standard deviation has no items; call it on points")

    def __repr__(self) -> str:
        how = f", from {self._info['samples']:,} samples" if "samples" in self._info else ""
        return f"<standard deviation on {self.space.ndofs:,} unknowns{how}>"


class ExactDeviation(_Deviation):
    """The root of the field's variance."""

    def __init__(self, field: Field) -> None:
        self.space, self._field, self._info = field.space, field, dict(field.mean.info)

    def _values(self, basis: csr_array, points: Floats) -> Floats:
        return np.sqrt(self._field._variance_at(basis))


class SampledDeviation(_Deviation):
    """The root mean square of a batch of centred samples."""

    def __init__(self, errors: Function) -> None:
        self.space, self._errors, count = errors.space, errors, len(errors)
        self._info = {**errors.info, "samples": count, "relative_error": 1 / math.sqrt(2 * count)}

    def _values(self, basis: csr_array, points: Floats) -> Floats:
        rows, squares = self._errors.coefficients, np.zeros(basis.shape[0])
        for first in range(0, len(rows), _SAMPLES_AT_ONCE):
            squares += np.sum((basis @ rows[first : first + _SAMPLES_AT_ONCE].T) ** 2, axis=1)
        return np.sqrt(squares / len(rows))
