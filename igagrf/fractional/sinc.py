"""Sinc quadrature of Balakrishnan's integral, as in HSR 3.4."""

import math
from dataclasses import dataclass

import numpy as np

from igagrf.errors import LimitError
from igagrf.fractional.base import Filter, Method, Problem, warn_if_poor
from igagrf.fractional.rational import split_power
from igagrf.fractional.resolvents import INVERSE, ResolventChain, Stage, power_law_of
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import one_of, whole_number

_MAX_NODES = 20_000
_SATURATED = 1e18  # a shift this many times λmax leaves nothing of A after rounding


@dataclass(frozen=True)
class Sinc(Method):
    """L^−β f ≈ (2h sin(πβ)/π) Σₖ e^(2βtₖ) (M + e^(2tₖ) A)⁻¹ f with tₖ = kh, for 0 < β < 1.

    With `nodes` = K this is HSR (16): h = 1/√K, k runs from −K to K, and the error falls like
    exp(−2 min(β, 1 − β) √K). Without it, h and both ends follow from `tol` and the spectrum.

    `split="plain"` treats the integer and the fractional part of β apart. `"improved"` applies a
    power near ½ twice where the fractional part is within ⅓ of an integer.
    """

    nodes: int | None = None
    split: str = "improved"

    _name = "sinc"

    def __post_init__(self) -> None:
        one_of("split", self.split, ("improved", "plain"))
        if self.nodes is not None:
            object.__setattr__(self, "nodes", whole_number("nodes", self.nodes, minimum=1))

    @property
    def _follows_tol(self) -> bool:
        return self.nodes is None

    def _prepare(self, problem: Problem) -> Filter:
        law, lowest = power_law_of(problem, self._name)
        whole, power, times = self._powers(law.beta)
        stages, error = [INVERSE] * whole, 0.0
        if power:
            ratio = (problem.operator._highest + law.offset) / lowest
            if self.nodes is None:
                step, t = _nodes_for(power, ratio, problem.tol / 2 / times)
            else:  # (16) is not scale invariant, so move its nodes to our unit of λ
                step = self.nodes**-0.5
                t = step * np.arange(-self.nodes, self.nodes + 1) + math.log(lowest) / 2
            stages += [_stage(power, ratio, step, t)] * times
            error = (1 + stages[-1].error(power, ratio)) ** times - 1
            warn_if_poor(self, error, "nodes")
        return ResolventChain(problem, stages, {"method": self._name, "approximation_error": error})

    def _powers(self, beta: float) -> tuple[int, float, int]:
        """(n, b, m) with β = n + m b."""
        whole, rest = split_power(beta)
        if self.split == "improved" and 0 < rest < 1 / 3 and whole >= 1:
            return whole - 1, (rest + 1) / 2, 2
        if self.split == "improved" and rest > 2 / 3:
            return whole, rest / 2, 2
        return whole, rest, 1


def _nodes_for(power: float, ratio: float, tol: float) -> tuple[float, Floats]:
    """The step, and each of the two tails, take a third of `tol`."""
    sine, share = math.sin(math.pi * power), tol / 3
    step = math.pi**2 / math.log(max(4.5 * sine / share, 100))
    first = math.log(share * math.pi * power / sine) / (2 * power) - math.log(ratio) / 2
    last = -math.log(share * math.pi * (1 - power) / sine) / (2 * (1 - power))
    if (last - first) / step > _MAX_NODES:
        raise LimitError(
            f"sinc quadrature would need {(last - first) / step:,.0f} solves for the power "
            f'{power:.12g}, and the limit is {_MAX_NODES:,}; use method="rational"'
        )
    return step, step * np.arange(math.floor(first / step), math.ceil(last / step) + 1, dtype=float)


def _stage(power: float, ratio: float, step: float, t: Floats) -> Stage:
    """Each term as a multiple of (A + e^(−2t) M)⁻¹, with the shift capped against overflow."""
    log_shifts = np.minimum(-2 * t, math.log(_SATURATED * ratio))
    factor = 2 * step * math.sin(math.pi * power) / math.pi
    return Stage(factor * np.exp(2 * power * t + log_shifts), np.exp(log_shifts))
