import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import igagrf as ig
from igagrf.inference.multilevel_tally import Tally

CIRCLE = ig.shapes.circle()
KAPPA = 3.0
WAVES = np.arange(-200_000, 200_001.0)


def field_on(level, beta=1.0, **options):
    space = ig.discretize(CIRCLE, degree=1, level=level)
    return ig.Matern(space, beta=beta, kappa=KAPPA, normalize=None, tol=1e-4, **options)


def energy(u):
    return u.norm() ** 2


def mean_energy(beta=1.0):
    """E‖Z‖² = Σ γ(k²)² over the Fourier modes of the circle."""
    return np.sum((KAPPA**2 + WAVES**2) ** (-2 * beta))


@pytest.fixture(scope="module")
def field():
    return field_on(6)


def test_a_kernel_field_has_the_energy_of_its_variance():
    kernel = ig.kernels.matern(nu=1.5, range=2, sigma=2)
    field = ig.KernelField(ig.discretize(CIRCLE, degree=1, level=5), kernel)
    assert ig.mlmc(field, energy, rmse=0.3, rng=0).mean == pytest.approx(4 * 2 * np.pi, abs=0.9)


def test_it_meets_its_rmse_and_knows_its_error(field):
    rmse = 1.2e-3
    results = [ig.mlmc(field, energy, rmse=rmse, rng=seed) for seed in range(25)]
    errors = np.array([result.mean for result in results]) - mean_energy()
    claimed = np.array([result.standard_error for result in results])
    assert np.sqrt(np.mean(errors**2)) < rmse
    assert np.all((rmse / 2 < claimed) & (claimed <= rmse / np.sqrt(2)))
    assert np.std(errors / claimed) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_the_levels_add_up_to_the_mean_on_the_finest_space(mass):
    field, point = field_on(9, mass=mass), [0.6, 0.8, 0]
    result = ig.mlmc(field, lambda u: u(point) ** 2, rmse=4e-4, rng=0)
    assert abs(result.mean - field.variance(point)[0]) < 3 * result.standard_error
    levels = result.levels
    assert result.mean == pytest.approx(sum(level.mean for level in levels))
    assert len(levels) >= 3
    assert levels[-1].ndofs == 2048
    assert levels[-1].cost == 2048 + 1024 + 600
    assert levels[-1].variance < levels[1].variance < levels[0].variance / 10
    assert result.work < levels[0].samples * 2048 / 2
    assert len(str(result).splitlines()) == len(levels) + 2
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_space_that_is_too_coarse_warns_with_the_bias():
    field = field_on(5, beta=0.5)
    with pytest.warns(ig.AccuracyWarning, match="finest space is too coarse"):
        result = ig.mlmc(field, energy, rmse=5e-3, rng=0)
    assert result.bias == pytest.approx(mean_energy(0.5) - result.mean, rel=0.35)


def test_a_quantity_without_bias_does_not_warn(field):
    for seed in range(10):
        result = ig.mlmc(field, lambda u: u([0.6, 0.8, 0])[:, 0], rmse=4e-3, rng=seed)
        assert abs(result.mean) < 4 * result.standard_error


def test_levels_that_miss_the_range_are_skipped():
    field = ig.Matern(ig.discretize(CIRCLE, degree=1, level=8), nu=1.5, range=0.1)
    result = ig.mlmc(field, energy, rmse=0.1, rng=0)
    assert 64 <= result.levels[0].ndofs <= 512
    assert result.mean == pytest.approx(2 * np.pi, abs=0.25)


def test_levels_that_cannot_hold_the_model_are_skipped():
    line = ig.Patch([[0, 0, 1, 1]], [[0, 0, 0], [1, 0, 0]])
    space = ig.discretize(line, degree=1, level=5)
    L = ig.EllipticOperator(space, boundary="dirichlet")
    field = ig.GaussianField(L, ig.densities.matern(0, 1))
    result = ig.mlmc(field, lambda u: u.integral() ** 2, rmse=2e-4, rng=0)
    assert result.mean == pytest.approx(1 / 120, abs=6e-4)


def test_a_rare_event_is_not_missed_by_the_pilot(field):
    point = [1, 0, 0]
    threshold = stats.norm.isf(0.01) * np.sqrt(field.variance(point)[0])
    for seed in range(3):
        result = ig.mlmc(field, lambda u: u(point)[:, 0] > threshold, rmse=2.5e-3, rng=seed)
        assert result.mean == pytest.approx(0.01, abs=6e-3)
        assert result.standard_error > 5e-4


def test_an_event_that_never_happens_warns(field):
    with pytest.warns(ig.AccuracyWarning, match="one value in all samples"):
        assert ig.mlmc(field, lambda u: u.norm() > 9, rmse=1e-3, rng=0).mean == 0


def test_a_seed_fixes_the_result_here_and_on_a_cluster(field):
    from distributed import Client

    result = ig.mlmc(field, energy, rmse=2e-3)
    assert ig.mlmc(field, energy, rmse=2e-3, rng=result.seed) == result
    assert ig.mlmc(field, energy, rmse=2e-3, rng=result.seed + 1) != result
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(processes=False, host="127.0.0.1", protocol="tcp", **options) as client:
        there = ig.mlmc(field, lambda u: u.norm() ** 2, rmse=2e-3, rng=result.seed, client=client)
    assert there.mean == pytest.approx(result.mean, rel=1e-4)
    assert [x.samples for x in there.levels] == [x.samples for x in result.levels]


def test_batches_stay_small_however_many_samples_there_are(field):
    lengths = []

    def quantity(u):
        lengths.append(len(u))
        return energy(u)

    assert ig.mlmc(field, quantity, rmse=4e-4, rng=0).levels[0].samples > 5 * max(lengths)


@given(st.floats(-1e9, 1e9), st.integers(2, 98))
def test_a_tally_has_the_moments_of_all_its_batches(offset, cut):
    values = np.random.default_rng(cut).exponential(size=100) + offset
    tally = Tally()
    tally.add(values[:cut])
    tally.add(values[cut:])
    assert tally.mean == pytest.approx(values.mean(), rel=1e-12, abs=1e-12)
    assert tally.variance == pytest.approx(values.var(ddof=1), rel=1e-6)
    margin = np.std((values - values.mean()) ** 2) / 10
    assert tally.safe_variance(0) == pytest.approx(tally.variance + margin, rel=1e-5)


@pytest.mark.parametrize(
    ("quantity", "rmse", "message"),
    [
        (energy, 0, "rmse must be above 0"),
        (energy, 1e-12, "which is the limit"),
        (energy, 1e-200, "which is the limit"),
        (1.0, 0.1, "quantity must be a callable"),
        (lambda u: u.coefficients, 0.1, "to as many real numbers"),
        (lambda u: u.norm().sum(), 0.1, "to as many real numbers"),
        (lambda u: u.norm() * np.inf, 0.1, "not finite"),
    ],
)
def test_bad_input(field, quantity, rmse, message):
    with pytest.raises(ValueError, match=message):
        ig.mlmc(field, quantity, rmse=rmse, rng=0)


def test_a_space_with_no_coarser_level_says_so():
    field = ig.Matern(ig.discretize(ig.shapes.icosphere(2)), nu=1, range=2)
    with pytest.raises(ValueError, match="no coarser level"):
        ig.mlmc(field, energy, rmse=0.1)
    with pytest.raises(ValueError, match="a Matern field, a GaussianField or a KernelField"):
        ig.mlmc(field.space, energy, rmse=0.1)
