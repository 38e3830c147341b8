"""A curve or surface made of NURBS patches."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from igagrf.errors import GeometryError
from igagrf.geometry.atlas import storage
from igagrf.geometry.atlas.cells import bounding_box, patch_areas
from igagrf.geometry.atlas.edges import Edges, Segments, edge_parameters
from igagrf.geometry.atlas.flat import Atlas
from igagrf.geometry.atlas.gluing import find_cracks, glue
from igagrf.geometry.atlas.location import Locator
from igagrf.geometry.atlas.overlays import find_overlays
from igagrf.geometry.atlas.pacing import one_pace
from igagrf.geometry.atlas.pieces import cut_out, find_pieces
from igagrf.geometry.atlas.report import Report, complain, summarise, warn_of_overlays
from igagrf.geometry.atlas.smoothness import SMOOTH, continuity
from igagrf.geometry.atlas.survey import Survey
from igagrf.geometry.atlas.tolerances import find_tolerances
from igagrf.geometry.atlas.warp import Shifts, WarpedAtlas
from igagrf.geometry.base import Geometry
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Bools, Floats, Ints
from igagrf.runtime.caching import lazy, without_caches
from igagrf.runtime.checks import finite_number

_SIZES = (1e-60, 1e60)


class Multipatch(Geometry):
    """Curves or surfaces, glued wherever their edges meet, in any order and orientation.

    Edges are glued if they are at most `tol` apart. By default that is 1e-4 of the diagonal of the
    bounding box, and less near small patches. Edges that nearly meet give an `AccuracyWarning`, as
    does a patch or open edge that lies on another patch, or a flat patch that folds. Edges that
    touch but cannot be glued give a `GeometryError`. `allow_cracks=True` accepts all these in
    silence. `parts` has one integer per patch, and keeps patches with different ones apart, like
    the solids of an assembly. `units` names the unit of length.
    """

    def __init__(
        self,
        patches: Iterable[Patch],
        *,
        tol: float | None = None,
        units: str | None = None,
        allow_cracks: bool = False,
        parts: ArrayLike | None = None,
    ) -> None:
        self._patches = _checked_patches(patches)
        self.units = units
        if tol is not None and (tol := finite_number("tol", tol)) < 0:
            raise ValueError(f"tol is a distance and must be at least 0, not {tol:g}")
        labels = _checked_parts(parts, len(self._patches))

        whole = _flattened(self._patches)
        self._pieces = find_pieces(whole)
        self._atlas = cut_out(whole, self._patches, self._pieces)

        edges = Edges(self._atlas, labels[self._atlas.sources])
        limits = find_tolerances(edges, float(np.linalg.norm(np.ptp(self._bounds, axis=0))), tol)
        breaks = self._atlas.breaks
        kinks = breaks.where(self._continuity == 0)
        gluing = glue(edges, kinks, limits)
        cracks = find_cracks(edges, kinks, limits, gluing.topology)
        if not allow_cracks:
            complain(self._atlas, cracks)
            warn_of_overlays(self._atlas, find_overlays(edges, limits, gluing.topology.boundary))
        self._summary = summarise(gluing, cracks, limits.tol)
        rough = breaks.where(self._continuity < SMOOTH)
        self._topology, self._shifts = one_pace(edges, rough, gluing.topology)

    @property
    def patches(self) -> tuple[Patch, ...]:
        """The patches, as they were given."""
        return self._patches

    @property
    def dim(self) -> int:
        return self._atlas.dim

    @property
    def measure(self) -> float:
        return float(self._areas.sum())

    @property
    def closed(self) -> bool:
        return len(self._topology.boundary) == 0

    @property
    def n_components(self) -> int:
        return self._topology.count_components()

    @property
    def bounds(self) -> Floats:
        return self._bounds.copy()

    def __repr__(self) -> str:
        count, pieces = len(self._patches), self.n_components
        kind, measure = ("curve", "length") if self.dim == 1 else ("surface", "area")
        units = f" {self.units}{'²' * (self.dim - 1)}" if self.units else ""
        return (
            f"<Multipatch: {'closed' if self.closed else 'open'} {kind} of {count} "
            f"patch{'es' * (count > 1)}{f' in {pieces} components' * (pieces > 1)}, "
            f"{measure} {self.measure:.6g}{units}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return without_caches(self)

    def _report(self) -> Report:
        """What gluing found."""
        return self._summary

    def _outlines(self) -> tuple[Floats, Bools]:
        """Every edge once, as polylines `(n, k, 3)`, and which of them are open.

        Curves give their patches, and then their open ends as polylines of one repeated point.
        """
        topology = self._topology
        if self.dim == 1:
            glued = Segments.whole(np.arange(0, len(topology.twin), 4))
        else:
            named = np.flatnonzero(np.bincount(topology.twin) > 1)
            glued = (
                Segments.whole(named)
                + topology.seams[np.unique(topology.group, return_index=True)[1]]
            )
        segments = glued + topology.boundary
        count = int(np.clip(200_000 // max(len(segments), 1), 5, 129))
        dense = segments[np.repeat(np.arange(len(segments)), count)]
        t = dense.parameter(np.tile(np.linspace(0, 1, count), len(segments)))
        points = self._atlas.at(dense.edge // 4, edge_parameters(dense.edge, t))[:, 0]
        return points.reshape(-1, count, 3), np.arange(len(segments)) >= len(glued)

    def _closest(self, points: Floats, reach: float) -> tuple[Ints, Floats, Floats]:
        """Closest points' patches, parameters on `_chart` and distances, exact up to `reach`."""
        patch, parameters, distances = self._locator.closest(points, reach)
        return patch, self._chart.from_plain(patch, parameters), distances

    def _to_arrays(self) -> dict[str, NDArray[Any]]:
        """The patches and all that gluing found, as plain arrays."""
        arrays = storage.patch_arrays(self._patches) | storage.topology_arrays(self._topology)
        arrays["pieces"] = self._pieces
        arrays["report"] = self._summary.figures()
        arrays["units"] = np.frombuffer((self.units or "").encode(), dtype=np.uint8)
        if self._shifts is not None:
            arrays |= storage.ragged_arrays("shift_breaks", self._shifts.breaks)
            arrays["shifts"] = self._shifts.coefficients
        return arrays

    @classmethod
    def _from_arrays(cls, arrays: storage.Arrays) -> "Multipatch":
        """The geometry that `_to_arrays` wrote, without gluing it again."""
        self = cls.__new__(cls)
        self._patches = _checked_patches(storage.read_patches(arrays))
        units = storage.read_indices(arrays, "units", (-1,), 256).astype(np.uint8)
        self.units = units.tobytes().decode(errors="replace") or None
        self._summary = Report.from_figures(storage.read(arrays, "report", (len(fields(Report)),)))

        whole = _flattened(self._patches)
        self._pieces = pieces = storage.read_indices(arrays, "pieces", (-1, 5), np.inf)
        storage.require(len(pieces) and pieces[:, 0] < len(whole), "pieces")
        spans = (whole.breaks.counts - 1).reshape(-1, 2)[pieces[:, 0]]
        storage.require((pieces[:, 1::2] < pieces[:, 2::2]) & (pieces[:, 2::2] <= spans), "pieces")
        self._atlas = cut_out(whole, self._patches, pieces)
        self._topology = storage.read_topology(arrays, 4 * len(pieces))
        self._shifts = None
        if "shifts" in arrays:
            breaks = storage.read_breaks(arrays, "shift_breaks", 4 * len(pieces))
            series = storage.read(arrays, "shifts", (len(breaks.values) - len(breaks), -1))
            self._shifts = Shifts(breaks, series)
        return self

    @lazy
    def _bounds(self) -> Floats:
        return bounding_box(self._atlas)

    @lazy
    def _continuity(self) -> Ints:
        return continuity(self._atlas)

    @lazy
    def _chart(self) -> Atlas:
        """The atlas in the parameters that splines are built on."""
        return self._atlas if self._shifts is None else WarpedAtlas.of(self._atlas, self._shifts)

    @lazy
    def _locator(self) -> Locator:
        return Locator(self._atlas, self._survey)

    @lazy
    def _survey(self) -> Survey:
        return Survey.of(self._chart)

    @lazy
    def _areas(self) -> Floats:
        return patch_areas(self._atlas)


def _checked_patches(patches: Iterable[Patch] | Patch) -> tuple[Patch, ...]:
    given = tuple(patches) if isinstance(patches, Iterable) else (patches,)
    if not given:
        raise GeometryError("a Multipatch needs at least one patch")
    for index, patch in enumerate(given):
        if not isinstance(patch, Patch):
            raise GeometryError(
                f"patch {index} is a {type(patch).__name__}, not an igagrf.Patch; "
                f"for geomdl objects use igagrf.from_geomdl"
            )
        if patch.dim != given[0].dim:
            raise GeometryError(
                f"patches 0 and {index} are a curve and a surface; give only one kind"
            )
    return given


def _checked_parts(parts: ArrayLike | None, count: int) -> Ints:
    labels = np.zeros(count, dtype=np.int64) if parts is None else np.asarray(parts)
    if labels.shape != (count,) or labels.dtype.kind not in "iu":
        raise ValueError(f"parts must hold one integer for each of the {count} patches")
    return labels


def _flattened(patches: tuple[Patch, ...]) -> Atlas:
    with np.errstate(over="ignore", invalid="ignore"):
        atlas = Atlas.from_patches(patches, np.arange(len(patches)))
    size = max(atlas.extents.max(), np.abs(atlas.origins).max())
    if size != 0 and not _SIZES[0] <= size <= _SIZES[1]:
        raise GeometryError(
            f"coordinates of size {size:.3g} are outside the range {_SIZES[0]:g} to "
            f"{_SIZES[1]:g}; choose other units"
        )
    if not atlas.net[:, 3].min() >= 1e-12:
        raise GeometryError("the weights of a patch differ by a factor above 1e12; check them")
    return atlas
