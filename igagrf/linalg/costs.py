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
_ENTRY = {1: 0.65, 4: 0.8, 16: 1.7}
_ROW = {1: 2.0, 4: 4.0, 16: 14.0}
_FACTOR_ENTRY = {1: 0.7, 4: 0.85, 16: 1.7}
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
    setup = 1e5 + entries * (4 + 0.22 * entries / size)
    if not needs_coarser(pencil, shift):
        passes = (1.5 + 0.6 * digits) * 2.9
        return Cost(8 * entries, setup, {w: passes * product[w] for w in product}, 12 * entries)
    shared, cycles = (75 * entries, 0.8) if name == "amg" else (45 * entries, 0.55)
    passes = (1 + cycles * digits) * 8.2
    solve = {w: passes * (product[w] + 2 * _CALL) for w in product}
    return Cost(shared + 3e6, 1.35 * (setup + 20 * product[1]) + 2e6, solve, 17 * entries)


def _cholesky_cost(pencil: Pencil, dim: int) -> Cost:
    size, entries = pencil.size, len(pencil.stiffness.values)
    row_length = entries / size
    # On a surface, the fill of a row grows with the logarithm of the size.
    fill = size * (row_length + 9) * 0.0175 * max(math.log2(size), 5) ** 2 if dim == 2 else entries
    setup = 1e5 + 350 * size + fill * (9 + 0.035 * math.sqrt(entries) * (dim == 2) / 3)
    solve = {w: 4 * _CALL + 2 * fill * _FACTOR_ENTRY[w] + 5 * size * _ROW[w] for w in _ROW}
    return Cost(5e5 + 700 * size + 35 * entries + 12 * fill, setup, solve, 10 * fill)
