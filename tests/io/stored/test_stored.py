import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import igagrf as ig

# Written by release 0.1.0, and never to be written again: every later release must open them.
VERSION_1 = Path(__file__).parent / "version1"


def noise(space, *count):
    coefficients = np.random.default_rng(0).normal(size=(*count, space.ndofs))
    return ig.Function(space, coefficients, {"seed": 2**100, "nu": np.float64(1.5), "start": 0})


@pytest.fixture(scope="module")
def batch():
    return noise(ig.discretize(ig.shapes.icosphere(2)), 70)


@pytest.fixture(scope="module")
def stored(batch, tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "u.zarr"
    ig.save(path, batch)
    return ig.load_samples(path)


def rewrite(path, **changes):
    with np.load(path) as arrays:
        changed = {**arrays, **changes}
    np.savez(path, **changed)


@pytest.mark.parametrize("name", ["mesh.npz", "mesh.zarr", "spline.npz"])
def test_files_of_version_1_open(name):
    """They hold x, y and z: on a subdivided icosahedron, and projected on a cylinder."""
    u = ig.load_samples(VERSION_1 / name)
    assert dict(u.info) == {"seed": 2**100, "start": 0, "nu": 1.5}
    assert u.space.geometry.units == "mm"
    if name == "spline.npz":
        angles = np.arange(20.0)
        points = np.c_[np.cos(angles), np.sin(angles), np.sin(7 * angles)]
        # The projection onto eight elements round the cylinder misses x and y by 0.008.
        assert np.allclose(u(points), points.T, rtol=0, atol=[[9e-3], [9e-3], [1e-8]])
        assert u(points)[0, :2] == pytest.approx([0.99479078, 0.53511055], abs=1e-8)
    else:
        mesh = ig.shapes.icosphere(0)
        points = np.array([0.2, 0.3, 0.5]) @ mesh.vertices[mesh.cells]
        assert np.allclose(u(points), points.T, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("suffix", "shape", "count"),
    [
        (".npz", "torus", (2,)),
        (".npz", "circle", ()),
        (".zarr", "disk", (33,)),
        (".zarr", "circle", ()),
    ],
)
def test_round_trip(tmp_path, suffix, shape, count):
    u = noise(ig.discretize(getattr(ig.shapes, shape)(), degree=2, size=0.6), *count)
    ig.save(tmp_path / f"u{suffix}", u)
    back = ig.load_samples(tmp_path / f"u{suffix}")
    assert np.array_equal(back.coefficients, u.coefficients) and back.info == u.info
    assert np.allclose(back(u.space.nodes), u(u.space.nodes), rtol=0, atol=1e-12)
    assert np.allclose(back.norm(), u.norm())


@given(st.slices(70) | st.integers(-70, 69) | st.lists(st.integers(-70, 69), min_size=1))
def test_a_store_is_indexed_like_an_array(batch, stored, index):
    assert np.array_equal(stored[index].coefficients, batch.coefficients[index])


def test_a_stored_batch_pickles_and_is_saved_again(batch, stored, tmp_path):
    ig.save(tmp_path / "u.npz", pickle.loads(pickle.dumps(stored)))
    assert np.array_equal(np.load(tmp_path / "u.npz")["coefficients"], batch.coefficients)


def test_a_large_store_is_read_lazily(batch, tmp_path):
    ig.save(tmp_path / "u.zarr", batch)
    array = zarr.open_array(tmp_path / "u.zarr" / "coefficients")
    assert np.array_equal(array[:], batch.coefficients)
    array.resize((10**5, batch.space.ndofs))
    tracemalloc.start()
    try:
        u = ig.load_samples(tmp_path / "u.zarr")
        assert np.array_equal(u[69].coefficients, batch.coefficients[69])
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
    with pytest.raises(ValueError, match=r"sample 70 .* unfinished"):
        u[60:80]
    array.resize((10**12, batch.space.ndofs))
    with pytest.raises(ig.LimitError, match="a slice at a time"):
        np.sum(ig.load_samples(tmp_path / "u.zarr").coefficients)


def test_a_newer_version_is_refused(batch, tmp_path):
    for name in ("u.npz", "u.zarr"):
        ig.save(tmp_path / name, batch[0])
    header = {"format": "igagrf-samples", "version": 2}
    rewrite(tmp_path / "u.npz", header=json.dumps(header))
    zarr.open_group(tmp_path / "u.zarr").attrs["igagrf"] = header
    for name in ("u.npz", "u.zarr"):
        with pytest.raises(ValueError, match=r"version 2.*upgrade"):
            ig.load_samples(tmp_path / name)


@pytest.mark.parametrize(
    "change",
    [
        {"coefficients": np.array([{}])},
        {"coefficients": np.zeros(3)},
        {"space/cells": np.array([[0, 1, 10**6]])},
        {"header": "[1"},
    ],
)
def test_a_damaged_file_is_refused(batch, tmp_path, change):
    ig.save(tmp_path / "u.npz", batch[0])
    rewrite(tmp_path / "u.npz", **change)
    with pytest.raises(ValueError, match=r"damaged|does not hold samples"):
        ig.load_samples(tmp_path / "u.npz")


@pytest.mark.parametrize("part", ["u.npz", "u.zarr/coefficients/c/1/0", "u.zarr/space/cells/c/0/0"])
def test_a_flipped_bit_or_a_lost_end_is_noticed(batch, tmp_path, part):
    path = tmp_path / Path(part).parts[0]
    ig.save(path, batch)
    data = bytearray((tmp_path / part).read_bytes())
    data[len(data) // 2] ^= 1
    for content in (data, data[:100], b""):
        (tmp_path / part).write_bytes(content)
        with pytest.raises(ValueError, match=r"damaged|cut short"):
            ig.load_samples(path).integral()


def test_save_replaces_only_its_own_stores(batch, tmp_path):
    path = tmp_path / "u.zarr"
    ig.save(path, batch)
    older = ig.load_samples(path)
    with pytest.raises(ValueError, match="not finite"):
        ig.save(path, ig.Function(batch.space, np.nan * batch.coefficients))
    assert np.array_equal(older[69].coefficients, batch.coefficients[69])
    ig.save(path, batch[::-1])
    with pytest.raises(ValueError, match="replaced"):
        older[0]
    assert list(tmp_path.iterdir()) == [path]

    zarr.create_group(tmp_path / "theirs.zarr")
    with pytest.raises(ValueError, match="does not hold samples"):
        ig.save(tmp_path / "theirs.zarr", batch)
