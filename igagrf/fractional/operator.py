"""Fractional powers of an elliptic operator."""

from typing import Any

import numpy as np

from igagrf.fractional.application import Application, checked_settings
from igagrf.fractional.base import Method
from igagrf.fractional.density import PowerLaw
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import positive_number
from igagrf.runtime.frozen import Frozen
from igagrf.runtime.version import VERSION
from igagrf.spaces.function import Function, PointFunction
from igagrf.spaces.operator import EllipticOperator, checked_operator


class FractionalOperator(Frozen):
    """L^β for any real β > 0, to be inverted by `solve`.

    `method` is "auto", "rational", "sinc", "chebyshev", "spectral" or an object of those classes.
    `solver` is "auto", "cholesky", "multigrid", "bpx-diagonal", "bpx-ssor" or "amg". `tol` bounds
    the relative L² error against the exact power of the discrete operator.
    """

    def __init__(
        self,
        L: EllipticOperator,
        beta: float,
        *,
        method: str | Method = "auto",
        solver: str = "auto",
        tol: float = 1e-6,
    ) -> None:
        self.operator = checked_operator(L)
        self.beta = positive_number("beta", beta)
        self._settings = checked_settings(method, solver, tol)
        if L._lowest == 0:
            raise ValueError(
                "L is singular, so L^−β is infinite at its eigenvalue 0; give it a positive "
                "potential, or a Dirichlet or Robin boundary, on every component"
            )
        self._inverse  # noqa: B018  (a method that cannot serve says so now)

    def solve(self, f: PointFunction) -> Function:
        """L^−β f for a number, a callable of `(n, 3)` points, or a `Function` or a batch."""
        loads = self.operator._load(f)
        results, report = self._inverse.to_rows(np.atleast_2d(loads))
        info = {"beta": self.beta, **self.operator._parameters(), **report, "version": VERSION}
        return Function(self.operator.space, results.reshape(loads.shape), info)

    @lazy
    def _inverse(self) -> Application:
        return Application(self.operator, PowerLaw(self.beta), self._settings, white=False)

    def __repr__(self) -> str:
        return f"<FractionalOperator: the power {self.beta:g} of {self.operator!r}>"

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)
