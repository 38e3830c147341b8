import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import igagrf as ig


def test_the_axes():
    points = ig.from_lonlat([0, 90, 270, 33], [0, 0, 0, 90], radius=2)
    assert points == pytest.approx(np.array([[2, 0, 0], [0, 2, 0], [0, -2, 0], [0, 0, 2]]))


@given(st.floats(-179, 179), st.floats(-89, 89))
def test_the_angles_come_back(lon, lat):
    x, y, z = ig.from_lonlat(lon, lat)
    assert np.degrees([np.arctan2(y, x), np.arcsin(z)]) == pytest.approx([lon, lat], abs=1e-9)


@pytest.mark.parametrize(
    ("lon", "lat", "message"),
    [
        ([1, 2], [3, 91], "latitude 1 is 91"),
        (np.nan, 0, "longitude 0 is nan"),
        ([1, 2], [1, 2, 3], "one of each"),
    ],
)
def test_bad_angles(lon, lat, message):
    with pytest.raises(ValueError, match=message):
        ig.from_lonlat(lon, lat)
