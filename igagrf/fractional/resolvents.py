"""Powers of L as products of sums of resolvents. The rational and sinc methods share this."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from igagrf.errors import LimitError
from igagrf.fractional.base import Batch, Filter, Problem, Report
from igagrf.fractional.density import PowerLaw, density_at
from igagrf.fractional.systems import Plan, Systems
from igagrf.linalg.blocks import Block, combine, dots
from igagrf.linalg.costs import over_blocks, product_cost
from igagrf.runtime.arrays import Floats
from igagrf.runtime.threads import parallel_map, worker_count

_MAX_BETA = 1000
_TIGHTEST = 1e-16


@dataclass(frozen=True, eq=False)
class Stage:
    """x ↦ Σ weightsₖ / (x + shiftsₖ), with positive terms, for x = λ / λmin ≥ 1."""

    weights: Floats
    shifts: Floats

    def __call__(self, x: Floats) -> Floats:
        return (1 / (x[:, None] + self.shifts)) @ self.weights

    def error(self, power: float, ratio: float) -> float:
        """The largest relative distance from x^−power, for x from 1 to `ratio`."""
        # The error oscillates fastest at the ends.
        x = ratio ** (np.sin(np.linspace(0, math.pi / 2, 400)) ** 2)
        return float(np.abs(self(x) * x**power - 1).max())


INVERSE = Stage(np.ones(1), np.zeros(1))


def power_law_of(problem: Problem, method: str) -> tuple[PowerLaw, float]:
    """The problem's density, and the least value of λ + offset."""
    law = problem.density
    if not isinstance(law, PowerLaw):
        raise ValueError(
            f"the {method} method serves only Matérn densities, from igagrf.densities.matern; "
            f'for any other use method="chebyshev", "spectral" or "auto"'
        )
    if law.beta > _MAX_BETA:
        raise LimitError(
            f"β = {law.beta:g} takes as many solves, and the limit is {_MAX_BETA}; a field this "
            f"smooth is all but that of igagrf.densities.squared_exponential"
        )
    density_at(law, np.array([problem.operator._lowest]))
    return law, problem.operator._lowest + law.offset


class ResolventChain(Filter):
    """The product of `stages`, which stands for (λ / λmin)^−β."""

    def __init__(self, problem: Problem, stages: list[Stage], report: Report) -> None:
        law, self._unit = power_law_of(problem, report["method"])
        self._offset = law.offset
        self._amplitude = float(law(np.array([problem.operator._lowest]))[0])
        self._pencil = problem.operator._pencil
        self._tol = problem.tol / 2  # the other half is for the approximation of the power
        self._stages = stages
        shifts = [shift for stage in stages for shift in self._shifts(stage)]
        self._systems = Systems(problem, shifts)
        self._report = {**report, "solves": len(shifts)}

    def cost(self, count: int) -> float:
        products = len(self._stages) * over_blocks(product_cost(self._pencil), count)
        return self._systems.plan(count).cost + products / worker_count()

    def run(self, batch: Batch) -> Report:
        def run_group(plan: Plan, parts: list[slice]) -> int:
            share = sum(part.stop - part.start for part in parts) / self._report["solves"]
            loads = parallel_map(batch.load, parts)
            results, iterations = self._solve(plan, loads, lambda: batch.advance(share))
            for part, result in zip(parts, results, strict=True):
                batch.store(part, result)
            return iterations

        def run_all(plan: Plan) -> Report:
            parts = batch.parts
            if plan.kept:
                counts = parallel_map(lambda part: run_group(plan, [part]), parts)
            else:
                starts = range(0, len(parts), plan.group)
                counts = [run_group(plan, parts[i : i + plan.group]) for i in starts]
            return {**self._report, "solver": plan.solver, "iterations": max(counts, default=0)}

        return self._systems.run(batch.count, run_all)

    def _shifts(self, stage: Stage) -> list[float]:
        return (self._offset + self._unit * stage.shifts).tolist()

    def _solve(
        self, plan: Plan, loads: list[Block], step: Callable[[], None]
    ) -> tuple[list[Block], int]:
        """All stages. Later ones may damp the signal more than an earlier error, so check."""
        mass, several = self._pencil.mass, len(self._stages) > 1
        error = self._tol / (4 * len(self._stages)) if several else self._tol
        while True:
            blocks, iterations = loads, 0
            norms: list[Floats] = []
            for stage in self._stages:
                last = len(norms) == len(self._stages) - 1
                results, count = self._apply(plan, stage, blocks, error, last, step)
                iterations = max(iterations, count)
                if last and not (several and iterations):
                    return results, iterations
                blocks = [mass.times(result) for result in results]
                norms.append(np.sqrt(np.hstack(list(map(dots, results, blocks)))))
            final = norms.pop() / self._amplitude
            growth = 1 + (np.sum(norms, axis=0)[final > 0] / final[final > 0]).max(initial=0)
            if error * growth <= self._tol or error <= _TIGHTEST:
                return results, iterations
            error = max(self._tol / growth / 2, _TIGHTEST)

    def _apply(
        self,
        plan: Plan,
        stage: Stage,
        loads: list[Block],
        error: float,
        last: bool,
        step: Callable[[], None],
    ) -> tuple[list[Block], int]:
        """One sum, in a fixed order. Threads that have no block of their own share the poles."""
        shifts = self._shifts(stage)
        weights = stage.weights * self._unit * (self._amplitude if last else 1)
        error /= math.sqrt(len(shifts))

        def solve_all(shift: float) -> list[tuple[Block, int]]:
            solve = self._systems.solver(plan, shift)
            solutions = parallel_map(lambda load: solve(load, error), loads)
            step()
            return solutions

        totals: list[Block] = []
        iterations = 0
        wave = max(worker_count() // len(loads), 1)
        if wave > 1 and loads[0].nbytes * len(shifts) < 2**27:
            wave = len(shifts)
        for first in range(0, len(shifts), wave):
            found = parallel_map(solve_all, shifts[first : first + wave])
            for weight in weights[first : first + wave]:
                for i, (x, count) in enumerate(found.pop(0)):
                    iterations = max(iterations, count)
                    if i == len(totals):
                        totals.append(combine(weight, x, 0, x, x))
                    else:
                        combine(1, totals[i], weight, x, totals[i])
        return totals, iterations
