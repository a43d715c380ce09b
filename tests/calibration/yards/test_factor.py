import numpy as np
import pytest
import statsmodels.api as sm

from calibration.yards.days import TrackDays
from calibration.yards.factor import fit_yard_factor, mean_cars_per_day
from tests.benchmarks.planning_coverage import (
    TRACKS,
    holds,
    logged_yard,
    shares,
    surveyed_yard,
    yard_trial,
)


@pytest.mark.filterwarnings("ignore:The Identity link function")
def test_alpha_and_the_exponent_are_those_of_a_gamma_glm():
    days = surveyed_yard(np.random.default_rng(1), days=1, tracks=30, exponent=0.9)
    per_pull, family, links = days.cars / days.pulls, sm.families.Gamma, sm.families.links
    proportional = sm.GLM(days.mean_cars, per_pull / 2, family(links.Identity())).fit()
    power = sm.GLM(days.mean_cars, sm.add_constant(np.log(per_pull)), family(links.Log())).fit()
    fit = fit_yard_factor(days)
    assert fit.alpha.value == pytest.approx(proportional.params[0], rel=1e-6)
    assert fit.exponent.value == pytest.approx(power.params[1], rel=1e-5)


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("exponent", [0.6, 1.0, 1.4])
def test_a_noise_free_survey_gives_back_its_exponent(exponent, dated):
    days = surveyed_yard(np.random.default_rng(2), 20, exponent=exponent, dated=dated, noise=0)
    fit = fit_yard_factor(days)
    assert fit.exponent.value == pytest.approx(exponent)
    assert (fit.verdict == "ok") == (exponent == 1)


def test_a_noisy_yard_that_is_not_proportional_says_so():
    fit = fit_yard_factor(surveyed_yard(np.random.default_rng(3), 30, exponent=0.7))
    assert fit.verdict == "cars standing not proportional to cars per pull"
    assert holds(fit.exponent, 0.7)


@pytest.mark.slow
@pytest.mark.parametrize("yard", [logged_yard, surveyed_yard])
def test_the_interval_for_alpha_covers(yard):
    found = shares(lambda rng: yard_trial(yard(rng, 30)), 300)
    assert 0.92 <= found["α covered"] <= 0.98
    assert found["not ok"] <= 0.05


def test_the_cars_a_day_sum_over_the_tracks():
    cars = mean_cars_per_day(logged_yard(np.random.default_rng(4), 90))
    assert holds(cars, sum(cars for cars, _ in TRACKS))
    assert cars.high - cars.low < 0.06 * cars.value


def test_an_exponent_that_differs_from_1_by_too_little_to_matter_is_ok():
    fit = fit_yard_factor(surveyed_yard(np.random.default_rng(5), 20, exponent=0.97, noise=0))
    assert (fit.exponent_p_value < 0.001, fit.verdict) == (True, "ok")


def test_wild_surveys_give_the_mean_ratio_and_never_an_error():
    for seed in range(25):
        rng = np.random.default_rng(seed)
        cars, mean_cars = np.ceil(rng.lognormal(4, 3, 6)), rng.lognormal(2, 6, 6)
        days = TrackDays(np.arange(6), None, mean_cars, mean_cars, cars, np.ones(6))
        assert fit_yard_factor(days).alpha.value == pytest.approx(np.mean(2 * mean_cars / cars))
