"""Patches with changed parameters, so that neighbours run along their seams at one pace.

Splines on two patches can agree along a seam only if its two parameters are affine in each other.
Where they are not, the parameter of one edge is shifted by a function d, which fades linearly
towards the opposite edge. A patch is then evaluated at (u, v) in place of (s, t), with

    v = t + (1 - s) d₂(t) + s d₃(t),    u = s + (1 - v) d₀(s) + v d₁(s).

Each of the two steps is monotone in one variable, so the map is one-to-one and the shape is kept.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from igagrf.geometry.atlas.flat import Atlas
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.splines.ragged import Ragged, expand_grids

_MOST_STEPS = 60


@dataclass(frozen=True)
class Shifts:
    """The shift of every edge: a row of Chebyshev `coefficients` for each span between `breaks`."""

    breaks: Ragged
    coefficients: Floats

    def __call__(self, edge: Ints, t: Floats) -> Floats:
        """The shift and its derivative, `(2, n)`."""
        left = self.breaks.below(edge, t)
        low, high = self.breaks.values[left], self.breaks.values[left + 1]
        x, series = 2 * (t - low) / (high - low) - 1, self.coefficients[left - edge].T
        slope = chebval(x, chebder(series), tensor=False) * 2 / (high - low)
        return np.array([chebval(x, series, tensor=False), slope])

    def moved(self) -> Bools:
        """Which patches have a shifted edge."""
        patch = self.breaks.spans()[0] // 4
        return np.bincount(patch, self.coefficients.any(axis=1)) > 0


@dataclass(frozen=True)
class WarpedAtlas(Atlas):
    """An atlas in the parameters (s, t). Only the patches that are `moved` have `shifts`."""

    shifts: Shifts
    moved: Bools

    @classmethod
    def of(cls, atlas: Atlas, shifts: Shifts) -> "WarpedAtlas":
        """Warp a plain atlas."""
        return cls(**vars(atlas), shifts=shifts, moved=shifts.moved())

    def on_grids(self, patch: Ints, u: Ragged, v: Ragged) -> Floats:
        frames = super().on_grids(patch, u, v)
        if self.moved[patch].any():
            grid, place = expand_grids(np.c_[u.counts, v.counts])
            chosen = self.moved[patch[grid]]
            grid, (i, j) = grid[chosen], place[chosen].T
            s, t = u.values[u.start[grid] + i], v.values[v.start[grid] + j]
            frames[chosen] = self._warped_frames(patch[grid], s, t)
        return frames

    def from_plain(self, patch: Ints, parameters: Floats) -> Floats:
        chosen, parameters = self.moved[patch], parameters.copy()
        edge, (u, v) = 4 * patch[chosen], parameters[chosen].T
        s = self._solve(edge, v, u)
        parameters[chosen] = np.c_[s, self._solve(edge + 2, s, v)]
        return parameters

    def _step(self, edge: Ints, across: Floats, t: Floats) -> tuple[Floats, Floats, Floats]:
        """t shifted between `edge` and its opposite, and the derivatives by t and by `across`."""
        near, far = self.shifts(edge, t), self.shifts(edge + 1, t)
        shift, slope = near + across * (far - near)
        return (t + shift).clip(0, 1), 1 + slope, far[0] - near[0]

    def _warped_frames(self, patch: Ints, s: Floats, t: Floats) -> Floats:
        v, v_t, v_s = self._step(4 * patch + 2, s, t)
        u, u_s, u_v = self._step(4 * patch, v, s)
        singly = np.arange(len(s) + 1)
        frames = super().on_grids(patch, Ragged(u, singly), Ragged(v, singly))
        by_v = frames[:, 2] + u_v[:, None] * frames[:, 1]
        frames[:, 1] = u_s[:, None] * frames[:, 1] + v_s[:, None] * by_v
        frames[:, 2] = v_t[:, None] * by_v
        return frames

    def _solve(self, edge: Ints, across: Floats, target: Floats) -> Floats:
        """The inverse of `_step`, by Newton's method within a shrinking bracket."""
        t, low, high = target.copy(), np.zeros(len(edge)), np.ones(len(edge))
        todo = np.arange(len(edge))
        for _ in range(_MOST_STEPS):
            value, slope, _ = self._step(edge[todo], across[todo], t[todo])
            miss = value - target[todo]
            off = np.abs(miss) > 1e-14
            todo, miss, slope = todo[off], miss[off], slope[off]
            if not len(todo):
                break
            low[todo[miss < 0]], high[todo[miss > 0]] = t[todo[miss < 0]], t[todo[miss > 0]]
            newton = t[todo] - miss / np.maximum(slope, 1e-300)
            inside = (newton > low[todo]) & (newton < high[todo])
            t[todo] = np.where(inside, newton, (low[todo] + high[todo]) / 2)
        return t
