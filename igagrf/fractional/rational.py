"""Rational approximation of λ^−β: a very fine sinc sum, compressed to a few poles."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit

from igagrf.errors import ConvergenceError
from igagrf.fractional.base import Filter, Method, Problem, warn_if_poor
from igagrf.fractional.resolvents import INVERSE, ResolventChain, Stage, power_law_of
from igagrf.linalg.square_root import elliptic_nodes
from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import whole_number

_STEP = 0.45  # in log s; the sinc rule's own error is exp(−2π² / step)
_SATURATED = 38.0  # this far outside the spectrum, in log s, a resolvent is constant to rounding
_ROUNDING = 2e-13


@dataclass(frozen=True)
class Rational(Method):
    """L^−β ≈ L^−n Σ cₖ (L + sₖ)⁻¹ with n = ⌊β⌋ and positive cₖ and sₖ.

    Each term is one positive definite solve. The relative error is uniform over the spectrum, and
    falls like exp(−2π² poles / log(16 λmax/λmin)). `poles` follows from `tol` unless it is given.
    """

    poles: int | None = None

    _name = "rational"

    def __post_init__(self) -> None:
        if self.poles is not None:
            object.__setattr__(self, "poles", whole_number("poles", self.poles, minimum=1))

    @property
    def _follows_tol(self) -> bool:
        return self.poles is None

    def _prepare(self, problem: Problem) -> Filter:
        law, lowest = power_law_of(problem, self._name)
        whole, rest = split_power(law.beta)
        stages, poles, error = [INVERSE] * whole, 0, 0.0
        if rest:
            ratio = (problem.operator._highest + law.offset) / lowest
            if self.poles is None:
                stage = fewest_poles(rest, ratio, problem.tol / 2)
            else:
                stage = rational_power(rest, ratio, self.poles)
            stages.append(stage)
            poles, error = len(stage.shifts), stage.error(rest, ratio)
            warn_if_poor(self, error, "poles")
        report = {"method": self._name, "poles": poles, "approximation_error": error}
        return ResolventChain(problem, stages, report)


def split_power(beta: float) -> tuple[int, float]:
    """The integer and the fractional part. A rounding error away from an integer is none."""
    if round(beta) >= 1 and abs(beta - round(beta)) <= 4e-16 * beta:
        return round(beta), 0.0
    return math.floor(beta), beta - math.floor(beta)


@lru_cache(maxsize=64)
def fewest_poles(power: float, ratio: float, tol: float) -> Stage:
    """The shortest sum for x^−power with a relative error of `tol` from 1 to `ratio`."""
    tol = max(tol, _ROUNDING)
    rate = 2 * math.pi**2 / math.log(16 * ratio)
    first = max(math.floor(math.log(4 * math.sin(math.pi * power) / tol) / rate), 1)
    for poles in range(first, first + 12):
        stage = rational_power(power, ratio, poles)
        if stage.error(power, ratio) <= tol:
            return stage
    raise ConvergenceError(
        f"no rational approximation reaches {tol:.1g} on a spectrum that spans a factor of "
        f'{ratio:.1g}; use a larger tol or method="sinc"'
    )


def rational_power(power: float, ratio: float, poles: int) -> Stage:
    """x^−power from 1 to `ratio`, for 0 < power < 1, interpolated twice at Zolotarev's points.

    With z = x/√ratio, the sinc rule is Σ wⱼ/(z(1 − tⱼ) + tⱼ) for tⱼ in [0, 1]. Projecting diag(t)
    on a rational Krylov space keeps the poles in that range and the weights positive.
    """
    centre = math.sqrt(max(ratio, 1.01))
    t, complement, weights = _fine_rule(power, math.log(centre) + _SATURATED)
    root = np.sqrt(weights)
    points = centre * elliptic_nodes(centre**-2, poles)[3] ** 2
    basis = np.empty((0, len(t)))
    for z in points:
        vector = root / (z * complement + t)
        # Times a Blaschke factor, the next vector is already almost orthogonal to the others.
        root = vector * (z * complement - t)
        vector /= np.linalg.norm(vector)
        for _ in range(2):
            vector -= (basis @ vector) @ basis
        if (norm := np.linalg.norm(vector)) > 1e-14:
            basis = np.vstack([basis, vector / norm])
    modes = _ritz_vectors(basis, t, complement)
    near, far = modes**2 @ t, np.maximum(modes**2 @ complement, 1e-18 / centre)
    residues = (modes @ np.sqrt(weights)) ** 2 / far
    return Stage(residues * centre ** (1 - power), centre * near / far)


def _ritz_vectors(basis: Floats, t: Floats, complement: Floats) -> Floats:
    """Of diag(t). Singular values of its root separate the nodes that crowd at 0, or at 1."""
    values, axes = np.linalg.eigh((basis * t) @ basis.T)
    vectors = axes.T @ basis
    halves = (vectors[values < 0.5], t), (vectors[values >= 0.5], complement)
    return np.vstack(
        [np.linalg.svd(part * np.sqrt(d), full_matrices=False)[0].T @ part for part, d in halves]
    )


def _fine_rule(power: float, reach: float) -> tuple[Floats, Floats, Floats]:
    """Nodes t, 1 − t and weights, from z^−β = sin(πβ)/π ∫ s^−β/(z + s) ds with t = s/(1 + s)."""
    logs = _STEP * np.arange(-math.ceil(reach / _STEP), math.ceil(reach / _STEP) + 1)
    t, complement = expit(logs), expit(-logs)
    weights = t ** (1 - power) * complement**power
    # The end nodes stand for the two geometric tails, which matter near an integer.
    weights[0] /= -math.expm1(-_STEP * (1 - power))
    weights[-1] /= -math.expm1(-_STEP * power)
    return t, complement, weights * _STEP * math.sin(math.pi * min(power, 1 - power)) / math.pi
