"""The square root (4.7) of a diagonally scaled covariance, by products with the matrix alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigvalsh_tridiagonal

from igagrf.errors import ConvergenceError
from igagrf.linalg.square_root import square_root_rule
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import positive_number, whole_number
from igagrf.runtime.threads import parallel_map
from igagrf.wavelets.matrices import precondition, symmetric_copy

_MOST_ITERATIONS = 50_000
_COLUMNS_AT_ONCE = 16
_PROBE_RESIDUAL = 1e-6  # far below any eigenvector's share of a random vector


class SquareRoot:
    """F = D^½ √R with F Fᵀ = C, for R = D^−½ C D^−½ and the diagonal D of C: HHKS (4.7), (4.8).

    √R ≈ R Σ wₖ (R + sₖ)⁻¹ to the relative error `tol`, or with the given number of `terms`.
    `bounds` are the least and greatest eigenvalue of R, estimated if they are not given.
    `root @ normals`, for `(p,)` or `(p, n)`, has the covariance C. Nothing is factorised.
    """

    def __init__(
        self,
        matrix: Any,
        *,
        tol: float = 1e-8,
        terms: int | None = None,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        from igagrf.linalg.sparse import SparseMatrix

        self._tol = positive_number("tol", tol)
        if self._tol >= 1:
            raise ValueError(f"tol must be below 1, not {tol:g}")
        self._scale = np.sqrt(symmetric_copy(matrix).diagonal())
        self._scaled = SparseMatrix(precondition(matrix))
        low, high = self._estimate_bounds() if bounds is None else bounds
        if positive_number("the lower bound", low) > positive_number("the upper bound", high):
            raise ValueError(f"bounds must be (least, greatest), not {bounds}")
        terms = None if terms is None else whole_number("terms", terms, minimum=1)
        self._weights, self._shifts = square_root_rule(low, high, terms, self._tol / 2)
        self.bounds = float(low), float(high)
        self.terms = len(self._weights)

    def __matmul__(self, normals: ArrayLike) -> Floats:
        return self._apply(normals)[0]

    def __repr__(self) -> str:
        low, high = self.bounds
        return f"<SquareRoot: {self.terms} terms for a spectrum from {low:.3g} to {high:.3g}>"

    def _apply(self, normals: ArrayLike) -> tuple[Floats, int]:
        """The product, and the most iterations that a column took."""
        array, size = np.asarray(normals, dtype=np.float64), len(self._scale)
        if array.ndim not in (1, 2) or len(array) != size or not np.isfinite(array).all():
            raise ValueError(
                f"the square root multiplies finite arrays of shape ({size},) or ({size}, n), "
                f"and this one has shape {array.shape}"
            )
        columns = array.reshape(size, -1)
        result = np.empty(columns.shape)

        def run(start: int) -> int:
            some = slice(start, start + _COLUMNS_AT_ONCE)
            total, iterations = self._shifted_solves(columns[:, some])
            result[:, some] = self._scale[:, None] * (self._scaled @ total)
            return iterations

        counts = parallel_map(run, range(0, columns.shape[1], _COLUMNS_AT_ONCE))
        return result.reshape(array.shape), max(counts, default=0)

    def _shifted_solves(self, block: Floats) -> tuple[Floats, int]:
        """Σ wₖ (R + sₖ)⁻¹ block. All shifts share one Krylov space, and so one product a step.

        The residual for shift k is ζₖ times the unshifted one.
        """
        weights, shifts = self._weights[:, None], self._shifts[:, None]
        high = self.bounds[1]
        # A residual r for shift k changes the product by at most wₖ high/(high + sₖ) |r|.
        effect = weights * high / (high + shifts)
        goal = self._tol / 2 * np.linalg.norm(block, axis=0) / self.terms
        total, directions = np.zeros(block.shape), [block.copy() for _ in shifts]
        zeta = ratio = np.ones((self.terms, block.shape[1]))
        carry = np.zeros(block.shape[1])
        active, count = list(range(self.terms)), 0
        steps = self._conjugate_gradients(block)
        while active:
            alpha, beta, residual, norm = next(steps)
            ratio = 1 / (1 + alpha * (shifts + carry * (1 - ratio)))
            zeta = zeta * ratio
            for k in active:
                total += directions[k] * (weights[k] * alpha * ratio[k])
                directions[k] *= beta * ratio[k] ** 2
                directions[k] += residual * zeta[k]
            active = [k for k in active if np.any(effect[k] * zeta[k] * norm > goal)]
            carry, count = _quotient(beta, alpha), count + 1
        return total, count

    def _estimate_bounds(self) -> tuple[float, float]:
        """From the Lanczos matrix of a solve for a random vector, which also proves R definite."""
        probe = np.random.default_rng(0).standard_normal((len(self._scale), 1))
        alphas, betas = [], []
        for alpha, beta, _, norm in self._conjugate_gradients(probe):
            alphas.append(alpha[0])
            betas.append(beta[0])
            if norm[0] <= _PROBE_RESIDUAL:
                break
        pivots, couplings = 1 / np.array(alphas), np.array(betas[:-1])
        diagonal = pivots + np.append(0, couplings * pivots[:-1])
        values = eigvalsh_tridiagonal(diagonal, np.sqrt(couplings) * pivots[:-1])
        if values[0] <= 0:
            raise ConvergenceError("the matrix is not positive definite to working precision")
        return values[0] / 2, values[-1] * 1.05

    def _conjugate_gradients(
        self, block: Floats
    ) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """α, β, the residual and its norm at each step, column by column."""
        residual, direction = block.copy(), block.copy()
        squares = np.einsum("ij,ij->j", residual, residual)
        for _ in range(_MOST_ITERATIONS):
            product = self._scaled @ direction
            curvature = np.einsum("ij,ij->j", direction, product)
            if np.any((curvature <= 0) & (squares > 1e-200)):
                raise ConvergenceError(
                    "the matrix is not positive definite; compress it less, or shift its diagonal"
                )
            alpha = _quotient(squares, curvature)
            residual -= alpha * product
            previous, squares = squares, np.einsum("ij,ij->j", residual, residual)
            beta = _quotient(squares, previous)
            yield alpha, beta, residual, np.sqrt(squares)
            direction *= beta
            direction += residual
        raise ConvergenceError(
            f"the square root did not converge in {_MOST_ITERATIONS:,} iterations; the scaled "
            f"matrix is too badly conditioned, so use a Cholesky factor"
        )


def _quotient(top: Floats, bottom: Floats) -> Floats:
    """0 for a column that has converged exactly."""
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
