"""γ(L) with its settings checked, applied to arrays over all unknowns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from igagrf.fractional.base import Batch, Filter, Method, Problem, Report
from igagrf.fractional.density import Density, PowerLaw, density_at, probe_points
from igagrf.fractional.methods import as_method, prepare
from igagrf.linalg.blocks import Block, as_block, copy_to_rows
from igagrf.linalg.solvers import SOLVERS
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import one_of, positive_number
from igagrf.runtime.progress import progress
from igagrf.runtime.threads import use_workers
from igagrf.spaces.operator import EllipticOperator

_TIGHTEST_TOL = 1e-14
_THREADED_ENTRIES = 10_000  # below this, threads only wait for one another in Python


@dataclass(frozen=True)
class Settings:
    """How to apply a function of L. A `method` of None is the automatic choice.

    Applications aim at `tol` times `margin`, for results that are scaled unevenly afterwards.
    """

    method: Method | None
    solver: str
    tol: float
    margin: float = 1.0

    @property
    def follows_tol(self) -> bool:
        """Whether the result is γ(L) to `tol`, and not some coarser approximation."""
        return self.method is None or self.method._follows_tol


def checked_settings(method: str | Method, solver: str, tol: float) -> Settings:
    """The user's arguments, checked."""
    if not _TIGHTEST_TOL <= positive_number("tol", tol) < 1:
        raise ValueError(f"tol must be at least {_TIGHTEST_TOL:g} and below 1, not {tol:g}")
    return Settings(as_method(method), one_of("solver", solver, ["auto", *SOLVERS]), float(tol))


class Application:
    """f ↦ γ(M⁻¹A) M⁻¹ f. With `white`, `tol` need hold only on average over white noise."""

    def __init__(
        self, operator: EllipticOperator, density: Density, settings: Settings, *, white: bool
    ) -> None:
        self._operator, self._tol = operator, settings.tol
        if isinstance(density, PowerLaw):
            density_at(density, np.array([operator._lowest]))
            operator._warn_of_rounding(operator._lowest + density.offset, settings.tol)
        else:
            probes = probe_points(density, operator._lowest, operator._highest)
            largest = np.abs(density_at(density, probes)).max()
            if largest and not 1e-120 < largest < 1e120:
                raise ValueError(
                    f"the density reaches {largest:.3g}, so its square is out of the range of "
                    f"floating point; scale it towards 1"
                )
        tol = max(settings.tol * settings.margin, _TIGHTEST_TOL)
        problem = Problem(operator, density, tol, settings.solver, white)
        self.filter: Filter = prepare(settings.method, problem)

    def stream(
        self,
        count: int,
        load: Callable[[slice], Block],
        label: str,
        finish: Callable[[Block], Block] = lambda block: block,
    ) -> tuple[Floats, Report]:
        """`(count, ndofs)` results for the blocks that `load` makes, each passed to `finish`."""
        operator = self._operator
        results = np.empty((count, operator.space.ndofs))

        def store(part: slice, block: Block) -> None:
            copy_to_rows(finish(operator._extend(block)), results[part])

        small = len(operator._pencil.stiffness.values) < _THREADED_ENTRIES
        with progress(count, label) as advance, use_workers(1 if small else None):
            batch = Batch(count, lambda part: operator._restrict(load(part)), store, advance)
            report = self.filter.run(batch)
        return results, {**report, "tol": self._tol}

    def to_rows(self, loads: Floats) -> tuple[Floats, Report]:
        """The results for each row of `loads`, `(k, ndofs)`."""
        # Norms are squared on the way, so keep clear of overflow and underflow.
        sizes = np.maximum(loads.max(axis=1), -loads.min(axis=1))
        if not np.isfinite(sizes).all():
            raise ValueError("the right-hand side is not finite")
        sizes = np.ldexp(1.0, np.frexp(sizes)[1])
        results, report = self.stream(
            len(loads), lambda part: as_block(loads[part].T / sizes[part]), "solving"
        )
        results *= sizes[:, None]
        return results, report
