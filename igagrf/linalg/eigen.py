"""The lowest eigenpairs of a pencil.

Subspace iteration with a Chebyshev polynomial of (K + σM)⁻¹M. Unlike a single Krylov sequence, it
finds every copy of a multiple eigenvalue, and its solves run on blocks.
"""

import math

import numpy as np
from scipy.linalg import eigh

from igagrf.errors import ConvergenceError
from igagrf.linalg.blocks import Block, by_blocks, combine
from igagrf.linalg.cholesky import Cholesky
from igagrf.linalg.pencil import Pencil
from igagrf.runtime.arrays import Floats
from igagrf.runtime.memory import require_memory
from igagrf.runtime.progress import progress

_ALWAYS_DENSE = 300
_RESIDUAL = 1e-10
_NULL = 3e-15  # relative to the large eigenvalues, one this small is the rounding of 0
_LOG_GROWTH = 14  # how far one pass may lift the lowest mode above the highest
_PASSES = 12
_REMEDY = "ask for fewer modes or use a coarser space"


def uses_dense_algebra(size: int, count: int) -> bool:
    """Whether `count` eigenpairs of `size` cost no less than all of them."""
    return size <= _ALWAYS_DENSE or 6 * (count + 16) >= size


def lowest_eigenpairs(pencil: Pencil, count: int) -> tuple[Floats, Floats]:
    """Ascending eigenvalues of K v = λ M v, and M-orthonormal vectors as columns."""
    spare = count // 2 + 8
    for _ in range(5):
        if uses_dense_algebra(pencil.size, count + spare - count // 2 - 8):
            values, vectors = _all_eigenpairs(pencil)
            break
        if (found := _iterate(pencil, count, -(-(count + spare) // 16) * 16)) is not None:
            values, vectors = found
            break
        spare = 2 * spare + count  # a cluster straddles the end of the subspace
    else:
        raise ConvergenceError(f"the lowest {count} eigenpairs did not converge; {_REMEDY}")
    values[values < _NULL * pencil.large_quotient] = 0
    return values[:count], np.ascontiguousarray(vectors[:, :count])


def _all_eigenpairs(pencil: Pencil) -> tuple[Floats, Floats]:
    require_memory(40.0 * pencil.size**2, f"all {pencil.size:,} eigenpairs", _REMEDY)
    # The inverse keeps the low eigenvalues accurate even where slivers make the top ones huge.
    shift = float(np.median(pencil.quotients)) or 1.0
    mass, matrix = pencil.mass.to_scipy().toarray(), pencil.matrix(shift).to_scipy().toarray()
    inverses, vectors = eigh(mass, matrix, overwrite_a=True, overwrite_b=True)
    inverses = np.maximum(inverses[::-1], 1e-17 / shift)
    return 1 / inverses - shift, vectors[:, ::-1] / np.sqrt(inverses)


def _iterate(pencil: Pencil, count: int, width: int) -> tuple[Floats, Floats] | None:
    size = pencil.size
    require_memory(48.0 * size * width, f"{count:,} eigenpairs of {size:,} unknowns", _REMEDY)
    shift = float(np.median(pencil.quotients)) * width / size / 4
    factor = Cholesky(pencil.matrix(shift), pencil.supernodes)
    start = np.random.default_rng(0).uniform(-1, 1, (size, width))
    vectors = factor.solve(start * np.sqrt(pencil.diagonal(math.inf))[:, None])
    vectors = factor.solve(pencil.mass @ vectors)
    with progress(None, "eigenpairs") as advance:
        for _ in range(_PASSES):
            values, vectors = _rayleigh_ritz(pencil, vectors)
            wanted = vectors[:, :count]
            miss = factor.solve(pencil.mass @ wanted) * (values[:count] + shift) - wanted
            # At a high contrast the rounding of K v keeps the residual up.
            floor = 2e-16 * (pencil.diagonal(0) @ wanted**2) / (values[:count] + shift)
            if np.all(
                np.einsum("ik,ik->k", miss, pencil.mass @ miss) <= np.maximum(_RESIDUAL, floor) ** 2
            ):
                return values, vectors
            # If the whole subspace is a null space, the shift is the only scale there is.
            cut = max(values[-1], 1.3 * values[count - 1], shift / 64)
            if not cut / 32 <= shift <= cut:
                shift = cut / 8
                factor = Cholesky(pencil.matrix(shift), pencil.supernodes)
            vectors = _filtered(pencil, factor, vectors, cut + shift, max(values[0], 0) + shift)
            advance(1)
    return None


def _filtered(pencil: Pencil, factor: Cholesky, vectors: Floats, cut: float, low: float) -> Floats:
    """A polynomial that stays within ±1 where λ + σ ≥ `cut`, and grows below."""
    degree = min(max(int(_LOG_GROWTH / math.acosh(2 * cut / low - 1 + 1e-6)), 2), 30)

    def mapped(x: Block) -> Block:
        image = factor.solve_block(pencil.mass.times(x))
        return combine(2 * cut, image, -1, x, image)

    def polynomial(before: Block) -> Block:
        current = mapped(before)
        for _ in range(degree - 1):
            before, current = current, combine(2, mapped(current), -1, before, before)
        return current

    return by_blocks(polynomial, vectors, pencil.size, pencil.size)


def _rayleigh_ritz(pencil: Pencil, vectors: Floats) -> tuple[Floats, Floats]:
    for _ in range(3):
        gram = vectors.T @ (pencil.mass @ vectors)
        scales = np.diag(gram) ** -0.5
        gram *= np.outer(scales, scales)
        squares, axes = eigh(gram)
        if squares[0] > 1e-3:
            break
        vectors = vectors @ (scales[:, None] * axes / np.sqrt(np.maximum(squares, 1e-15)))
    else:
        raise ConvergenceError("the eigenvectors became dependent; look for degenerate elements")
    energy = vectors.T @ (pencil.stiffness @ vectors) * np.outer(scales, scales)
    values, axes = eigh(energy, gram)
    return values, vectors @ (scales[:, None] * axes)
