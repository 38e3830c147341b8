import pickle

import numpy as np
import pytest
from patchwork import box, inserted, line, points_on, spheres

import igagrf as ig
from igagrf.spaces.spline import SplineSpace

SPHERE = ig.shapes.sphere()


def test_levels_count_unknowns_and_need_no_assembly():
    space = ig.discretize(SPHERE, level=5)
    assert (space.degree, space.ndofs, space._level, space.coarser._level) == (3, 6938, 5, 4)
    assert space.prolongation.shape == (6938, 1946)
    assert "_matrices" not in vars(space) | vars(space.coarser)
    assert repr(space).startswith("<Space of splines of degree 3: 6,938 unknowns, level 5")


def test_unknowns_run_patch_by_patch_with_interfaces_last():
    space = ig.discretize(ig.Multipatch([box(0, 1, 0, 1), box(1, 2, 0, 1)]), degree=1, level=1)
    expected = [(x, y, 0) for x in (0, 0.5, 1.5, 2, 1) for y in (0, 0.5, 1)]
    np.testing.assert_allclose(space.nodes, expected)


@pytest.mark.parametrize("shape", ["torus", "drilled_cube", "disk", "circle"])
def test_size_is_about_the_length_of_an_element(shape):
    space = ig.discretize(getattr(ig.shapes, shape)(), degree=1, size=0.07)
    assert 0.75 * 0.07 < space.size < 1.1 * 0.07
    assert 1.4 < space.coarser.size / space.size < 2.9


def test_a_knot_that_changes_no_derivative_costs_no_smoothness():
    straight = inserted(line((0, 0), (1, 0)), 0.4)
    bent = ig.Patch(straight.knots, [(0, 0), (0.4, 0.1), (1, 0)])
    assert [ig.discretize(curve, level=0).ndofs for curve in (straight, bent)] == [5, 7]


def test_knots_that_differ_by_a_file_s_rounding_are_one():
    patches = [inserted(box(0, 1, 0, 1), 1 / 3), inserted(box(0, 1, 1, 2), 0.333333)]
    assert ig.discretize(ig.Multipatch(patches), degree=1, level=0).ndofs == 9


@pytest.mark.parametrize(
    ("geometry", "length", "dim_times_measure"),
    [
        (ig.shapes.disk(), 2 * np.pi, 2 * np.pi),
        (ig.Multipatch([box(0, 2, 0, 1), box(0.5, 1.2, 1, 2)]), 8, 5.4),
        (ig.Multipatch([line((1, 0), (2, 1)), line((4, 3), (2, 1))]), 2, 3 * np.sqrt(2)),
        (SPHERE, 0, 0),
    ],
)
def test_the_boundary_rule_obeys_the_divergence_theorem(geometry, length, dim_times_measure):
    space = ig.discretize(geometry, level=2)
    rule = space._boundary_quadrature()
    assert rule.tangents.shape == (len(rule.points), geometry.dim, 3)
    assert rule.weights.sum() == pytest.approx(length)
    flux = rule.weights @ (rule.points * rule.tangents[:, 0]).sum(axis=1)
    assert flux == pytest.approx(dim_times_measure)
    np.testing.assert_array_equal(space._on_boundary(), rule.basis.sum(axis=0) > 1e-12)


def test_tangents_are_orthonormal_even_at_the_poles():
    space = ig.discretize(ig.Multipatch(spheres()["one patch"]), level=1)
    frames = np.concatenate([space._node_tangents, space.nodes[:, None]], axis=1)
    assert abs(frames @ frames.swapaxes(1, 2) - np.eye(3)).max() < 1e-6


def test_a_curve_is_cut_into_as_many_segments_as_asked():
    cells = ig.discretize(ig.shapes.circle(), level=1)._tessellate(1000)
    assert 1000 <= len(cells.cells) == len(cells.points) < 1500
    assert set(cells.parts) == {0, 1, 2, 3}


@pytest.mark.parametrize("patches", [spheres()["no common knots"], ig.shapes.circle().patches])
def test_arrays_and_pickles_give_the_same_space(patches):
    space = ig.discretize(ig.Multipatch(patches, units="µm"), degree=2, level=1)
    points = points_on(space.geometry, 5, np.random.default_rng(0))
    for copy in (SplineSpace._from_arrays(space._to_arrays()), pickle.loads(pickle.dumps(space))):
        assert (repr(copy), repr(copy.geometry)) == (repr(space), repr(space.geometry))
        assert copy.geometry._report() == space.geometry._report()
        assert abs(copy.basis_at(points) - space.basis_at(points)).max() == 0
        assert abs(copy.stiffness - space.stiffness).max() == 0


def test_damaged_arrays_are_refused():
    arrays = dict(ig.discretize(SPHERE, level=1)._to_arrays())
    for name, array in arrays.items():
        with pytest.raises(ig.GeometryError, match="damaged"):
            SplineSpace._from_arrays({key: arrays[key] for key in arrays if key != name})
        if array.dtype.kind == "i" and array.size:
            with pytest.raises(ig.GeometryError, match="damaged"):
                SplineSpace._from_arrays(arrays | {name: -1 - array})


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"degree": 0}, ValueError, "degree"),
        ({"degree": 2.5}, ValueError, "degree"),
        ({"degree": 13}, ig.LimitError, "limit of 12"),
        ({"level": -1}, ValueError, "level"),
        ({"size": 0}, ValueError, "size"),
        ({"size": np.nan}, ValueError, "size"),
        ({"level": 1, "size": 1}, ValueError, "not both"),
        ({"level": 16}, ig.LimitError, "GiB"),
        ({"level": 10**9}, ig.LimitError, "GiB"),
        ({"size": 1e-320}, ig.LimitError, "GiB"),
    ],
)
def test_bad_requests_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        ig.discretize(SPHERE, **options)


def test_a_path_is_not_a_geometry():
    with pytest.raises(ValueError, match="load_geometry"):
        ig.discretize("sphere.dat")
