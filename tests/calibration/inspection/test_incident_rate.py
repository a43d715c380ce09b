import numpy as np
import pytest
from scipy.stats import chisquare
from statsmodels.stats.rates import confint_poisson

from calibration.inspection.incident_rate import fit_incident_rate, poisson_rate
from tests.benchmarks.planning_coverage import clustered_trial, incident_trial, shares


@pytest.mark.parametrize("count", [0, 1, 7, 500])
def test_the_interval_is_the_exact_one(count):
    rate = poisson_rate(count, 40)
    assert (rate.low, rate.high) == pytest.approx(confint_poisson(count, 40, method="exact-c"))


def test_the_dispersion_is_pearsons_between_whole_weeks():
    daily = np.random.default_rng(0).poisson(3, 73)
    fit = fit_incident_rate(daily, units=4)
    pearson = chisquare(daily[:70].reshape(10, 7).sum(axis=1))
    assert fit.rate.value == pytest.approx(daily.mean() / 4)
    assert (9 * fit.dispersion.ratio, fit.dispersion.p_value) == pytest.approx(tuple(pearson))


@pytest.mark.parametrize("per_day", [0.06, 2])
def test_a_constant_rate_is_seldom_refused(per_day):
    assert shares(lambda rng: incident_trial(rng, per_day), 300)["not ok"] <= 0.03


def test_clustered_events_are_found_and_the_wide_interval_still_covers():
    found = shares(lambda rng: clustered_trial(rng, 2), 500)
    assert found["not ok"] > 0.99
    assert found["exact interval covered"] < 0.7
    assert 0.92 <= found["wide interval covered"] <= 0.98


def test_a_rate_needs_five_events():
    verdicts = [fit_incident_rate(np.resize([1, 0], 2 * events)).verdict for events in (4, 5)]
    assert verdicts == ["too few events", "ok"]


@pytest.mark.parametrize(("swing", "verdict"), [(14, "ok"), (15, "rate not constant")])
def test_the_rate_is_refused_at_the_1_percent_level(swing, verdict):
    daily = 100 + swing * np.resize([1, -1], 10)
    assert 0.005 < chisquare(daily).pvalue < 0.05
    assert (chisquare(daily).pvalue > 0.01) == (verdict == "ok")
    assert fit_incident_rate(daily).verdict == verdict
