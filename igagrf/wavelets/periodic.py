"""Biorthogonal spline wavelets on a closed curve, as in HHKS section 5."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from igagrf.runtime.arrays import Floats
from igagrf.runtime.checks import finite_number, positive_number, whole_number
from igagrf.runtime.memory import require_memory
from igagrf.wavelets import lifting
from igagrf.wavelets.base import WaveletBasis
from igagrf.wavelets.cross import spread
from igagrf.wavelets.curve import ClosedCurve, Curve
from igagrf.wavelets.galerkin import KernelIntegrals, whittle_block
from igagrf.wavelets.kernel_matrix import Kernel, KernelMatrix
from igagrf.wavelets.tapering import Supports, from_upper_blocks, tapering_blocks

_COARSEST = 3
_MOST_MOMENTS = 20
_INDEFINITE = 1e-6


class PeriodicWavelets(WaveletBasis):
    """The piecewise linear wavelets Ψ^(2,d̃) of Cohen, Daubechies and Feauveau, with d̃ = `moments`.

    `curve` is a closed curve, or a callable from parameters `(n,)` in [0, 1] to its points. The
    p = 2^`level` functions span the hats at `points`, which are equally spaced in arc length, and
    have unit L² norm. Level 3 holds 8 hats, and level j > 3 the 2^(j−1) wavelets that complete
    the functions before them to the hats on 2^j points.
    """

    def __init__(self, curve: Curve, level: int, moments: int = 6) -> None:
        level = whole_number("level", level, minimum=_COARSEST)
        self.moments = whole_number("moments", moments, minimum=2)
        if self.moments % 2 or self.moments > _MOST_MOMENTS:
            raise ValueError(f"moments must be even and at most {_MOST_MOMENTS}, not {moments}")
        require_memory(
            100.0 * self.moments * 2.0 ** min(level, 99),
            f"2^{level} wavelets",
            "take a lower level",
        )
        self._curve = ClosedCurve(curve)
        self.points = self._curve(np.arange(2**level) / 2**level)
        mask = lifting.wavelet_mask(self.moments)
        shapes = [lifting.periodic_rows(np.ones(1), 2**_COARSEST, 1, 0)]
        for j in range(_COARSEST, level):
            shapes.append(lifting.periodic_rows(mask, 2**j, 2, 1 - self.moments))
        norms = [np.sqrt((f[[0]] @ self._mass(f.shape[1]) @ f[[0]].T).sum()) for f in shapes]
        counts = [f.shape[0] for f in shapes]
        self._functions = [f / norm for f, norm in zip(shapes, norms, strict=True)]
        self._norms = np.repeat(norms, counts)[:, None]
        self.levels = np.repeat(np.arange(_COARSEST, level + 1), counts)

    def pattern(self, order: float, width: float = 2) -> csr_array:
        """The a priori pattern (3.18) for an operator of that `order`: boolean, `(p, p)`.

        A Matérn covariance has the order −(2ν + 1) and its precision 2ν + 1. `width` is the
        constant a = a′ in (3.20); a larger one keeps more entries.
        """
        return from_upper_blocks(self._pattern_blocks(order, width))

    def covariance(self, kernel: Kernel, order: float, width: float = 2) -> csr_array:
        """∫∫ kernel(x, y) ψᵢ(x) ψⱼ(y) on `pattern(order, width)`, `(p, p)`.

        Only those entries are computed. The quadrature takes the kernel to be smooth off x = y,
        with a range of at least 1/50 of the curve's length.
        """
        if finite_number("order", order) > 0:
            raise ValueError(
                f"a covariance has a negative order, −(2ν + 1) for a Matérn kernel, not {order:g}"
            )
        self._check_kernel(kernel)
        return self._on_pattern(KernelIntegrals(kernel, self._curve).block, order, width)

    def precision(self, kappa: float, beta: float, width: float = 2) -> csr_array:
        """⟨(κ² − Δ)^2β ψᵢ, ψⱼ⟩ on `pattern(4 * beta, width)`, `(p, p)`.

        This is the precision operator of the field with (κ² − Δ)^β Z = W. Piecewise linear
        functions have finite entries for β < ¾.
        """
        kappa, beta = positive_number("kappa", kappa), positive_number("beta", beta)
        if beta >= 0.75:
            raise ValueError(
                f"beta must be below 0.75, not {beta:g}: beyond that, piecewise linear wavelets "
                f"are too rough for the precision operator; compress the covariance instead"
            )
        if kappa * self._curve.length > 1e3 * len(self):
            raise ValueError(f"kappa = {kappa:g} is far too large for {len(self)} wavelets")

        def block(coarse: csr_array, fine: csr_array, pattern: csr_array) -> csr_array:
            return whittle_block(coarse, fine, pattern, self._curve.length, kappa, 2 * beta)

        return self._on_pattern(block, 4 * beta, width)

    def _on_pattern(
        self,
        block: Callable[[csr_array, csr_array, csr_array], csr_array],
        order: float,
        width: float,
    ) -> csr_array:
        blocks = {}
        for (i, j), pattern in self._pattern_blocks(order, width).items():
            entries = block(self._functions[i], self._functions[j], pattern)
            blocks[i, j] = (entries + entries.T) / 2 if i == j else entries
        return from_upper_blocks(blocks)

    def _pattern_blocks(self, order: float, width: float) -> dict[tuple[int, int], csr_array]:
        order, width = finite_number("order", order), positive_number("width", width)
        if self.moments + order < 2:
            raise ValueError(
                f"an operator of order {order:g} needs at least {2 - order:g} vanishing moments, "
                f"and these wavelets have {self.moments}"
            )
        supports = []
        for level, functions in enumerate(self._functions, _COARSEST):
            count, cells = functions.shape
            knots = self.points[:: len(self) // cells] / self._curve.diameter
            half = 1 if count == cells else self.moments + 1
            first = 0 if count == cells else 1
            kinks = abs(functions @ lifting.periodic_rows(np.array([1.0, -2, 1]), cells, 1, -1))
            radius = half / cells * self._curve.length / self._curve.diameter
            centres = knots[first :: cells // count]
            supports.append(Supports(level, centres, radius, knots, kinks > 1e-12 * kinks.max()))
        return tapering_blocks(supports, self.moments, order, width)

    def _check_kernel(self, kernel: Kernel) -> None:
        size = len(self)
        matrix = KernelMatrix(kernel, self.points, pointwise=False)
        for chosen in (np.unique(spread(size, 0, 128)), np.arange(min(size, 128))):
            matrix.check_symmetry(np.repeat(chosen, len(chosen)), np.tile(chosen, len(chosen)))
            smallest = np.linalg.eigvalsh(matrix.entries(chosen, chosen))[0]
            if smallest < -_INDEFINITE * len(chosen):
                raise ValueError(
                    f"the kernel is not positive definite: its matrix on {len(chosen)} points of "
                    f"the curve has the eigenvalue {smallest * matrix.scale[0] ** 2:.3g}"
                )

    def _mass(self, cells: int) -> csr_array:
        stencil = np.array([1, 4, 1]) * self._curve.length / (6 * cells)
        return lifting.periodic_rows(stencil, cells, 1, -1)

    def _analyse(self, values: Floats) -> Floats:
        coefficients = self._mass(len(self)) @ values
        count = len(self)
        while count > 2**_COARSEST:
            coefficients[:count] = np.vstack(lifting.split(coefficients[:count], self.moments))
            count //= 2
        return coefficients / self._norms

    def _synthesise(self, coefficients: Floats) -> Floats:
        scaled = coefficients * self._norms
        loads = scaled[: 2**_COARSEST]
        while len(loads) < len(self):
            loads = lifting.merge(loads, scaled[len(loads) : 2 * len(loads)], self.moments)
        return splu(self._mass(len(self)).tocsc(), permc_spec="NATURAL").solve(loads)
