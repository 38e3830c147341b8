"""Tell whether a store holds samples of a given field.

A callable coefficient has no name that could be compared, so a store also keeps its first sample
apart, and a field must give that sample again.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from igagrf.fields.base import Field
from igagrf.io.stored.layout import as_json
from igagrf.io.stored.store import Store
from igagrf.runtime.arrays import Floats

PROBE = "first_sample"

_DEFAULT_TOL = 1e-6
_ROUNDING = 1e-11


def check_model(store: Store, field: Field, seed: int) -> None:
    """Raise unless the seed, the parameters and the space are those of the store."""
    if "ensemble" not in store.header:
        raise _refusal(store, "was written by save, and cannot be extended")
    stored = {**store.header["ensemble"], "seed": store.header["info"].get("seed")}
    given = {**as_json(field._parameters()), "seed": seed}
    for name in given:
        if name in stored and not _agree(stored[name], given[name]):
            raise _refusal(store, f"holds samples with {name} {stored[name]}, not {given[name]}")
    theirs, ours = store.space_arrays(), field.space._to_arrays()
    if theirs.keys() != ours.keys() or not all(_agree(theirs[key], ours[key]) for key in ours):
        raise _refusal(store, "holds samples on another geometry or space")


def check_first_sample(
    store: Store, sample: Floats, spread: float, info: Mapping[str, Any]
) -> None:
    """Raise unless `sample`, which lies `spread` from its mean, is the store's first."""
    tol = info.get("tol") or _DEFAULT_TOL
    if info.get("solver") == store.header["info"].get("solver"):
        tol = min(tol, _DEFAULT_TOL)
    allowed = 10 * tol * spread + _ROUNDING * np.linalg.norm(sample)
    if not np.linalg.norm(store.read_array(PROBE) - sample) <= allowed:
        raise _refusal(store, "holds samples of another model: the same seed gives other values")


def _agree(stored: Any, given: Any) -> bool:
    """Equality, but for the rounding by which machines differ."""
    if isinstance(given, float | np.ndarray) and isinstance(stored, float | np.ndarray):
        if np.shape(stored) != np.shape(given):
            return False
        if np.asarray(given).dtype.kind == "f":
            scale = np.abs(given).max(initial=0)
            return np.allclose(stored, given, rtol=0, atol=1e-13 * scale, equal_nan=True)
        return np.array_equal(stored, given)
    return bool(stored == given)


def _refusal(store: Store, cause: str) -> ValueError:
    return ValueError(f"{store.path} {cause}; choose another name, or remove it to start anew")
