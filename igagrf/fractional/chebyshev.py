"""Chebyshev polynomial filters, as in LP sections 4 and 6."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from igagrf.errors import ConvergenceError, LimitError
from igagrf.fractional.base import Batch, Filter, Method, Problem, Report, warn_if_poor
from igagrf.fractional.recurrence import Recurrence
from igagrf.fractional.series import MAX_ORDER, Series, expand
from igagrf.fractional.systems import Plan, Systems
from igagrf.linalg.blocks import Block, combine, dots, scale_rows, take_rows, zero_block
from igagrf.linalg.costs import over_blocks, product_cost
from igagrf.linalg.lanczos import ritz_values
from igagrf.runtime.arrays import Floats
from igagrf.runtime.caching import lazy
from igagrf.runtime.checks import whole_number
from igagrf.runtime.threads import parallel_map, worker_count

_Steps = Callable[[float, Floats, Block, Block, Block], None]  # as `Recurrence.advance`
_Progress = Callable[[int], None]
_Solve = Callable[[Block, float], tuple[Block, int]]

_STEPS_AT_ONCE = 6
_LANCZOS_STEPS = 40
_MARGIN = 1.05
_REMEDY = (
    'use method="rational" for a Matérn density, "spectral" for one with jumps, or '
    "Chebyshev(resolvent=True); or take a coarser space or a larger tol"
)


@dataclass(frozen=True)
class Chebyshev(Method):
    """γ(L) ≈ Σₖ cₖ Tₖ(L) for k up to `order`, with the spectrum mapped to [−1, 1].

    It serves any smooth density. Each term is a product with A and a solve with the mass matrix,
    which is free if that is lumped. `order` follows from `tol` unless it is given, and then grows
    like √(λmax/λmin).

    With `resolvent=True` the polynomial is one in (L + s)⁻¹. Each term is then a solve with A + sM,
    and far fewer are needed on a fine space.
    """

    order: int | None = None
    resolvent: bool = False

    _name = "chebyshev"

    def __post_init__(self) -> None:
        if self.order is not None:
            object.__setattr__(self, "order", whole_number("order", self.order))
        if (self.order or 0) > MAX_ORDER:
            raise LimitError(f"the order is limited to {MAX_ORDER:,}; {_REMEDY}")

    @property
    def _follows_tol(self) -> bool:
        return self.order is None

    def _prepare(self, problem: Problem) -> Filter:
        if problem.operator._lumped and not self.resolvent:
            return _ByProducts(self, problem)
        return _BySolves(self, problem)


class _Polynomial(Filter):
    def __init__(self, method: Chebyshev, problem: Problem, series: Series) -> None:
        self._method, self._problem, self._series = method, problem, series
        self._pencil = problem.operator._pencil
        self._expected = _expected_order(series, problem) if method.order is None else method.order
        if not series.coefficients.any():
            raise LimitError(
                'the density is 0 wherever a Chebyshev filter samples it; use method="spectral"'
            )
        if self._expected > MAX_ORDER:
            raise LimitError(
                f"a Chebyshev filter would need an order above {MAX_ORDER:,} for this density on a "
                f"spectrum from {series.low:.3g} to {series.high:.3g}; {_REMEDY}"
            )

    @abstractmethod
    def _squared_norms(self, block: Block) -> Floats:
        """In the inner product that makes the recurrence's operator symmetric."""

    def _sum(self, start: Block, steps: _Steps, advance: _Progress) -> tuple[Block, Report]:
        """Add terms until the rest is small beside the sum, which depends on the load."""
        series, tol = self._series, self._problem.tol / 2
        squares = self._squared_norms(start)
        before, current, total = zero_block(*start.shape), start, zero_block(*start.shape)
        combine(series.coefficients[0], start, 0, start, total)
        order, goal = 0, self._method.order
        if goal is None:
            goal = min(series.order_for(tol * np.abs(series.coefficients).sum()), self._expected)
        while True:
            while order < goal:
                terms = series.coefficients[order + 1 : min(order + _STEPS_AT_ONCE, goal) + 1]
                steps(2 if order else 1, terms, current, before, total)
                if len(terms) % 2:
                    before, current = current, before
                order += len(terms)
                advance(len(terms))
            if not np.all(self._squared_norms(current) <= 1.01 * squares):
                raise ConvergenceError(f"the Chebyshev recurrence diverged; {_REMEDY}")
            used = squares > 0
            gain = np.sqrt(self._squared_norms(total)[used] / squares[used]).min(initial=np.inf)
            if self._method.order is not None or (goal := series.order_for(tol * gain)) <= order:
                error = self._checked_error(order, float(gain))
                return total, {"order": order, "approximation_error": error, "gain": gain}
            if order >= MAX_ORDER:
                raise ConvergenceError(f"order {MAX_ORDER:,} is not enough here; {_REMEDY}")
            goal = min(goal, 2 * order + 8, MAX_ORDER)

    def _checked_error(self, order: int, gain: float) -> float:
        """A polynomial holds only 16 digits of the density's largest value."""
        rounding = 2 * np.finfo(float).eps * np.abs(self._series.coefficients).sum()
        if self._method.order is None and rounding > max(self._problem.tol, 1e-9) * gain:
            raise ConvergenceError(
                "the result is so small beside the density's largest value that a Chebyshev "
                'filter loses it to rounding; use method="rational" or "spectral"'
            )
        return float(self._series.tails[order] + rounding) / gain if gain else math.inf

    def _over_parts(self, batch: Batch, run: Callable[..., tuple[Block, Report]]) -> Report:
        def run_part(part: slice) -> Report:
            share = (part.stop - part.start) / max(self._expected, 1)
            result, report = run(batch.load(part), lambda k: batch.advance(k * share))
            batch.store(part, result)
            return report

        reports = parallel_map(run_part, batch.parts)
        names = ("order", "approximation_error", "solves", "iterations")
        worst = {name: max((r.get(name, 0) for r in reports), default=0) for name in names}
        # With a fixed order the bound is loose by orders of magnitude, so measure instead.
        if self._method.order is not None:
            worst["approximation_error"] = self._measured_error
            warn_if_poor(self._method, self._measured_error, "order")
        return {"method": self._method._name, **worst}

    @lazy
    def _measured_error(self) -> float:
        return self._series.white_error(self._expected, *self._problem.operator._typical_spectrum)


class _ByProducts(_Polynomial):
    def __init__(self, method: Chebyshev, problem: Problem) -> None:
        low, high = problem.operator._lowest, problem.operator._highest
        super().__init__(
            method, problem, expand(problem.density, low, high, None, method.order or 0)
        )

    def cost(self, count: int) -> float:
        product = product_cost(self._pencil)
        steps = (0.75 * self._expected + 4) * over_blocks(product, count)
        return 60 * product[1] + steps / min(worker_count(), max(math.ceil(count / 16), 1))

    def run(self, batch: Batch) -> Report:
        recurrence = self._recurrence

        def apply(load: Block, advance: _Progress) -> tuple[Block, Report]:
            start = take_rows(scale_rows(recurrence.scale, load), recurrence.order)
            total, report = self._sum(start, recurrence.advance, advance)
            return scale_rows(recurrence.scale, take_rows(total, recurrence.rank), start), report

        return {**self._over_parts(batch, apply), "solver": "none"}

    def _squared_norms(self, block: Block) -> Floats:
        return dots(block, block)

    @lazy
    def _recurrence(self) -> Recurrence:
        slope, shift = self._series.slope, self._problem.operator._form.shift
        return Recurrence(self._pencil, slope, self._series.intercept + slope * shift)


class _BySolves(_Polynomial):
    def __init__(self, method: Chebyshev, problem: Problem) -> None:
        low, order = problem.operator._lowest, method.order or 0
        if method.resolvent:
            series = _best_resolvent_series(problem, order)
        else:
            series = expand(problem.density, low, _sharp_highest(problem), None, order)
        super().__init__(method, problem, series)
        self._shift = math.inf if series.shift is None else series.shift
        self._systems = Systems(problem, [self._shift] * (self._expected + 1))

    def cost(self, count: int) -> float:
        products = 2 * self._expected * over_blocks(product_cost(self._pencil), count)
        return self._systems.plan(count).cost + products / worker_count()

    def run(self, batch: Batch) -> Report:
        series, least = self._series, self._problem.operator._form.shift
        plain = series.shift is None
        matrix = self._pencil.stiffness if plain else self._pencil.mass
        intercept = series.intercept + (series.slope * least if plain else 0)

        def attempt(
            solver: _Solve, error: float, load: Block, advance: _Progress
        ) -> tuple[Block, Report]:
            counts = []

            def solve(block: Block) -> Block:
                x, iterations = solver(block, error)
                counts.append(iterations)
                return x

            def steps(factor: float, terms: Floats, x: Block, before: Block, total: Block) -> None:
                for coefficient in terms:
                    image = solve(matrix.times(x))
                    combine(series.slope, image, intercept, x, image)
                    x, before, factor = combine(factor, image, -1, before, before), x, 2
                    combine(1, total, coefficient, x, total)

            total, report = self._sum(solve(load), steps, advance)
            return total, {**report, "solves": len(counts), "iterations": max(counts)}

        def apply(solver: _Solve, load: Block, advance: _Progress) -> tuple[Block, Report]:
            gain = series.gain(*self._problem.operator._typical_spectrum)
            error = self._inner_error(gain / 4, self._expected)
            while True:
                total, report = attempt(solver, error, load, advance)
                needed = self._inner_error(report["gain"], report["order"])
                if error <= needed or not report["iterations"]:
                    return total, report
                error = needed / 2  # this load is damped more than white noise would be

        def run_all(plan: Plan) -> Report:
            solver = self._systems.solver(plan, self._shift)
            return {**self._over_parts(batch, partial(apply, solver)), "solver": plan.solver}

        return self._systems.run(batch.count, run_all)

    def _squared_norms(self, block: Block) -> Floats:
        return dots(block, self._pencil.mass.times(block))

    def _inner_error(self, gain: float, order: int) -> float:
        """An error made at step j reaches term k multiplied by at most k − j."""
        sizes = np.abs(self._series.coefficients[: order + 1])
        growth = 2 * float(sizes @ (1 + np.arange(len(sizes)) ** 2)) or 1.0
        return min(max(self._problem.tol * gain / growth, 1e-15), self._problem.tol)


def _expected_order(series: Series, problem: Problem) -> int:
    gain = series.gain(*problem.operator._typical_spectrum)
    return series.order_for(problem.tol / 2 * gain)


def _best_resolvent_series(problem: Problem, order: int) -> Series:
    """The shift, out of a few across the spectrum, that needs the lowest order."""
    low, high = problem.operator._lowest, problem.operator._highest
    gap = float(problem.operator._typical_spectrum[0][:2].max()) - low
    distances = np.geomspace(max(low, gap, 1e-12 * high), high, 8)
    candidates = (expand(problem.density, low, high, d - low, order) for d in distances)
    return min(candidates, key=lambda series: _expected_order(series, problem))


def _sharp_highest(problem: Problem) -> float:
    """λmax from Lanczos steps, with a margin. The recurrence itself detects a bound too low."""
    pencil, systems = problem.operator._pencil, Systems(problem, [math.inf] * _LANCZOS_STEPS)

    def estimate(plan: Plan) -> float:
        solve = systems.solver(plan, math.inf)

        def inverse(x: Block, out: Block) -> None:
            out[:] = solve(x, 1e-8)[0]

        diagonal = pencil.diagonal(math.inf)
        return float(ritz_values(pencil.stiffness.times, inverse, diagonal, _LANCZOS_STEPS)[-1])

    highest = _MARGIN * systems.run(1, estimate) + problem.operator._form.shift
    return max(highest, 1.01 * problem.operator._lowest)
