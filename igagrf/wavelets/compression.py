"""Compress a kernel matrix until its measured error is within a tolerance."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from igagrf.errors import ConvergenceError
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.checks import positive_number
from igagrf.runtime.threads import single_threaded_blas
from igagrf.wavelets.assembly import assemble
from igagrf.wavelets.cross import spread
from igagrf.wavelets.filters import FilterBank
from igagrf.wavelets.kernel_matrix import KernelMatrix

ERROR_PER_THRESHOLD = 8.0
"""Dropping the entries below ε changes an entry of K by up to about 4ε; this leaves a margin."""

_TOLERANCES = 1e-10, 0.5
_ATTEMPTS = 5
_CHECK_ALL_UP_TO = 1024
_COLUMNS_AT_ONCE = 32
_SPREAD_ROUNDS, _PURSUIT_ROUNDS = 2, 2
_UNCHECKED_COLUMNS = 1.5  # how much worse than the worst checked column the others may be
_MISSED_FEATURE = 30  # an error of so many thresholds does not come from dropping entries


@dataclass(frozen=True)
class Compressed:
    """S ≈ T K Tᵀ, the largest `error` found in Tᵀ S T, and the `threshold` that gave it."""

    matrix: csr_array
    error: float
    threshold: float

    @property
    def error_with_margin(self) -> float:
        """What the error may be in the columns that were not checked."""
        return self.error * (1 if self.matrix.shape[0] <= _CHECK_ALL_UP_TO else _UNCHECKED_COLUMNS)


def check_tolerance(tol: object) -> float:
    """`tol` as a float, if a compression can meet it."""
    value, (low, high) = positive_number("tol", tol), _TOLERANCES
    if not low <= value <= high:
        raise ValueError(f"tol must lie between {low:g} and {high:g}, not {value:g}")
    return value


def compress(
    bank: FilterBank, kernel: KernelMatrix, tol: float, threshold: float | None = None
) -> Compressed:
    """Assemble, measure, and assemble again more carefully for as long as `tol` is missed."""
    size = len(kernel.points)
    for column in spread(size, 0, 4):
        kernel.check_symmetry(np.arange(size), np.full(size, column))
    threshold = tol / ERROR_PER_THRESHOLD if threshold is None else threshold
    exact = False
    with single_threaded_blas():
        for _ in range(_ATTEMPTS):
            matrix = assemble(bank, kernel.entries, threshold, exact=exact)
            result = Compressed(matrix, _measure(bank, kernel, matrix), threshold)
            if result.error_with_margin <= tol:
                return result
            if not exact and result.error > _MISSED_FEATURE * threshold:
                exact = True
            else:
                threshold *= max(0.7 * tol / result.error_with_margin, 0.1)
    raise ConvergenceError(
        f"the compressed covariance is still off by {result.error:.2g} of the variance, above "
        f"tol = {tol:g}; raise tol, or check that the kernel is symmetric and repeatable to that "
        f"accuracy"
    )


def _measure(bank: FilterBank, kernel: KernelMatrix, matrix: csr_array) -> float:
    """The largest error in exact columns: all of a small matrix, else spread and suspect ones.

    The error matrix is symmetric, so the rows that are worst in the columns seen so far tell
    which columns to look at next.
    """
    from igagrf.linalg.sparse import SparseMatrix

    size, operator = len(kernel.points), SparseMatrix(matrix)
    everywhere = np.arange(size)
    worst, squares = np.zeros(size), np.zeros(size)
    unchecked = np.ones(size, bool)

    def check(columns: Ints) -> None:
        units = np.zeros((size, len(columns)))
        units[columns, np.arange(len(columns))] = 1
        errors = bank.backward(operator @ bank.forward(units))
        errors = np.abs(errors - kernel.entries(everywhere, columns))
        kernel.check_symmetry(errors.argmax(axis=0), columns)
        np.maximum(worst, errors.max(axis=1), out=worst)
        squares[:] += np.einsum("ij,ij->i", errors, errors)
        unchecked[columns] = False

    def highest(score: Floats) -> Ints:
        return np.argsort(score * unchecked)[-_COLUMNS_AT_ONCE // 2 :]

    if size <= _CHECK_ALL_UP_TO:
        for columns in np.array_split(everywhere, -(-size // (4 * _COLUMNS_AT_ONCE))):
            check(columns)
        return float(worst.max())
    in_tree_order = np.argsort(bank.slot_of_point)
    for turn in range(_SPREAD_ROUNDS):
        check(in_tree_order[spread(size, turn * _COLUMNS_AT_ONCE, _COLUMNS_AT_ONCE)])
    # A small spot that correlates with a distant one can slip between the samples of a low-rank
    # block, but it usually stands out in the variance.
    details = (
        bank.forward(np.log(kernel.scale)[:, None]) * (bank.levels >= bank.tree.depth)[:, None]
    )
    check(highest(np.abs(bank.backward(details)[:, 0])))
    for _ in range(_PURSUIT_ROUNDS):
        check(np.union1d(highest(worst), highest(squares)))
    return float(worst.max())
