"""Values that are computed once per object."""

import threading
from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar, overload

T = TypeVar("T")


class lazy(Generic[T]):
    """Like `functools.cached_property`, but threads that ask at once share one computation."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self._name = compute.__name__
        self.__doc__ = compute.__doc__

    @overload
    def __get__(self, instance: None, owner: type) -> Self: ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: object, owner: type) -> T | Self:
        if instance is None:
            return self
        state = instance.__dict__
        lock_name = f"{self._name} lock"
        try:
            with state.setdefault(lock_name, threading.RLock()):
                if self._name not in state:
                    state[self._name] = self._compute(instance)
        finally:
            state.pop(lock_name, None)
        return state[self._name]


def without_caches(instance: object) -> dict[str, Any]:
    """The state of `instance` less its `lazy` values, for `__getstate__`."""
    return {
        name: value
        for name, value in dict(instance.__dict__).items()
        if not isinstance(getattr(type(instance), name.removesuffix(" lock"), None), lazy)
    }
