"""The systems A + sM that a method solves, and the choice of their solver."""

import math
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from igagrf.errors import ConvergenceError
from igagrf.fractional.base import Problem
from igagrf.linalg.blocks import Block, width_for
from igagrf.linalg.costs import over_blocks, solver_cost
from igagrf.linalg.solvers import Solver, accuracy_for, prepare_solver
from igagrf.runtime.memory import available_memory, require_memory
from igagrf.runtime.threads import parallel_map, worker_count
from igagrf.runtime.workload import planned_count

T = TypeVar("T")

_ALWAYS_KEPT = 2**30
_KEPT_SHARE = 0.4  # of the available memory
_GROUP_BYTES = 2**28
_BLOCKS_PER_THREAD = 8


@dataclass(frozen=True)
class Plan:
    """A solver, and the estimated nanoseconds with it.

    If all solvers are to be `kept`, they are built once. If not, each is built, applied to a
    group of `group` blocks and dropped.
    """

    solver: str
    cost: float
    kept: bool
    group: int
    memory: float


class Systems:
    """Solvers for A + sM, for every s in `shifts`, which repeats each as often as it is used."""

    def __init__(self, problem: Problem, shifts: Iterable[float]) -> None:
        self._problem = problem
        self._operator = problem.operator
        self._uses = Counter(shifts)
        self._kept: dict[str, dict[float, Solver]] = {}
        self._lock = threading.Lock()

    def plan(self, count: int) -> Plan:
        """The solver for `count` vectors.

        The choice ignores what is built already, so that the same call gives the same bits.
        """
        count = planned_count(count)
        if self._problem.solver != "auto":
            return self._plan_for(self._problem.solver, count)
        space = self._operator.space
        direct = self._plan_for("cholesky", count)
        fits = direct.memory < 2**24 or direct.memory < available_memory()
        if self._plan_for("multigrid", count).cost >= direct.cost and fits:
            return direct
        if space.coarser is None and space.degree > 1 and fits:
            return direct  # aggregation is no match for it at a high degree
        iterative = self._plan_for("amg" if space.coarser is None else "multigrid", count)
        return direct if direct.cost <= iterative.cost and fits else iterative

    def run(self, count: int, work: Callable[[Plan], T]) -> T:
        """`work(plan)`. If the automatic choice does not converge, Cholesky takes over."""
        plan = self.plan(count)
        try:
            return work(self._built(plan))
        except ConvergenceError:
            if self._problem.solver != "auto" or plan.solver == "cholesky":
                raise
        return work(self._built(self._plan_for("cholesky", count)))

    def solver(self, plan: Plan, shift: float) -> Callable[[Block, float], tuple[Block, int]]:
        """A function from a load and a relative error to the solution and the iterations."""
        pencil, least, _ = self._operator._form
        solver = self._kept[plan.solver][shift] if plan.kept else self._build(plan.solver, shift)
        lowest = self._operator._lowest - least

        def solve(load: Block, error: float) -> tuple[Block, int]:
            accuracy = accuracy_for(pencil, least + shift, lowest, error, self._problem.tol / 2)
            return solver.solve(load, accuracy)

        return solve

    def _build(self, name: str, shift: float) -> Solver:
        return prepare_solver(name, self._operator._pencil, self._operator._form.shift + shift)

    def _built(self, plan: Plan) -> Plan:
        with self._lock:
            if plan.solver not in self._kept:
                require_memory(
                    plan.memory,
                    f"the {plan.solver} solver for {self._operator.space.ndofs:,} unknowns",
                    'use a coarser space, fewer workers or solver="auto"',
                )
                if plan.kept:
                    built = parallel_map(lambda s: self._build(plan.solver, s), self._uses)
                    self._kept[plan.solver] = dict(zip(self._uses, built, strict=True))
            return replace(plan, kept=plan.solver in self._kept)

    def _plan_for(self, name: str, count: int) -> Plan:
        pencil, least, _ = self._operator._form
        dim, error = self._operator.space.geometry.dim, self._problem.tol / 10
        costs = {s: solver_cost(name, pencil, least + s, error, dim) for s in self._uses}
        blocks, workers = max(math.ceil(count / 16), 1), worker_count()
        block_bytes = 8 * pencil.size * width_for(count)
        group = max(_GROUP_BYTES // block_bytes, 1)

        total, largest = (
            sum(c.memory for c in costs.values()),
            max(c.memory for c in costs.values()),
        )
        reused = name in self._kept or len(costs) == 1 or total <= _ALWAYS_KEPT
        kept = reused or (blocks > group and total <= _KEPT_SHARE * available_memory())
        setup = sum(c.setup for c in costs.values()) * (1 if kept else math.ceil(blocks / group))
        solves = sum(self._uses[s] * over_blocks(c.solve, count) for s, c in costs.items())
        threads = min(workers, blocks * len(costs))
        cost = max(c.shared for c in costs.values()) + setup / min(workers, len(costs))

        memory: float = threads * _BLOCKS_PER_THREAD * block_bytes
        if name not in self._kept:
            memory += total if kept else threads * largest + 3 * min(group, blocks) * block_bytes
        return Plan(name, cost + solves / threads, kept, group, memory)
