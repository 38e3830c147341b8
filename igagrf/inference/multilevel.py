"""Multilevel Monte Carlo on nested spaces (Giles, Acta Numerica 24, 2015).

Inside this module the unit of the quantity is the target error.
"""

import math
import warnings
from dataclasses import dataclass
from dataclasses import field as attribute
from itertools import takewhile
from typing import Any

from igagrf.errors import AccuracyWarning, LimitError
from igagrf.fields.streams import Seed, Streams
from igagrf.inference.multilevel_terms import Coupled, Quantity, Sampler, Term, cost_of
from igagrf.runtime.checks import positive_number

_SHARE = math.sqrt(0.5)  # of the error, for the sampling and for the bias alike
_PILOT = 64
_LONGEST_PILOT = 1024  # for a quantity that has not varied yet
_GROWTH = 8  # at most, in one round, so that a poor variance wastes little
_MAX_WORK = 1e14
_BIAS_NOISE = 0.2
_RATES = (0.2, 3.0)  # of the bias, as a power of the element size


@dataclass(frozen=True)
class Level:
    """One term of the sum: Q on the coarsest space, and above it Q less Q on the space below.

    `mean` and `variance` are the term's, over its `samples`. `cost` is the work for one sample:
    the unknowns plus 300, for each space that it uses. `seconds` is the time that all took.
    """

    ndofs: int
    samples: int
    mean: float
    variance: float
    cost: int
    seconds: float = attribute(compare=False)


@dataclass(frozen=True, repr=False)
class Estimate:
    """The result of `mlmc`; `print` gives a table of the `levels`, from coarse to fine.

    `mean` estimates E Q with the sampling error `standard_error`. `bias` estimates how far E Q
    on the finest space is from its limit. `rng=seed` repeats the run.
    """

    mean: float
    standard_error: float
    bias: float
    levels: tuple[Level, ...]
    seed: int

    @property
    def work(self) -> int:
        """Σ samples × cost over the levels."""
        return sum(level.samples * level.cost for level in self.levels)

    def __repr__(self) -> str:
        return f"<Estimate {self._summary()}, from {len(self.levels)} levels>"

    def __str__(self) -> str:
        lines = [self._summary(), " unknowns     samples       mean  variance      cost  seconds"]
        lines += [
            f"{x.ndofs:9,} {x.samples:11,} {x.mean:10.3e} {x.variance:9.2e} {x.cost:9,} "
            f"{x.seconds:8.2f}"
            for x in self.levels
        ]
        return "\n".join(lines)

    def _summary(self) -> str:
        return f"{self.mean:.8g} ± {self.standard_error:.2g} with a bias of about {self.bias:.2g}"


def mlmc(
    field: Coupled, quantity: Quantity, *, rmse: float, rng: Seed = None, client: Any = None
) -> Estimate:
    """E Q(Z) to the root mean square error `rmse`, from E Q₀ + Σ E(Qₗ − Qₗ₋₁) on nested spaces.

    `quantity` maps a batch of n samples, a `Function` on any of the spaces, to `(n,)`. The field's
    space is the finest; coarser ones join while they save work. Level l takes Nₗ ∝ √(Vₗ/Cₗ)
    samples, for a standard error of at most rmse/√2. The bias is extrapolated from the two finest
    differences, and an `AccuracyWarning` says so if it exceeds the rest of `rmse`.

    A seed fixes the result, with or without a `dask.distributed` `client`.
    """
    if not isinstance(field, Coupled):
        raise ValueError(
            f"mlmc needs a field that can couple two levels: a Matern field, a GaussianField or "
            f"a KernelField, not a {type(field).__name__}"
        )
    if not callable(quantity):
        raise ValueError(f"quantity must be a callable of a batch of samples, not {quantity!r}")
    rmse, seed = positive_number("rmse", rmse), Streams.from_rng(rng).seed
    sampler = Sampler(field, quantity, rmse, seed, client)
    differences, terms = _choose_terms(field, sampler)
    while goals := _shortfall(terms, rmse) or _for_the_bias(differences):
        sampler.extend(goals)

    levels = tuple(_level(term, rmse) for term in reversed(terms))
    error = math.sqrt(sum(level.variance / level.samples for level in levels))
    bias, rate = _bias(differences)
    estimate = Estimate(sum(level.mean for level in levels), error, bias * rmse, levels, seed)
    if (allowed := math.sqrt(1 - (error / rmse) ** 2)) < bias:
        warnings.warn(
            f"the finest space is too coarse for rmse={rmse:.2g}: its bias is about "
            f"{estimate.bias:.2g}; refine it by {math.ceil(math.log2(bias / allowed) / rate)} or "
            f"more levels, or take a larger rmse",
            AccuracyWarning,
            stacklevel=2,
        )
    if _spread([*differences, *terms]) == 0:
        warnings.warn(
            f"the quantity had one value in all samples, so the standard error of 0 may hide an "
            f"event with a probability of up to {3 / _LONGEST_PILOT:.1g}; estimate a smooth "
            f"quantity, or a likelier event",
            AccuracyWarning,
            stacklevel=2,
        )
    return estimate


def _choose_terms(field: Coupled, sampler: Sampler) -> tuple[list[Term], list[Term]]:
    """The differences that were tried, and the terms of the sum; both from fine to coarse."""
    differences = [finest := Term(field, 0, paired=True)]
    sampler.extend({finest: _PILOT})
    while _spread(differences) == 0 and finest.values.count < _LONGEST_PILOT:
        sampler.extend({finest: 2 * finest.values.count})
    fields = [field, field._coarser]
    # The bias needs two differences, whether they help or not.
    while (len(differences) < 2 or all(map(_helps, differences))) and _has_coarser(fields[-1]):
        differences.append(Term(fields[-1], len(differences), paired=True))
        sampler.extend({differences[-1]: finest.values.count})
        fields.append(fields[-1]._coarser)
    useful = list(takewhile(_helps, differences))
    base = Term(fields[len(useful)], len(useful), paired=False)
    sampler.extend({base: finest.values.count})
    return differences, [*useful, base]


def _has_coarser(field: Coupled) -> bool:
    try:
        field._coarser._sampler  # noqa: B018
    except ValueError:  # there is no such space, or it is too small to hold this model
        return False
    return True


def _helps(pair: Term) -> bool:
    """Whether the coarse half and the difference take less work than the fine half alone."""
    fine = cost_of(pair.field)
    split = math.sqrt(pair.coarse.variance * (pair.cost - fine))
    split += math.sqrt(pair.values.variance * pair.cost)
    return split < math.sqrt(pair.fine.variance * fine)


def _spread(terms: list[Term]) -> float:
    """The widest range of values of the quantity on one level."""
    return max(term.fine.high - term.fine.low for term in terms)


def _shortfall(terms: list[Term], rmse: float) -> dict[Term, int]:
    """The next sample counts of the terms that have too few."""
    variances = {term: term.values.safe_variance(_spread(terms)) for term in terms}
    if sum(v / term.values.count for term, v in variances.items()) <= _SHARE**2:
        return {}
    total = sum(math.sqrt(v * term.cost) for term, v in variances.items()) / _SHARE
    if not total <= math.sqrt(_MAX_WORK):
        raise LimitError(
            f"rmse={rmse:.2g} would take samples of over {_MAX_WORK:.0e} unknowns in all, which is "
            f"the limit; the quantity spreads over {_spread(terms) * rmse:.2g}, so take a larger "
            f"rmse"
        )
    goals = {}
    for term, variance in variances.items():
        wanted = math.sqrt(variance / term.cost) * total / _SHARE
        if wanted >= (count := term.values.count):
            # Stop short at first: the margin on the variance shrinks as the samples come in.
            goals[term] = min(16 * (int(wanted + count) // 32 + 1), _GROWTH * count)
    return goals


def _bias(differences: list[Term]) -> tuple[float, float]:
    """The sum of the differences beyond the finest, if they fall by 2^−rate; and that rate."""
    last = differences[0].values
    rate = 1.0  # unless the samples say otherwise
    if len(differences) > 1:
        before, size = differences[1].values, max(abs(last.mean), last.standard_error, 1e-300)
        if abs(before.mean) > (noise := 3 * before.standard_error):
            ratio = abs(before.mean) / size
        else:
            ratio = min((abs(before.mean) + noise) / size, 2)
        rate = math.log2(min(max(ratio, 2 ** _RATES[0]), 2 ** _RATES[1]))
    return abs(last.mean) / (2**rate - 1), rate


def _for_the_bias(differences: list[Term]) -> dict[Term, int]:
    """More of the two finest differences, while noise could decide whether there is a warning."""
    bias, rate = _bias(differences)
    noise = differences[0].values.standard_error / (2**rate - 1)
    if noise <= _BIAS_NOISE or abs(bias - _SHARE) > 2 * noise:
        return {}
    goal = 2 * differences[0].values.count
    return {term: goal for term in differences[:2] if term.values.count < goal}


def _level(term: Term, unit: float) -> Level:
    values = term.values
    mean, variance = values.mean * unit, values.variance * unit * unit
    return Level(term.field.space.ndofs, values.count, mean, variance, term.cost, term.seconds)
