import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BSpline

from igagrf.splines.gauss import gauss_points
from igagrf.splines.ragged import Ragged, batches
from igagrf.splines.vectors import KnotVectors

seeds = st.integers(0, 10**6)
degrees = st.integers(1, 8)


def random_knots(rng, degree):
    inner = np.repeat(rng.random(4), rng.integers(1, degree + 1, 4))
    return np.sort(np.r_[np.zeros(degree + 1), inner, np.ones(degree + 1)])


def stacked(vectors, degree):
    start = np.cumsum([0, *map(len, vectors)])
    return KnotVectors(Ragged(np.concatenate(vectors), start), np.full(len(vectors), degree))


def dense(first, weights, width):
    matrix = np.zeros((len(first), width))
    np.put_along_axis(matrix, first[:, None] + np.arange(weights.shape[1]), weights, axis=1)
    return matrix


@given(seeds, degrees)
def test_values_and_slopes_match_scipy(seed, degree):
    rng = np.random.default_rng(seed)
    knots = random_knots(rng, degree)
    vectors = stacked([random_knots(rng, degree), knots], degree)
    x = np.r_[0, 1, knots, rng.random(20)]
    first, table = vectors.tabulate(np.ones(len(x), dtype=int), x)
    splines = BSpline(knots, np.eye(vectors.sizes[1]), degree)
    for order in range(2):
        found = dense(first, table[:, order], vectors.sizes[1])
        np.testing.assert_allclose(found, splines(x, order), rtol=1e-9, atol=1e-9)


@given(seeds, degrees)
def test_knot_insertion_keeps_the_splines(seed, degree):
    rng = np.random.default_rng(seed)
    knots = random_knots(rng, degree)
    finer = np.sort(np.r_[knots, rng.random(5)])
    coarse = stacked([knots], degree)
    insertion = dense(*stacked([finer], degree).refinement(coarse), coarse.sizes[0])
    x = rng.random(30)
    expected = BSpline(knots, np.eye(coarse.sizes[0]), degree)(x)
    np.testing.assert_allclose(BSpline(finer, insertion, degree)(x), expected, atol=1e-11)


@given(seeds, degrees)
def test_neighbours_are_the_splines_that_overlap(seed, degree):
    knots = random_knots(np.random.default_rng(seed), degree)
    low, high = knots[: -degree - 1], knots[degree + 1 :]
    overlap = np.minimum.outer(high, high) > np.maximum.outer(low, low)
    for row, (begin, end) in zip(overlap, stacked([knots], degree).neighbours(), strict=True):
        assert np.flatnonzero(row).tolist() == list(range(begin, end))


def test_each_interval_has_a_gauss_rule_of_its_own_order():
    low, high, orders = np.array([0.0, 1, -2]), np.array([1.0, 4, 1]), np.array([1, 5, 3])
    interval, x, weights = gauss_points(low, high, orders)
    integrals = np.bincount(interval, weights * x ** (2 * orders[interval] - 1))
    np.testing.assert_allclose(
        integrals, (high ** (2 * orders) - low ** (2 * orders)) / (2 * orders)
    )


@given(st.lists(st.integers(1, 30), min_size=1, max_size=40))
def test_batches_cover_all_items_in_order(costs):
    runs = [costs[part] for part in batches(np.array(costs), 25)]
    assert [cost for run in runs for cost in run] == costs
    assert all(sum(run[:-1]) < 25 for run in runs)
