import math

import numpy as np
import pytest
import statsmodels.api as sm

from calibration.errors import ImpossibleInput
from calibration.inspection.failure_rate import fit_failure_rate
from tests.benchmarks.planning_coverage import failure_trial, holds, shares


def monthly(failed):
    failed = np.asarray(failed)
    return fit_failure_rate(np.full(len(failed), 30.0), failed, np.arange(len(failed)) % 10)


def test_equal_gaps_give_the_closed_form_which_exceeds_failures_over_time():
    fit = monthly(np.arange(200) < 100)
    assert fit.rate.value == pytest.approx(math.log(2) / 30)
    assert fit.rate.low > fit.n_events / fit.exposure_days


def test_unequal_gaps_give_the_rate_of_a_complementary_log_log_model():
    rng = np.random.default_rng(0)
    gaps = rng.uniform(1, 200, 3000)
    failed = rng.exponential(150, 3000) < gaps
    family = sm.families.Binomial(sm.families.links.CLogLog())
    model = sm.GLM(failed * 1.0, np.ones(3000), family, offset=np.log(gaps)).fit()
    rate = fit_failure_rate(gaps, failed, np.arange(3000) % 30).rate
    assert rate.value == pytest.approx(math.exp(model.params[0]), rel=1e-6)
    assert [rate.low, rate.high] == pytest.approx(np.exp(model.conf_int()[0]), rel=0.005)


def test_the_interval_covers():
    found = shares(lambda rng: failure_trial(rng, 15, 1096, 60, 0.004), 400)
    assert 0.92 <= found["rate covered"] <= 0.98
    assert found["not ok"] <= 0.03


def test_no_failure_gives_an_upper_limit():
    fit = monthly([False] * 100)
    assert (fit.verdict, fit.rate.value, fit.rate.low) == ("too few events", 0, 0)
    assert fit.rate.high == pytest.approx(-math.log(0.025) / 3000)


def test_all_failed_gives_a_lower_limit():
    fit = monthly([True] * 20)
    assert fit.verdict == "rate not determined"
    assert math.isnan(fit.rate.value)
    assert (1 - math.exp(-30 * fit.rate.low)) ** 20 == pytest.approx(0.025)


def test_a_few_bad_units_are_no_constant_rate():
    chance = np.where(np.arange(1000) % 10 < 2, 0.3, 0.02)
    fit = monthly(np.random.default_rng(1).random(1000) < chance)
    assert fit.verdict == "rate not constant"
    assert holds(fit.wide_rate, fit.rate.low / 1.3)


def test_two_checks_at_one_time_are_impossible():
    with pytest.raises(ImpossibleInput, match="between two checks"):
        fit_failure_rate(np.zeros(1), np.array([True]), np.array([0]))
