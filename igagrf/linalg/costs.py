"""What a solver will cost, before it is built. `solver="auto"` compares these estimates.

The constants are nanoseconds on one core, fitted to `benchmarks/automatic.py`. Only their ratios
matter.
"""

import math
from dataclasses import dataclass

from igagrf.linalg.blocks import split_columns, width_for
from igagrf.linalg.multigrid import needs_coarser
from igagrf.linalg.pencil import Pencil

# By the width of the block: one entry and one row of a sparse product, one entry of a factor.
_ENTRY = {1: 0.6, 4: 0.75, 16: 1.15}
_ROW = {1: 3.0, 4: 6.0, 16: 22.0}
_FACTOR_ENTRY = {1: 0.7, 4: 0.85, 16: 1.4}
_CALL = 8e3


@dataclass(frozen=True)
class Cost:
    """Nanoseconds for the pencil, for one shift, and for one solve by width; bytes per shift."""

    shared: float
    setup: float
    solve: dict[int, float]
    memory: float


def over_blocks(per_block: dict[int, float], columns: int) -> float:
    """The sum of `per_block` over the blocks that hold `columns` vectors."""
    whole, rest = divmod(columns, 16)
    last = sum(per_block[width_for(part.stop - part.start)] for part in split_columns(rest))
    return whole * per_block[16] + last


def product_cost(pencil: Pencil) -> dict[int, float]:
    """One product with a matrix of the pencil's pattern, by width."""
    entries = len(pencil.stiffness.values)
    return {w: _CALL + entries * _ENTRY[w] + pencil.size * _ROW[w] for w in _ENTRY}


def solver_cost(name: str, pencil: Pencil, shift: float, error: float, dim: int) -> Cost:
    """The estimate for K + shift M on a curve or surface of dimension `dim`."""
    if name == "cholesky":
        return _cholesky_cost(pencil, dim)
    size, entries = pencil.size, len(pencil.stiffness.values)
    product, digits = product_cost(pencil), -math.log10(error)
    if pencil.lumped:  # a mesh, whose numbering rarely keeps neighbours close in memory
        product = {w: product[w] * (1 + min(size * w / 1e6, 1.5)) for w in product}
    setup = 8e5 + entries * (5 + 0.17 * entries / size)
    if not needs_coarser(pencil, shift):
        passes = (1.5 + 0.6 * digits) * 2.9
        solve = {w: passes * (product[w] + 3 * _CALL) for w in product}
        return Cost(8 * entries, setup, solve, 12 * entries)
    shared, cycles = (130 * entries, 1.0) if name == "amg" else (85 * entries, 0.45)
    passes = (1 + cycles * digits) * 8.2
    solve = {w: passes * (product[w] + _CALL) for w in product}
    return Cost(shared + 2e6, 1.35 * (setup + 20 * product[1]) + 1e6, solve, 17 * entries)


def _cholesky_cost(pencil: Pencil, dim: int) -> Cost:
    size, entries = pencil.size, len(pencil.stiffness.values)
    if dim == 1:
        fill, per_entry = float(entries), 12.0
    else:  # separators are curves, which grow with the root of the size
        fill = size * 0.078 * (entries / size) ** 0.62 * max(math.log2(size), 5) ** 2
        per_entry = 12 + 0.01 * math.sqrt(entries) + min(fill / 1e6, 8)  # fresh pages, too
    solve = {w: 8 * _CALL + 2 * fill * _FACTOR_ENTRY[w] + 4 * size * _ROW[w] for w in _ROW}
    shared = 1e6 + 900 * size + 25 * entries + 5 * fill
    return Cost(shared, 2e5 + 900 * size + fill * per_entry, solve, 10 * fill)
