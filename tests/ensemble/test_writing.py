import numpy as np
import pytest
from agreement import same_samples

import igagrf as ig


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_run_equals_sample_and_can_be_extended(tmp_path, field):
    path = tmp_path / "run.zarr"
    first = ig.write_ensemble(path, field, 40, rng=None)
    kept, seed = first.coefficients, first.info["seed"]
    assert len(ig.write_ensemble(path, field, 300, rng=None)) == 300
    assert len(ig.write_ensemble(path, field, 10, rng=seed)) == 10
    samples = ig.load_samples(path)
    assert same_samples(samples.coefficients, field.sample(300, rng=seed).coefficients)
    assert np.array_equal(samples[:40].coefficients, kept)
    assert samples.info["nu"] == 1.5 and samples[7].info["start"] == 7


def test_lost_and_damaged_chunks_raise_and_are_drawn_again(tmp_path, field):
    path = tmp_path / "run.zarr"
    expected = ig.write_ensemble(path, field, 110, rng=1).coefficients
    chunks = [path / "coefficients" / "c" / str(i) / "0" for i in range(4)]
    chunks[0].unlink()
    chunks[3].write_bytes(chunks[3].read_bytes()[:-8])
    untouched = chunks[1].stat().st_ino
    for index in (0, 100):
        with pytest.raises(ValueError, match=f"sample {index} .* unfinished"):
            ig.load_samples(path)[index]
    assert same_samples(ig.write_ensemble(path, field, 110, rng=1).coefficients, expected)
    assert chunks[1].stat().st_ino == untouched


def test_another_model_seed_or_space_is_refused(tmp_path, field, space):
    path = tmp_path / "run.zarr"
    ig.write_ensemble(path, field, 5, rng=1)
    before = contents(path)
    turned = ig.discretize(ig.Mesh(-space.nodes, space.geometry.cells))
    model = {"nu": 1.5, "range": 1.5, "sigma": field.sigma}
    for other, seed, message in [
        (field, 2, "seed 1, not 2"),
        (ig.Matern(space, **{**model, "nu": 1}), 1, "nu 1.5, not 1"),
        (ig.Matern(space, **{**model, "sigma": lambda p: 2.001 + p[:, 2]}), 1, "another model"),
        (ig.Matern(turned, **model), 1, "another geometry"),
    ]:
        with pytest.raises(ValueError, match=message):
            ig.write_ensemble(path, other, 50, rng=seed)
    with pytest.raises(FileExistsError, match="ensemble"):
        ig.save(path, field.mean)
    assert contents(path) == before
    same = ig.Matern(space, **model, method="sinc", solver="amg")
    assert len(ig.write_ensemble(path, same, 6, rng=1)) == 6


def test_bad_requests_write_nothing(tmp_path, field):
    (tmp_path / "thesis.tex").write_text("text")
    with pytest.raises(FileExistsError, match="not a store"):
        ig.write_ensemble(tmp_path, field, 5, rng=0)
    with pytest.raises(ig.LimitError, match="are free"):
        ig.write_ensemble(tmp_path / "run.zarr", field, 10**15, rng=0)
    with pytest.raises(ValueError, match="at least 1"):
        ig.write_ensemble(tmp_path / "run.zarr", field, 0, rng=0)
    with pytest.raises(ValueError, match="client must be"):
        ig.write_ensemble(tmp_path / "run.zarr", field, 5, rng=0, client="here")
    assert [file.name for file in tmp_path.iterdir()] == ["thesis.tex"]


def test_running_moments_equal_those_of_the_whole_batch(space, tmp_path):
    field = ig.Matern(space, nu=1, range=1.5, mean=1e7)  # a sum of squares would lose every digit
    values = field.sample(600, rng=3).coefficients
    drawn = ig.running_moments(field, 600, rng=3)
    stored = ig.running_moments(ig.write_ensemble(tmp_path / "run.zarr", field, 600, rng=3))
    for moments in (drawn, stored):
        assert (moments.count, moments.seed) == (600, 3)
        assert np.allclose(moments.mean, values.mean(axis=0), rtol=1e-14)
        assert np.allclose(moments.variance, values.var(axis=0, ddof=1), rtol=1e-6)


def test_running_moments_of_a_transform_at_points(field, space):
    samples, points = field.sample(9, rng=0), space.nodes[:2].mean(axis=0, keepdims=True) * 1.5
    moments = ig.running_moments(ig.lognormal(samples), points=points)
    assert np.allclose(moments.mean, np.exp(samples(points)).mean(axis=0))
    with pytest.raises(ValueError, match="only 9"):
        ig.running_moments(samples, 10)
