import numpy as np
import pytest
from scipy import stats

from igagrf.fields.normals import draw_normals
from igagrf.fields.streams import Streams

MASK = 2**64 - 1


def xoshiro(state):
    """The published recurrence, in Python's integers."""
    s = [int(word) for word in state]

    def rotate(x, k):
        return (x << k | x >> 64 - k) & MASK

    while True:
        yield rotate(s[0] + s[3] & MASK, 23) + s[0] & MASK
        t = s[1] << 17 & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


def test_the_kernel_is_box_muller_on_xoshiro():
    state = np.random.default_rng(0).integers(0, MASK, (1, 4), dtype=np.uint64)
    words, expected = xoshiro(state[0]), []
    for _ in range(300):
        first, second = next(words), next(words)
        radius = np.sqrt(-2 * np.log(1 - (first >> 12) / 2**52))
        angle = np.pi * ((second >> 12) / 2**52 - 0.5)
        expected += [radius * np.cos(angle) * (-1) ** (second >> 11 & 1), radius * np.sin(angle)]
    np.testing.assert_allclose(draw_normals(state, 600)[:, 0], expected, atol=1e-14)


def test_normals_are_normal_and_uncorrelated():
    normals = Streams(3).normals(0, 32, 20_000)
    assert stats.kstest(normals.ravel(), "norm").pvalue > 1e-3
    assert stats.kurtosis(normals.ravel()) == pytest.approx(0, abs=0.03)
    neighbours = np.hstack([normals[1:], normals[:-1]])
    assert np.abs(np.corrcoef(neighbours.T) - np.eye(64)).max() < 5 / np.sqrt(20_000)


def test_a_stream_depends_on_seed_and_index_alone():
    whole = Streams(5).normals(0, 40, 101)
    for start, count in [(0, 1), (3, 2), (17, 9), (39, 1)]:
        part = Streams(5).normals(start, count, 50)
        np.testing.assert_array_equal(part, whole[:50, start : start + count])
    for other in (Streams(6), Streams(5).independent(1)):
        assert not np.isin(other.normals(0, 40, 101), whole).any()


def test_seeds_follow_spec_7():
    generator = np.random.default_rng(1)
    assert Streams.from_rng(generator) != Streams.from_rng(generator)
    assert Streams.from_rng(np.random.default_rng(1)) == Streams.from_rng(np.random.default_rng(1))
    assert Streams.from_rng(None) != Streams.from_rng(None)
    for bad in (-1, 1.5, "seed"):
        with pytest.raises(ValueError, match="rng must be"):
            Streams.from_rng(bad)
