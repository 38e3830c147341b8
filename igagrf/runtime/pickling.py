"""Let objects that hold users' lambdas and closures travel to other processes."""

from typing import Any

from igagrf.runtime.caching import without_caches


class _ByValue:
    def __init__(self, value: object) -> None:
        self._value = value

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return cloudpickle.loads, (cloudpickle.dumps(self._value),)


def portable_state(instance: object) -> dict[str, Any]:
    """For `__getstate__`: no caches, and callables in a form that plain pickle takes.

    A function over a space is left to the outer pickle, which keeps that space shared.
    """
    return {
        name: _ByValue(value) if callable(value) and not hasattr(value, "space") else value
        for name, value in without_caches(instance).items()
    }
