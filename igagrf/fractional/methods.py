"""The known methods, and the automatic choice between them."""

from igagrf.errors import ConvergenceError, LimitError
from igagrf.fractional.base import Batch, Filter, Method, Problem, Report
from igagrf.fractional.chebyshev import Chebyshev
from igagrf.fractional.density import PowerLaw
from igagrf.fractional.rational import Rational
from igagrf.fractional.sinc import Sinc
from igagrf.fractional.spectral import Spectral
from igagrf.runtime.checks import one_of

METHODS: dict[str, type[Method]] = {m._name: m for m in (Rational, Sinc, Chebyshev, Spectral)}

_HOPELESS_RATIO = 1e7  # of λmax to λmin, beyond which no polynomial can compete


def as_method(method: str | Method) -> Method | None:
    """The method that an argument means; None is the automatic choice."""
    if isinstance(method, Method):
        return method
    return None if one_of("method", method, ["auto", *METHODS]) == "auto" else METHODS[method]()


def prepare(method: Method | None, problem: Problem) -> Filter:
    """The filter of `method`, or one that takes the quickest for each request."""
    if method is not None:
        return method._prepare(problem)
    filters = []
    for candidate in _candidates(problem):
        try:
            filters.append(candidate._prepare(problem))
        except LimitError:
            if isinstance(candidate, Rational):
                raise
    if not filters:
        raise LimitError(
            "no method reaches tol for this density: it is too rough for a Chebyshev filter, and "
            "reaches too far up the spectrum for the spectral method; smooth its jumps, take a "
            "larger tol or a coarser space, or truncate it with method=Spectral(modes=...)"
        )
    return filters[0] if len(filters) == 1 else Quickest(filters)


def _candidates(problem: Problem) -> list[Method]:
    operator, density = problem.operator, problem.density
    plain: list[Method] = [Chebyshev()] if operator._lumped else []
    if not isinstance(density, PowerLaw):
        return [*plain, Chebyshev(resolvent=True), Spectral()]
    if not plain or problem.solver != "auto":
        return [Rational()]
    lowest = operator._lowest + density.offset
    hopeless = operator._highest > _HOPELESS_RATIO * lowest or not problem.white
    return [Rational()] if hopeless else [Rational(), *plain]


class Quickest(Filter):
    """Whichever of several filters is estimated to be the quickest for the number of vectors."""

    def __init__(self, filters: list[Filter]) -> None:
        self._filters = filters

    def choice(self, count: int) -> Filter:
        return min(self._filters, key=lambda candidate: candidate.cost(count))

    def cost(self, count: int) -> float:
        return self.choice(count).cost(count)

    def run(self, batch: Batch) -> Report:
        chosen = self.choice(batch.count)
        try:
            return chosen.run(batch)
        except (ConvergenceError, LimitError):
            if len(self._filters) == 1:
                raise
        return Quickest([other for other in self._filters if other is not chosen]).run(batch)
