"""The score of many observations, with its traces from simulated data.

The score is (αᵀ ∂Σ α − tr Σ⁻¹∂Σ)/2 for α = Σ⁻¹(y − Xβ). The trace is the expected value of the
first term, so data simulated from the model estimate it without bias. The same normals serve at
every place, which makes the score smooth. Its root has the covariance of the maximum likelihood
estimate, times 1 + replicates/simulations.
"""

import numpy as np

from igagrf.errors import ConvergenceError
from igagrf.fields.streams import Streams
from igagrf.inference.conditioning import Conditioning
from igagrf.inference.family import NOISE, NU, RANGE, SIGMA, Family, with_noise_at
from igagrf.inference.observations import Observations
from igagrf.inference.scoring import Slope
from igagrf.inference.trends import Trend
from igagrf.runtime.arrays import Bools, Floats

_SEED = 0x5EED  # not one that users' own simulated data is likely to have
_LEAST_SIMULATIONS, _MOST_SIMULATIONS, _SIMULATIONS_PER_REPLICATE = 32, 256, 16
_DIFFERENCE = 0.01  # its error is in both terms of the score, and so biases nothing
_FOR_INFORMATION = 4


class SimulatedLikelihood:
    """Derivatives by the `free` parameters, from a few iterative solves at each place."""

    tol = 5e-3

    def __init__(
        self, family: Family, observations: Observations, trend: Trend, free: Bools
    ) -> None:
        self._family, self._observations, self._trend, self._free = (
            family,
            observations,
            trend,
            free,
        )
        wanted = _SIMULATIONS_PER_REPLICATE * len(observations.values)
        self._simulations = min(max(wanted, _LEAST_SIMULATIONS), _MOST_SIMULATIONS)

    def slope(self, place: Floats) -> Slope | None:
        """With the information that the data and some of the simulations show."""
        try:
            return self._slope(place)
        except ConvergenceError:
            return None

    def information(self, last: Slope) -> tuple[Floats, float]:
        """The information, and the factor by which the simulation inflates its inverse."""
        return last.information, 1 + len(self._observations.values) / self._simulations

    def _slope(self, place: Floats) -> Slope:
        given, field = with_noise_at(self._observations, place), self._family.field_at(place)
        model = Conditioning(field, given, self._trend, "iterative")
        system, streams, count = model.system, Streams(_SEED), len(given.values)
        simulated = np.empty((self._simulations, len(given)))
        for rows in system.chunks(self._simulations):
            size = rows.stop - rows.start
            simulated[rows] = system.observe(field._draw(streams, rows.start, size)[0])
        simulated += given.noise * streams.independent(0).normals(0, len(simulated), len(given)).T
        solved = [system.solve(simulated[rows])[0] for rows in system.chunks(len(simulated))]
        weights = np.vstack([model.solution.weights, *solved])

        moved = np.zeros((4, *weights.shape))
        signal = self._signal(place, weights)
        moved[SIGMA], moved[NOISE] = 2 * signal, 2 * given.noise**2 * weights
        for index in (RANGE, NU):
            if self._free[index]:
                nearby = place + _DIFFERENCE * np.eye(4)[index]
                moved[index] = (self._signal(nearby, weights) - signal) / _DIFFERENCE
        forms = np.einsum("pkn,kn->pk", moved, weights)
        score = count * (forms[:, :count].mean(axis=1) - forms[:, count:].mean(axis=1)) / 2

        information, used = np.zeros((4, 4)), moved[self._free, :_FOR_INFORMATION]
        inverted = system.solve(used.reshape(-1, len(given)))[0].reshape(used.shape)
        block = np.einsum("pkn,qkn->pq", used, inverted) * count / (2 * _FOR_INFORMATION)
        information[np.ix_(self._free, self._free)] = (block + block.T) / 2
        return Slope(place, score * self._free, information, None)

    def _signal(self, place: Floats, weights: Floats) -> Floats:
        """B C Bᵀ times each row."""
        field, basis = self._family.field_at(place), self._observations.basis
        parts = (weights[rows] @ basis for rows in field._chunks(len(weights)))
        return np.vstack([(basis @ field._apply_covariance(part).T).T for part in parts])
