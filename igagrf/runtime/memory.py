"""Refuse a request that cannot fit, before anything is allocated."""

from pathlib import Path

import psutil

from igagrf.errors import LimitError

_CGROUP = Path("/sys/fs/cgroup")
_ALWAYS_FITS = 2**24


def available_memory() -> int:
    """The bytes that this process can still take, within a container's limit if there is one."""
    available = int(psutil.virtual_memory().available)
    try:
        limit = int((_CGROUP / "memory.max").read_text())
        usage = dict(line.split() for line in (_CGROUP / "memory.stat").read_text().splitlines())
        return min(available, max(limit - int(usage["anon"]), 0))
    except (OSError, ValueError, KeyError):  # no container, or no limit
        return available


def require_memory(nbytes: float, what: str, remedy: str) -> None:
    """Raise `LimitError` unless `nbytes` are available for `what`."""
    if nbytes > _ALWAYS_FITS and nbytes > (available := available_memory()):
        raise LimitError(
            f"{what} would need about {min(nbytes, 1e300) / 2**30:.3g} GiB of memory, "
            f"and {available / 2**30:.3g} GiB are available; {remedy}"
        )
