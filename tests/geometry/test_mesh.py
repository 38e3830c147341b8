import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from meshes import DIRT, grid

import igagrf as ig


def test_icosphere_tends_to_the_sphere():
    errors = [4 * np.pi - ig.shapes.icosphere(level).measure for level in (2, 3, 4)]
    assert np.allclose(np.divide(errors[:-1], errors[1:]), 4, rtol=0.02)
    icosahedron = ig.shapes.icosphere(0)
    assert icosahedron.measure == pytest.approx(5 * 3**0.5 / np.sin(2 * np.pi / 5) ** 2)
    assert icosahedron.closed and icosahedron.n_components == 1 and icosahedron.dim == 2


@pytest.mark.parametrize("dirt", DIRT)
def test_dirt_changes_neither_area_nor_topology(dirt):
    clean = ig.shapes.icosphere(2)
    vertices, cells = DIRT[dirt](clean.vertices, clean.cells)
    mesh = ig.Mesh(vertices, cells)
    assert mesh.measure == pytest.approx(clean.measure, rel=1e-6)
    assert mesh.closed and mesh.n_components == 1
    assert mesh._report()["non_manifold_edges"] == 0
    assert np.array_equal(mesh.vertices, vertices)


@given(st.lists(st.floats(0.1, 1), min_size=4, max_size=14), st.integers(0, 13))
def test_a_star_shaped_polygon_has_its_shoelace_area(radii, first):
    z = np.roll(radii * np.exp(2j * np.pi * np.arange(len(radii)) / len(radii)), first)
    tilted = np.c_[z.real, 0.6 * z.imag, 0.8 * z.imag]
    mesh = ig.Mesh(tilted, [list(range(len(z)))])
    assert mesh.measure == pytest.approx((z.conj() * np.roll(z, -1)).imag.sum() / 2)


def test_pieces_junctions_and_curves():
    vertices, cells = grid(2)
    apart = ig.Mesh(np.r_[vertices, vertices + 3], np.r_[cells, cells + len(vertices)])
    assert (apart.n_components, apart.closed, apart.measure) == (2, False, pytest.approx(2))
    fins = ig.Mesh(np.r_[[[0, 0, 0], [1, 1, 1]], np.eye(3)], [[0, 1, 2], [0, 1, 3], [0, 1, 4]])
    assert fins._report()["non_manifold_edges"] == 1
    loop = ig.Mesh([[0, 0], [3, 0], [3, 4]], [[0, 1], [1, 2], [2, 0]])
    assert (loop.dim, loop.measure, loop.closed) == (1, 12, True)
    assert "3 segments, closed, length 12" in repr(pickle.loads(pickle.dumps(loop)))


def test_a_graded_mesh_keeps_its_tiny_cells_and_tol_closes_a_gap():
    x = np.r_[0, np.geomspace(1e-9, 1, 30)]
    graded = ig.Mesh(np.c_[x, 0 * x], np.c_[np.arange(30), np.arange(1, 31)])
    assert ig.discretize(graded).ndofs == 31
    vertices, cells = grid(2)
    both = np.r_[vertices, vertices + np.array([1.001, 0, 0])], np.r_[cells, cells + len(vertices)]
    assert ig.Mesh(*both).n_components == 2
    assert ig.Mesh(*both, tol=0.01).n_components == 1


@pytest.mark.parametrize(
    ("vertices", "cells", "message"),
    [
        (np.eye(3), [[1, 2, 3]], "vertex 3"),
        (np.eye(3), [[-1, 0, 1]], "vertex -1"),
        (np.eye(3), [[0, 1, 1.5]], "whole numbers"),
        (np.eye(3), [], "no cells"),
        (np.eye(3), [[0, 1], [0, 1, 2]], "mix segments"),
        (np.eye(4), [[0, 1, 2]], "shape"),
        ([[0, 0], [1, np.nan], [0, 1]], [[0, 1, 2]], "vertex 1"),
        ([[0, 0], [1, 0], [2, 0]], [[0, 1, 2]], "any area"),
    ],
)
def test_bad_meshes_are_refused(vertices, cells, message):
    with pytest.raises(ig.GeometryError, match=message):
        ig.Mesh(vertices, cells)


@pytest.mark.parametrize(("left", "right"), [(1, 2), (1, 23), (3, 4)])
def test_hanging_vertices_leave_no_slit(left, right):
    (a, a_cells), (b, b_cells) = grid(left), grid(right)
    b = b + np.eye(b.shape[1])[0]
    mesh = ig.Mesh(np.r_[a, b].astype(np.float32), np.r_[a_cells, b_cells + len(a)])
    assert mesh.measure == pytest.approx(2)
    assert mesh._report()["open_edges"] == 3 * (left + right)
    assert mesh._report()["hanging_vertices"] == left + right - 2
    assert mesh._report()["non_manifold_edges"] == 0
