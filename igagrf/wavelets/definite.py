"""Keep a compressed covariance positive definite, or show that the kernel is not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np
from scipy.sparse import csr_array

from igagrf.errors import ConvergenceError
from igagrf.runtime.checks import format_point
from igagrf.runtime.threads import single_threaded_blas
from igagrf.wavelets.compression import ERROR_PER_THRESHOLD, compress
from igagrf.wavelets.cross import spread
from igagrf.wavelets.filters import FilterBank
from igagrf.wavelets.kernel_matrix import KernelMatrix

Root = TypeVar("Root")

_SUBMATRIX_SIZE = 160
# Dropping the entries below ε lowers the smallest eigenvalue by up to these multiples of ε,
# where the kernel is rough and where it is smooth.
_ROUGH_LOSS, _SMOOTH_LOSS = 4.0, 64.0
_SAFE_LOSS = 10.0  # with less to spare, an attempt without a shift is mostly wasted
_TIGHTENINGS = 2.5, 4, 6, 1
_REMEDY = (
    "functions of the geodesic distance and functions that are cut off often fail in this way, "
    "and igagrf.kernels has valid ones"
)


@dataclass(frozen=True)
class Definite(Generic[Root]):
    """A positive definite S with `shift` in its diagonal, its `error` with that, and a root."""

    matrix: csr_array
    error: float
    shift: float
    root: Root


def compress_definite(
    bank: FilterBank, kernel: KernelMatrix, tol: float, root_of: Callable[[csr_array], Root]
) -> Definite[Root]:
    """Compress with the smallest shift that lets `root_of` succeed; both together meet `tol`.

    `root_of` raises `ConvergenceError` for a matrix that is not positive definite.
    """
    smallest = _smallest_local_eigenvalue(bank, kernel, tol)
    threshold = min(
        tol / ERROR_PER_THRESHOLD, max(smallest / _ROUGH_LOSS, tol / (2 * _SMOOTH_LOSS))
    )
    for tightening in _TIGHTENINGS:
        compressed = compress(bank, kernel, tol, threshold)
        matrix, threshold = compressed.matrix, compressed.threshold
        diagonal = matrix.diagonal()
        room = tol - compressed.error_with_margin
        shifts = [0.0] if smallest > _SAFE_LOSS * threshold else []
        shifts += [shift for shift in (4 * threshold, 24 * threshold) if shift < room / 2]
        for shift in [*shifts, 0.999 * room]:
            matrix.setdiag(diagonal + shift)
            try:
                return Definite(matrix, compressed.error + shift, shift, root_of(matrix))
            except ConvergenceError:
                continue
        threshold /= tightening
    raise ValueError(
        f"the kernel is not positive definite on these nodes: its correlation matrix, known to "
        f"{compressed.error:.1g}, is indefinite even after a shift of {room:.2g}, the most that "
        f"tol allows; {_REMEDY}"
    )


def _smallest_local_eigenvalue(bank: FilterBank, kernel: KernelMatrix, tol: float) -> float:
    """The least eigenvalue of exact submatrices, on the most crowded cluster at each scale.

    It bounds that of the whole matrix from above, so one below −`tol` condemns the kernel.
    """
    tree, smallest = bank.tree, np.inf
    for level in range(tree.depth + 1):
        low, high = tree.boxes(level)
        width = tree.width(level)
        first = width * int(np.linalg.norm(high - low, axis=1).argmin())
        last = width <= 2 * _SUBMATRIX_SIZE
        slots = np.arange(width) if last else spread(width, 0, _SUBMATRIX_SIZE)
        chosen = np.unique(tree.point_of_slot[first + slots])
        block = kernel.entries(chosen, chosen)
        kernel.check_symmetry(chosen, chosen[np.abs(block - block.T).argmax(axis=1)])
        with single_threaded_blas():
            smallest = min(smallest, float(np.linalg.eigvalsh(block)[0]))
        if smallest < -tol:
            where = "" if level == 0 else f" near {format_point(kernel.points[chosen[0]])}"
            raise ValueError(
                f"the kernel is not positive definite: its correlation matrix on {len(chosen)} "
                f"nodes{where} has the eigenvalue {smallest:.3g}; {_REMEDY}"
            )
        if last:
            break
    return smallest
