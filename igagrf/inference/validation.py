"""Cross-validation: each observation less its prediction from those outside its fold."""

import numpy as np

from igagrf.errors import LimitError
from igagrf.inference.conditioning import MOST_DENSE, Conditioning
from igagrf.inference.dense import DenseSystem
from igagrf.inference.sparse import SparseSystem
from igagrf.runtime.arrays import Floats, Ints
from igagrf.runtime.progress import progress

_UNDETERMINED = 1e-10


def leave_one_out(model: Conditioning) -> tuple[Floats, Floats]:
    """The residuals `(replicates, n)` and their standard deviations `(n,)`, in closed form."""
    system, solution = model.direct_system, model.solution
    if isinstance(system, SparseSystem):
        diagonal = system.inverse_diagonal()
    elif isinstance(system, DenseSystem):
        diagonal = np.diag(_inverse(system))
    else:
        raise LimitError(
            f"leave-one-out residuals need the dense method, which takes up to {MOST_DENSE:,} "
            f"observations by default; use residuals(folds=10)"
        )
    precisions = diagonal - np.sum(solution.trend_weights**2, axis=0)
    if not (precisions > _UNDETERMINED * diagonal).all():
        raise _trend_error()
    return solution.weights / precisions, precisions**-0.5


def by_folds(model: Conditioning, count: int) -> Floats:
    """The residuals `(replicates, n)` for `count` folds, which are drawn with a fixed seed."""
    folds = np.array_split(np.random.default_rng(0).permutation(len(model.observations)), count)
    system, solution = model.direct_system, model.solution
    residuals = np.empty(solution.weights.shape)
    if not isinstance(system, DenseSystem):
        with progress(count, "cross-validating") as advance:
            for fold in folds:
                residuals[:, fold] = _by_kriging(model, fold)
                advance(1)
        return residuals
    inverse = _inverse(system)
    for fold in folds:
        block, trend = inverse[np.ix_(fold, fold)], solution.trend_weights[:, fold]
        if np.linalg.eigvalsh(trend @ np.linalg.solve(block, trend.T)).max(initial=0) > 1 - 1e-8:
            raise _trend_error()
        residuals[:, fold] = np.linalg.solve(block - trend.T @ trend, solution.weights[:, fold].T).T
    return residuals


def _by_kriging(model: Conditioning, fold: Ints) -> Floats:
    given = model.observations
    rest = given.subset(np.setdiff1d(np.arange(len(given)), fold))
    means = Conditioning(model.system.prior, rest, model.trend, "iterative").solution.means
    return given.values[:, fold] - (given.basis[fold] @ means.T).T


def _inverse(system: DenseSystem) -> Floats:
    if system.rank < len(system.observations):
        raise ValueError(
            "some of these noise-free observations determine others, so leaving one out tests "
            "nothing; give noise above 0, or use a finer space"
        )
    return system.inverse()


def _trend_error() -> ValueError:
    return ValueError(
        "the observations that are left do not determine the trend; cross-validation needs more "
        "observations or fewer covariates"
    )
