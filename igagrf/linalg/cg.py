"""Preconditioned conjugate gradients on all columns of a block at once."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from igagrf.errors import ConvergenceError
from igagrf.linalg.blocks import Block, BlockUpdate, combine, dots, empty_block, zero_block
from igagrf.linalg.sparse import SparseMatrix
from igagrf.runtime.arrays import Floats

_ROUNDING = 16 * np.finfo(float).eps


class Preconditioner(Protocol):
    """A symmetric positive definite approximation of an inverse."""

    def for_width(self, width: int) -> BlockUpdate:
        """A function that applies it, with scratch space of its own."""


@dataclass(frozen=True)
class Accuracy:
    """When to stop: at ‖x − A⁻¹b‖ ≤ `error` ‖x‖, in the norm of `mass`.

    `lowest` bounds the eigenvalues of A relative to `mass` from below. A solver that follows
    the papers also goes on until ‖b − Ax‖₂ ≤ `residual` ‖b‖₂.
    """

    error: float
    mass: SparseMatrix
    lowest: float
    residual: float = 1.0


@dataclass(frozen=True)
class ConjugateGradients:
    """A solver for `matrix`, whose diagonal is `diagonal`."""

    matrix: SparseMatrix
    diagonal: Floats
    preconditioner: Preconditioner
    max_iterations: int
    tests_residual: bool = False

    def solve(self, load: Block, accuracy: Accuracy) -> tuple[Block, int]:
        """The solution and the number of iterations.

        With ρ = rᵀSr and μ the lowest eigenvalue of SA, the squared error is at most ρ/μ in the
        energy norm, and ρ/(μ · lowest) in that of the mass matrix. μ is estimated from the
        iteration's own coefficients.
        """
        precondition = self.preconditioner.for_width(load.shape[1])
        x, direction = zero_block(*load.shape), zero_block(*load.shape)
        residual, work = empty_block(*load.shape), empty_block(*load.shape)
        residual[:] = load
        allowed = accuracy.residual**2 * dots(load, load) if self.tests_residual else None
        energy, last_rho = np.zeros((2, load.shape[1]))
        alphas: list[Floats] = []
        betas: list[Floats] = []
        goal = energy.copy()  # the value of ρ at which a closer look is worth its cost
        for iteration in range(self.max_iterations + 1):
            precondition(residual, work)
            rho = dots(residual, work)
            if not np.all(rho >= 0):
                break
            betas.append(_ratio(rho, last_rho))
            combine(1, work, betas[-1], direction, direction)
            if np.all(rho <= goal) and (
                allowed is None or np.all(dots(residual, residual) <= allowed)
            ):
                squares = dots(x, accuracy.mass.times(x, work))
                lowest = accuracy.lowest * _lowest_ritz_value(alphas, betas, _ratio(rho, energy))
                goal = accuracy.error**2 * lowest * squares
                if np.all(rho <= goal):
                    self._check_true_residual(load, x, residual, work)
                    return x, iteration
            alphas.append(_ratio(rho, dots(direction, self.matrix.times(direction, work))))
            combine(1, x, alphas[-1], direction, x)
            combine(1, residual, -alphas[-1], work, residual)
            energy += alphas[-1] * rho
            last_rho = rho
            if iteration == 0:
                goal = accuracy.error**2 * rho
        raise ConvergenceError(
            f"conjugate gradients did not reach a relative error of {accuracy.error:.1g} in "
            f'{len(alphas)} iterations; use solver="cholesky" or a larger tol'
        )

    def _check_true_residual(self, load: Block, x: Block, updated: Block, work: Block) -> None:
        """The updated residual must be the true one, up to the rounding of A x."""
        claimed = np.sqrt(dots(updated, updated))
        self.matrix.added(load, -1, x, work)
        true = np.sqrt(dots(work, work))
        if np.all(true <= 2 * claimed):
            return
        np.multiply(x, self.diagonal[:, None], out=work)
        row_length = len(self.matrix.values) / len(x)
        if not np.all(true <= 2 * claimed + _ROUNDING * row_length * np.sqrt(dots(work, work))):
            raise ConvergenceError(
                "rounding keeps the true residual of conjugate gradients above the tolerance; "
                'use solver="cholesky" or a larger tol'
            )


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """The quotient, and 0 in columns that are empty or solved exactly."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


def _lowest_ritz_value(alphas: list[Floats], betas: list[Floats], lag: Floats) -> float:
    """From the Lanczos matrix of the column that lags most, halved because it is an upper bound."""
    column = int(np.argmax(lag))
    if lag[column] == 0:
        return 1.0
    alpha, beta = np.array(alphas)[:, column], np.array(betas)[1:-1, column]
    diagonal = 1 / alpha + np.concatenate([[0], beta / alpha[:-1]])
    return float(eigvalsh_tridiagonal(diagonal, np.sqrt(beta) / alpha[:-1])[0]) / 2
