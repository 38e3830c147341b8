"""Orthonormal wavelets on any set of points."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import as_points, positive_number, whole_number
from igagrf.spaces.base import Space
from igagrf.wavelets.base import WaveletBasis
from igagrf.wavelets.compression import check_tolerance, compress
from igagrf.wavelets.filters import FilterBank
from igagrf.wavelets.kernel_matrix import Kernel, KernelMatrix
from igagrf.wavelets.tapering import close_pairs

_MOST_MOMENTS = 8


class ClusterWavelets(WaveletBasis):
    """Wavelets on the nodes of a space, or on any `(p, 3)` points (Tausch–White, samplets).

    They are the rows of an orthogonal matrix T. Each lives on one cluster of a binary tree and
    has Σ ψ(xᵢ) q(xᵢ) = 0 for all polynomials q in x, y and z of degree below `moments`. Level 0
    holds the scaling functions, and each further level halves the clusters.
    """

    def __init__(self, points: Space | ArrayLike, moments: int = 3) -> None:
        nodes = points.nodes if isinstance(points, Space) else points
        self.points = as_points(nodes, planar=True).copy()
        self.moments = whole_number("moments", moments, minimum=1)
        if self.moments > _MOST_MOMENTS:
            raise ValueError(f"moments must be at most {_MOST_MOMENTS}, not {moments}")
        if not len(self.points):
            raise ValueError("wavelets need at least one point")
        self._bank = FilterBank(self.points, self.moments)
        self.levels = self._bank.levels

    def covariance(self, kernel: Kernel, tol: float = 1e-3) -> csr_array:
        """A sparse S ≈ T K Tᵀ for Kᵢⱼ = kernel(xᵢ, xⱼ), `(p, p)`, in O(p log p) work.

        No entry of Tᵀ S T differs from K by more than `tol` times the largest variance, by a
        check against exact columns of K. S need not be positive definite; `KernelField` sees to
        that.
        """
        tol = check_tolerance(tol)
        matrix = KernelMatrix(kernel, self.points, pointwise=False)
        return compress(self._bank, matrix, tol).matrix * matrix.scale[0] ** 2

    def pattern(self, separation: float = 0.1) -> csr_array:
        """Which entries a tapered estimate keeps: a boolean `(p, p)` matrix.

        These are the pairs whose clusters' boxes are within `separation` times the larger diameter.
        """
        separation = positive_number("separation", separation)
        tree = self._bank.tree
        depths = range(tree.depth + 1)
        low, high = (np.vstack(corners) for corners in zip(*map(tree.boxes, depths), strict=True))
        centres, diameters = (low + high) / 2, np.linalg.norm(high - low, axis=1)
        a, b = close_pairs(centres, (1 + separation) * diameters, centres).nonzero()
        gaps = np.linalg.norm(np.maximum(np.maximum(low[a] - high[b], low[b] - high[a]), 0), axis=1)
        near = gaps <= separation * np.maximum(diameters[a], diameters[b])
        pairs = csr_array((near[near], (a[near], b[near])), shape=(len(low), len(low)))
        depth = np.maximum(self.levels - 1, 0)
        cluster = 2**depth - 1 + self._bank.slot_of_wavelet // (len(tree.points) >> depth)
        return csr_array((pairs + pairs.T)[cluster][:, cluster])

    def _analyse(self, values: Floats) -> Floats:
        return self._bank.forward(values)

    def _synthesise(self, coefficients: Floats) -> Floats:
        return self._bank.backward(coefficients)
