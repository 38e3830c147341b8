import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from patchwork import LINEAR, box, globe, hastened, line, quad, shuffled, spheres, split

import igagrf as ig

SPHERES = spheres()


def moved(patches, scale=1.0, offset=0.0):
    return [ig.Patch(p.knots, p.points * scale + np.asarray(offset), p.weights) for p in patches]


@pytest.mark.parametrize("name", SPHERES)
def test_every_sphere_is_closed_and_has_its_area(name):
    sphere = ig.Multipatch(SPHERES[name])
    assert (sphere.dim, sphere.closed, sphere.n_components) == (2, True, 1)
    assert sphere.measure == pytest.approx(4 * np.pi, rel=1e-10)
    np.testing.assert_allclose(sphere.bounds, [[-1] * 3, [1] * 3], atol=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(-12, 12))
def test_order_units_and_offset_do_not_matter(seed, exponent):
    scale = 10.0**exponent
    patches = shuffled(SPHERES["T-junctions"], np.random.default_rng(seed))
    sphere = ig.Multipatch(moved(patches, scale, 1e6 * scale))
    assert (sphere.closed, sphere.n_components, sphere._report().t_junctions) == (True, 1, 2)
    assert sphere.measure == pytest.approx(4 * np.pi * scale**2, rel=1e-8)


def test_the_report_counts_what_was_found():
    assert ig.Multipatch([globe()])._report().collapsed_edges == 2
    first, *others = SPHERES["six patches"]
    assert ig.Multipatch([hastened(first, 2), *others])._report().uneven_edges == 2
    fin = quad((1, 0, 0), (1, 1, 0), (1, 1, 1), (1, 0, 1))
    book = ig.Multipatch([box(0, 1, 0, 1), box(1, 2, 0, 1), fin])
    assert (book._report().non_manifold_edges, book._report().open_edges) == (1, 9)
    lines, is_open = book._outlines()
    assert (len(lines), is_open.sum()) == (10, 9)
    np.testing.assert_allclose(lines[~is_open][0, :, 0], 1)


def test_patches_that_touch_at_a_corner_or_belong_to_other_parts_stay_apart():
    assert ig.Multipatch([box(0, 1, 0, 1), box(1, 2, 1, 2)]).n_components == 2
    pair = ig.Multipatch([box(0, 1, 0, 1), box(1, 2, 0, 1)], parts=[0, 1], units="mm")
    copy = pickle.loads(pickle.dumps(pair))
    assert repr(copy) == "<Multipatch: open surface of 2 patches in 2 components, area 2 mm²>"


def test_small_gaps_close_and_wider_ones_name_the_tol_that_closes_them():
    assert ig.Multipatch([box(0, 1, 0, 1), box(1.00005, 2, 0, 1)]).n_components == 1
    patches = [box(0, 1, 0, 1), box(1.003, 2, 0, 1)]
    with pytest.warns(ig.AccuracyWarning, match=r"patches 0 and 1 .* gap of 0\.003") as caught:
        assert ig.Multipatch(patches).n_components == 2
    tol = float(re.search(r"tol=(\S+)", str(caught[0].message))[1])
    assert ig.Multipatch(patches, tol=tol).n_components == 1
    assert ig.Multipatch(patches, allow_cracks=True).n_components == 2


def test_small_true_features_are_not_welded():
    plate = ig.Multipatch(moved(ig.shapes.cube().patches, np.array([1, 1, 1e-5])))
    report = plate._report()
    assert (plate.closed, report.collapsed_edges, report.non_manifold_edges) == (True, 0, 0)
    speck = moved(SPHERES["six patches"], 1e-5, [2, 0, 0])
    both = ig.Multipatch([*SPHERES["six patches"], *speck])
    assert (both.closed, both.n_components, both._report().collapsed_edges) == (True, 2, 0)


def test_joints_about_one_tol_apart_leave_no_crack():
    rng = np.random.default_rng(0)
    bricks = []
    for row in range(12):
        joints = np.r_[0, 1, 1.15, 2, 2.2, 3] + np.r_[0, rng.uniform(0, 8e-3, 4), 0]
        bricks += [box(*joints[k : k + 2], 3 * row, 3 * row + 3) for k in range(5)]
    wall = ig.Multipatch(bricks)
    assert (wall.n_components, wall._report().open_edges) == (1, 2 * 12 + 2 * 5)


def test_edges_that_part_away_from_any_corner_are_refused():
    knots = [[0, 0, 0, 0.5, 1, 1, 1], LINEAR]
    bent = [[(0, 1), (0, 2)], [(0.25, 1), (0.25, 2)], [(0.75, 1), (0.75, 2)], [(1, 1.5), (1, 2)]]
    patches = [box(0, 1, 0, 1), ig.Patch(knots, bent)]
    with pytest.raises(ig.GeometryError, match=r"patches 0 and 1 .*allow_cracks=True"):
        ig.Multipatch(patches)
    assert ig.Multipatch(patches, allow_cracks=True).n_components == 2


def test_a_patch_is_cut_where_it_is_torn_or_has_no_area():
    def strip(knots, xs):
        return ig.Multipatch([ig.Patch([knots, LINEAR], [[(x, 0), (x, 1)] for x in xs])])

    assert strip([0, 0, 1, 1, 2, 2], [0, 1, 2, 3]).n_components == 2
    assert strip([0, 0, 1, 1, 2, 2], [0, 1, 1, 2]).n_components == 1
    stalled = strip([0, 0, 1, 2, 3, 3], [0, 1, 1, 2])
    assert (stalled.n_components, stalled.measure) == (1, pytest.approx(2))


def test_curves_join_at_their_ends_and_inside_each_other():
    first, *others = ig.shapes.circle().patches
    circle = ig.Multipatch(shuffled([*split(first, 0.3), *others], np.random.default_rng(0)))
    assert (circle.dim, circle.closed, circle.measure) == (1, True, pytest.approx(2 * np.pi))
    tee = ig.Multipatch([line((0, 0), (2, 0)), line((0.7, 0), (0.7, 1))])
    assert (tee.n_components, tee._report().open_edges) == (1, 3)
    with pytest.warns(ig.AccuracyWarning, match="ends of patches 0 and 1"):
        ig.Multipatch([line((0, 0), (1, 0)), line((1.002, 0), (2, 0))])


@pytest.mark.parametrize(
    ("patches", "options", "message"),
    [
        ([], {}, "at least one patch"),
        (["sphere"], {}, "not an igagrf.Patch"),
        ([box(0, 1, 0, 1), line((0, 0), (1, 0))], {}, "a curve and a surface"),
        ([box(0, 1, 0, 0)], {}, "no area"),
        ([box(0, 1e200, 0, 1e200)], {}, "other units"),
        ([box(0, 1, 0, 1)], {"tol": -1}, "at least 0"),
        ([box(0, 1, 0, 1)], {"tol": np.nan}, "finite"),
        ([box(0, 1, 0, 1)], {"parts": [0, 1]}, "one integer for each"),
    ],
)
def test_bad_input_is_refused(patches, options, message):
    with pytest.raises(ValueError, match=message):
        ig.Multipatch(patches, **options)


def test_what_lies_on_another_patch_is_named():
    six = SPHERES["six patches"]
    rib = quad((1, 0.2, 0), (1, 0.9, 0), (1, 0.9, 1), (1, 0.2, 1))
    for patches, message in [
        ([*six, hastened(six[2], 2)], "patches 2 and 6 lie on one another"),
        (list(ig.shapes.circle().patches) * 2, "patches 0 and 4, .* lie on one another"),
        ([quad((0, 0, 0), (1, 0, 0), (0, 1, 0), (1, 1, 0))], "patch 0 folds over itself"),
        ([box(0, 2, 0, 1), rib], "patches 0 and 1, an open edge of one lies inside"),
        ([box(0, 2, 0, 1), box(1.9, 4, 0, 1)], "patches 0 and 1, an open edge of one lies inside"),
    ]:
        with pytest.warns(ig.AccuracyWarning, match=message):
            ig.Multipatch(patches)
        ig.Multipatch(patches, allow_cracks=True)
    assert ig.Multipatch(six * 2, parts=np.arange(12) // 6).n_components == 2
    assert ig.Multipatch([box(0, 2, 0, 1), *moved([rib], offset=(0, 0, -0.46))]).n_components == 2


def test_thin_strips_side_by_side_are_joined_where_one_is_cut_in_two():
    def strip(x, low, high):
        corners = [[[a, b, 0] for b in (low, high)] for a in (x / 300, (x + 1) / 300)]
        return ig.Patch(
            [[0, 0, 1, 1]] * 2, np.array(corners) @ [[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]]
        )

    strips = [strip(x, 0, 1) for x in range(300) if x != 100]
    plate = ig.Multipatch([*strips, strip(100, 0, 0.37), strip(100, 0.37, 1)])
    assert (plate.n_components, plate._report().open_edges) == (1, 602)
