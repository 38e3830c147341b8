import numpy as np
import pytest
from matplotlib import colormaps, pyplot
from meshes import grid

import igagrf as ig
from igagrf.plotting import save_plot


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def coordinate(geometry, axis, **refinement):
    space = ig.discretize(geometry, **refinement)
    return ig.Function(space, space.nodes[:, axis])


def pixels(ax):
    ax.figure.canvas.draw()
    return np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3] / 255


def count_red(image):
    return np.sum((image[..., 0] > 0.7) & (image[..., 1:].max(axis=-1) < 0.3))


def test_a_planar_function_has_its_colours_in_their_places():
    ax = ig.plot(coordinate(ig.Mesh(*grid(1)), 1), label="height")
    image = pixels(ax)
    for y in (0.1, 0.5, 0.8):
        column, row = ax.transData.transform((0.3, y)).astype(int)
        assert np.allclose(image[row, column], colormaps["viridis"](y)[:3], atol=0.02)
    assert ax.figure.axes[1].get_ylabel() == "height"


@pytest.mark.parametrize("projection", [None, "3d"])
@pytest.mark.parametrize("azimuth", [0, 180])
def test_a_sphere_is_round_whole_and_shows_its_near_side(projection, azimuth):
    ax = pyplot.figure().add_subplot(projection=projection)
    u = coordinate(ig.shapes.icosphere(3), 0)
    assert ig.plot(u, ax=ax, view=(0, azimuth), cmap="bwr", colorbar=False) is ax
    image = pixels(ax)
    rows, columns = np.nonzero(image.min(axis=-1) < 0.97)
    assert np.ptp(rows) == pytest.approx(np.ptp(columns), abs=2) and np.ptp(rows) > 300
    assert len(rows) == pytest.approx(np.pi / 4 * np.ptp(rows) ** 2, rel=0.04)
    red, _, blue = image[int(rows.mean()), int(columns.mean())]
    assert (red > 0.8 and blue < 0.05) if azimuth == 0 else (blue > 0.8 and red < 0.05)


def test_turning_the_axes_hides_an_observation():
    u = coordinate(ig.shapes.icosphere(2), 2)
    ax = ig.plot(u, observations=([[1, 0, 0]], [9]), cmap="bwr", view=(0, 0), colorbar=False)
    assert count_red(pixels(ax)) > 10
    ax.view_init(0, 180)
    assert count_red(pixels(ax)) == 0


def test_only_open_edges_are_red():
    assert count_red(pixels(ig.plot(ig.shapes.cylinder()))) > 500
    assert count_red(pixels(ig.plot(ig.Mesh(*grid(2))))) > 500
    assert count_red(pixels(ig.plot(ig.shapes.cube()))) == 0
    assert count_red(pixels(ig.plot(ig.Mesh(np.eye(3), [[0, 1], [1, 2]])))) > 50
    assert count_red(pixels(ig.plot(ig.shapes.circle()))) == 0


def test_a_batch_on_a_curve_shows_its_first():
    space = ig.discretize(ig.shapes.circle(), level=3)
    ax = ig.plot(ig.Function(space, np.outer([2, 5], space.nodes[:, 0])))
    assert ax.get_title() == "first of 2"
    assert ax.collections[0].get_clim() == pytest.approx((-2, 2), abs=0.05)


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.pdf", b"%PDF"), ("a.svg", b"<?xml")]
)
def test_save_plot_needs_no_window_and_takes_any_title(tmp_path, name, start):
    save_plot(tmp_path / name, coordinate(ig.Mesh(*grid(1)), 2), title="cost in $^ and $")
    assert (tmp_path / name).read_bytes().startswith(start)
    assert not pyplot.get_fignums()


def test_refusals_leave_nothing_behind(tmp_path):
    u = coordinate(ig.Mesh(*grid(1)), 0)
    with pytest.raises(ValueError, match="picture format"):
        save_plot(tmp_path / "a.vtu", u)
    with pytest.raises(ValueError, match="one value for each"):
        save_plot(tmp_path / "a.png", u, observations=([[0, 0]], [1, 2]))
    with pytest.raises(ValueError, match="low to high"):
        ig.plot(u, clim=(1, 0))
    with pytest.raises(ValueError, match="plot takes"):
        ig.plot(u.space)
    assert not list(tmp_path.iterdir()) and not pyplot.get_fignums()
