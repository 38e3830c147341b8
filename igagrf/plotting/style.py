"""The colours and widths of what is not a function's value."""

from typing import Any

SURFACE = "#cfdcea"
CURVE = "#35618f"
CURVE_WIDTH = 4.0
OUTLINE: dict[str, Any] = {"colors": "#26323f", "linewidths": 0.6}
OPEN_EDGE: dict[str, Any] = {"colors": "#d62718", "linewidths": 1.6, "capstyle": "round"}
DOT: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.5}


def dot_area(count: int) -> float:
    """The area of an observation's dot in square points: smaller where there are many."""
    return min(max(8000 / max(count, 1), 5), 28)
