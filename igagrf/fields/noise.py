"""White noise as load vectors f ~ N(0, M)."""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from igagrf.fields.streams import Streams
from igagrf.linalg.blocks import WIDTHS, Block, as_block, scale_rows
from igagrf.linalg.sparse import SparseMatrix
from igagrf.linalg.square_root import SquareRoot
from igagrf.spaces.base import Space
from igagrf.spaces.weak_form import lumped_mass

NOISES = ("factor", "square-root")

_TOP_UP = 1001  # the label of the streams that complete a lumped coarse noise


class WhiteNoise:
    """f = G ξ with a sparse G Gᵀ = M, or f = √M ξ to `tol`. A lumped M is its own factor."""

    def __init__(self, space: Space, lumped: bool, kind: str, tol: float) -> None:
        self._length = space.ndofs
        if lumped:
            roots = np.sqrt(lumped_mass(space))
            self._times = lambda normals: scale_rows(roots, normals, normals)
        elif kind == "square-root":
            self._times = SquareRoot(space.mass, tol=tol / 100).times
        else:
            factor = SparseMatrix(space._noise_factor)
            self._times, self._length = factor.times, factor.shape[1]

    def block(self, streams: Streams, start: int, count: int) -> Block:
        """The loads of samples `start` to `start + count`, which must fit in one block."""
        return self._times(_normals(streams, start, count, self._length))


class CoarseNoise:
    """Pᵀf for the noise f of a finer space: the same white noise, as the coarser space sees it.

    For a lumped mass D, PᵀDP falls short of the coarse lumped mass by Σᵢ dᵢ(diag pᵢ − pᵢpᵢᵀ), over
    the rows pᵢ of P. Independent noise with that covariance makes up for it.
    """

    def __init__(self, fine: WhiteNoise, space: Space, lumped: bool) -> None:
        prolongation = csr_array(space.prolongation)
        self._fine, self._restriction = fine, SparseMatrix(prolongation.T)
        self._top_up = _top_up_factor(prolongation, lumped_mass(space)) if lumped else None

    def block(self, streams: Streams, start: int, count: int) -> Block:
        """As `WhiteNoise.block`."""
        load = self._restriction.times(self._fine.block(streams, start, count))
        if self._top_up is None:
            return load
        normals = _normals(streams.independent(_TOP_UP), start, count, self._top_up.shape[1])
        return self._top_up.added(load, 1, normals, load)


def _normals(streams: Streams, start: int, count: int, length: int) -> Block:
    normals = streams.normals(start, count, length)
    return normals if count in WIDTHS else as_block(normals)


def _top_up_factor(prolongation: csr_array, masses: np.ndarray) -> SparseMatrix:
    """One column per entry (i, j) of P: √(dᵢ pᵢⱼ) (eⱼ − pᵢ)."""
    entries = prolongation.tocoo()
    if entries.data.min() < -1e-12:
        raise ValueError('these spaces cannot be coupled with a lumped mass; use mass="consistent"')
    units = eye_array(prolongation.shape[1], format="csr")[entries.col]
    sizes = np.sqrt(masses[entries.row] * np.maximum(entries.data, 0))
    return SparseMatrix((diags_array(sizes) @ (units - prolongation[entries.row])).T)
