"""The log-likelihood of few observations with its derivatives, by dense algebra."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve, lapack

from igagrf.inference.dense import symmetric_inverse
from igagrf.inference.expansion import Expansion
from igagrf.inference.family import NOISE, NU, RANGE, SIGMA, Family
from igagrf.inference.observations import Observations
from igagrf.inference.scoring import Slope
from igagrf.runtime.arrays import Floats
from igagrf.spaces.operator import EllipticOperator

_TRIED_RANGES = 5
_TRIED_NOISES = (0.05, 0.5)  # of σ


class _State(NamedTuple):
    factor: Floats
    weights: Floats
    squares: float
    value: float


class ExactLikelihood:
    """Of the observations' `values`, at the best trend in the rows of `covariates`."""

    tol = 1e-5

    def __init__(self, family: Family, observations: Observations, covariates: Floats) -> None:
        operator = EllipticOperator(family.space, boundary=family.boundary, mass=family.mass)
        self._family, self._expansion = family, Expansion(operator, observations.basis)
        self._data, self._noise = observations.values, observations.noise**2
        self._covariates = covariates

    def slope(self, place: Floats) -> Slope | None:
        """With the average of the observed and the expected information, which is cheap."""
        signal, by_range, by_nu = self._matrices(place, 3)
        noise = self._noise * math.exp(2 * place[NOISE])
        if (state := self._state(signal, noise)) is None:
            return None
        inverse, weights = symmetric_inverse(state.factor), state.weights
        changes = by_range, by_nu, 2 * signal
        moved = np.stack([*(weights @ change for change in changes), 2 * noise * weights])
        traces = [*(np.vdot(inverse, change) for change in changes), 2 * noise @ np.diag(inverse)]
        score = np.einsum("prn,rn->p", moved, weights) - len(weights) * np.array(traces)
        solved = (moved.reshape(-1, len(noise)) @ inverse).reshape(moved.shape)
        return Slope(place, score / 2, np.einsum("prn,qrn->pq", moved, solved) / 2, state.value)

    def information(self, last: Slope) -> tuple[Floats, float]:
        """Fisher's information tr(Σ⁻¹ ∂ᵢΣ Σ⁻¹ ∂ⱼΣ)/2, and no inflation of its inverse."""
        signal, by_range, by_nu = self._matrices(last.place, 3)
        noise = self._noise * math.exp(2 * last.place[NOISE])
        inverse = symmetric_inverse(lapack.dpotrf(signal + np.diag(noise), lower=True)[0])
        by_noise = 2 * inverse * noise
        terms = inverse @ by_range, inverse @ by_nu, 2 * np.eye(len(noise)) - by_noise, by_noise
        traces = [[np.einsum("ij,ji->", one, other) for one in terms] for other in terms]
        return len(self._data) / 2 * np.array(traces), 1.0

    def start(self, guess: Floats, bounds: Floats) -> Slope:
        """The best of some ranges and noises around `guess`, each with its best scale."""
        free = bounds[0] < bounds[1]
        scales = free[SIGMA] and (free[NOISE] or not self._noise.any())
        lengths = np.linspace(bounds[0, RANGE], guess[RANGE], _TRIED_RANGES + 1)[1:]
        tried = []
        for length in np.unique(lengths):
            place = np.array([length, guess[NU], guess[SIGMA], guess[NOISE]])
            signal = self._matrices(place, 1)[0]
            for share in _TRIED_NOISES if free[NOISE] else _TRIED_NOISES[:1]:
                place[NOISE] = np.clip(guess[SIGMA] + math.log(share), *bounds[:, NOISE])
                state = self._state(signal, self._noise * math.exp(2 * place[NOISE]))
                if state is None:
                    continue
                ratio = state.squares / self._data.size if scales else 1
                value = state.value + (state.squares * (1 - 1 / ratio)) / 2
                value -= self._data.size * math.log(ratio) / 2
                scaled = place + np.array([0, 0, 1, 1]) * math.log(ratio) / 2
                tried.append((value, np.clip(scaled, *bounds)))
        for _, place in sorted(tried, key=lambda pair: -pair[0]):
            if (slope := self.slope(place)) is not None:
                return slope
        raise ValueError(
            "no model matches these values without noise: they lie too close together for the "
            "space; let the noise be estimated, or use a finer space"
        )

    def _matrices(self, place: Floats, count: int) -> list[Floats]:
        spectra = self._family.spectra(place, self._expansion.values)
        return self._expansion.matrices(spectra[:count])

    def _state(self, signal: Floats, noise: Floats) -> _State | None:
        matrix = signal.copy()
        matrix[np.diag_indices(len(noise))] += noise
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed or not np.diag(factor).min() ** 2 > 1e-13 * signal.max():
            return None
        data, covariates = self._data, self._covariates
        solved = cho_solve((factor, True), np.vstack([data, covariates]).T, check_finite=False).T
        weights, of_trend = solved[: len(data)], solved[len(data) :]
        trend = np.linalg.lstsq(covariates @ of_trend.T, of_trend @ data.mean(axis=0))[0]
        weights = weights - trend @ of_trend
        squares = float(np.vdot(weights, data - trend @ covariates))
        constant = data.size * math.log(2 * math.pi) / 2
        value = -squares / 2 - len(data) * np.log(np.diag(factor)).sum() - constant
        return _State(factor, weights, squares, float(value))
