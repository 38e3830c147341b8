"""Patches and their topology as plain arrays, which are checked when they come back."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from igagrf.errors import GeometryError
from igagrf.geometry.atlas.edges import Segments
from igagrf.geometry.atlas.topology import Topology
from igagrf.geometry.patch import Patch
from igagrf.runtime.arrays import Floats, Ints
from igagrf.splines.ragged import Ragged, offsets

Arrays: TypeAlias = Mapping[str, NDArray[Any]]


def require(condition: Any, name: str) -> None:
    """Refuse the stored array `name` unless `condition` holds everywhere."""
    if not np.all(condition):
        raise GeometryError(f"the stored array {name!r} is missing or damaged; save the data again")


def read(arrays: Arrays, name: str, shape: tuple[int, ...], kinds: str = "f") -> NDArray[Any]:
    """A finite array of one of NumPy's `kinds`. In `shape`, -1 stands for any length."""
    require(name in arrays, name)
    array = np.asarray(arrays[name])
    require(array.dtype.kind in kinds and array.ndim == len(shape), name)
    require([wanted in (-1, got) for wanted, got in zip(shape, array.shape, strict=True)], name)
    require(np.isfinite(array), name)
    return np.array(array, dtype=np.float64 if kinds == "f" else np.int64, order="C")


def read_indices(arrays: Arrays, name: str, shape: tuple[int, ...], limit: float) -> Ints:
    """Integers from 0 to below `limit`."""
    array = read(arrays, name, shape, "biu")
    require((array >= 0) & (array < limit), name)
    return array


def ragged_arrays(name: str, rows: Ragged) -> dict[str, NDArray[Any]]:
    """The arrays that `read_ragged` reads."""
    return {name: rows.values, f"{name}_counts": rows.counts}


def read_ragged(arrays: Arrays, name: str, count: int) -> Ragged:
    """`count` rows of at least two entries."""
    values = read(arrays, name, (-1,))
    counts = read_indices(arrays, f"{name}_counts", (count,), len(values) + 1)
    require(counts.sum() == len(values) and (counts >= 2).all(), name)
    return Ragged(values, offsets(counts))


def read_breaks(arrays: Arrays, name: str, count: int) -> Ragged:
    """`count` rows that rise strictly from 0 to 1."""
    breaks = read_ragged(arrays, name, count)
    _, low, high = breaks.spans()
    require(low < high, name)
    require(breaks.values[np.c_[breaks.start[:-1], breaks.start[1:] - 1]] == [0, 1], name)
    return breaks


def patch_arrays(patches: Sequence[Patch]) -> dict[str, NDArray[Any]]:
    """The arrays that `read_patches` reads."""
    vectors = [vector for patch in patches for vector in patch.knots]
    knots = Ragged(np.concatenate(vectors), offsets(np.array([len(k) for k in vectors])))
    return {
        "patch_shapes": np.array([patch.weights.shape for patch in patches]),
        "patch_points": np.concatenate([patch.points.reshape(-1, 3) for patch in patches]),
        "patch_weights": np.concatenate([patch.weights.ravel() for patch in patches]),
        **ragged_arrays("patch_knots", knots),
    }


def read_patches(arrays: Arrays) -> list[Patch]:
    """The patches as they were given."""
    points = read(arrays, "patch_points", (-1, 3))
    weights = read(arrays, "patch_weights", (len(points),))
    shapes = read_indices(arrays, "patch_shapes", (-1, -1), len(points) + 1)
    start, dim = offsets(shapes.prod(axis=1)), shapes.shape[1]
    require(start[-1] == len(points) and dim in (1, 2), "patch_shapes")
    knots = read_ragged(arrays, "patch_knots", shapes.size)
    vectors = np.split(knots.values, knots.start[1:-1])
    return [
        Patch(
            vectors[dim * k : dim * k + dim],
            points[begin:end].reshape(*shapes[k], 3),
            weights[begin:end].reshape(shapes[k]),
        )
        for k, (begin, end) in enumerate(pairwise(start))
    ]


def topology_arrays(topology: Topology) -> dict[str, NDArray[Any]]:
    """The arrays that `read_topology` reads. All seams of a group must have one pace."""
    return {
        "twins": topology.twin,
        "twins_opposed": topology.opposed,
        "collapsed_edges": topology.collapsed,
        "seam_edges": topology.seams.edge,
        "seam_ends": topology.seams.ends,
        "seam_groups": topology.group,
        "boundary_edges": topology.boundary.edge,
        "boundary_ends": topology.boundary.ends,
    }


def read_topology(arrays: Arrays, count: int) -> Topology:
    """The topology of `count` edges."""

    def segments(name: str) -> Segments:
        edge = read_indices(arrays, f"{name}_edges", (-1,), count)
        ends: Floats = read(arrays, f"{name}_ends", (len(edge), 2))
        return Segments(edge, ends.clip(0, 1))

    twin = read_indices(arrays, "twins", (count,), count)
    opposed = read_indices(arrays, "twins_opposed", (count,), 2) == 1
    collapsed = read_indices(arrays, "collapsed_edges", (-1,), count)
    seams = segments("seam")
    group = read_indices(arrays, "seam_groups", (len(seams),), np.inf)
    return Topology(twin, opposed, collapsed, seams, group, group, segments("boundary"))
