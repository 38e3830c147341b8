"""Import optional dependencies where they are used."""

from importlib import import_module
from types import ModuleType


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"{purpose} needs {module}, from the '{extra}' extra; "
            f'in a clone of igagrf, run: pip install ".[{extra}]"'
        ) from error
