import numpy as np
import pytest
from statsmodels.stats.diagnostic import lilliefors

from calibration.capacity.headway_shape import fit_headway_shape, resampled


@pytest.mark.parametrize(("size", "shape"), [(25, 1.0), (150, 1.15), (900, 1.05)])
def test_it_is_lilliefors_test(size, shape):
    excess = np.random.default_rng(size).gamma(shape, 10, size)
    fit = fit_headway_shape(3 + excess, 3)
    distance, p_value = lilliefors(excess, dist="exp")
    assert fit.distance == pytest.approx(distance)
    assert fit.p_value == pytest.approx(p_value, abs=0.05)


def test_whole_minutes_do_not_count_against_the_exponential():
    def passes(seed):
        times = np.round(np.cumsum(3 + np.random.default_rng(seed).exponential(4, 200)))
        return fit_headway_shape(np.diff(times), 3, step_min=1).is_exponential

    assert sum(map(passes, range(60))) >= 53


@pytest.mark.parametrize("minimum_min", [3, 30])
def test_a_clock_face_is_not_exponential(minimum_min):
    assert not fit_headway_shape(np.full(50, 30.0), minimum_min, step_min=1).is_exponential


def test_an_exponential_above_another_minimum_is_not_the_formulas():
    headways = 25 + np.random.default_rng(0).exponential(5, 100)
    assert not fit_headway_shape(headways, 3).is_exponential


def test_resampled_quantiles_vary_as_the_mean_of_so_many_headways():
    rng = np.random.default_rng(0)
    quantiles = np.linspace(5, 40, 200)
    means = [resampled(quantiles, 50, rng).mean() for _ in range(400)]
    assert np.std(means) == pytest.approx(quantiles.std() / 50**0.5, rel=0.1)


@pytest.mark.parametrize(("shape", "passes"), [(1.08, True), (1.2, False)])
def test_a_long_log_is_refused_only_for_a_departure_that_matters(shape, passes):
    fit = fit_headway_shape(3 + np.random.default_rng(0).gamma(shape, 10, 20_000), 3)
    assert (fit.p_value < 0.01, fit.is_exponential) == (True, passes)
