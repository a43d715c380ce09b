import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import mannwhitneyu

from calibration.stats.drift import find_recent_shift

WEEKS = np.maximum(np.arange(63) % 7 - 4, 0)


def shift_of(values, recent_days=14):
    return find_recent_shift(values, np.zeros(len(values), dtype=int), recent_days)


@pytest.mark.parametrize(("days", "recent", "lengths"), [(60, 14, 5), (24, 12, 3), (160, 80, 3)])
def test_days_that_come_in_no_spells_get_the_p_value_of_scipy(days, recent, lengths):
    rng = np.random.default_rng(days)
    values = rng.uniform(0, 1, days) + np.arange(days) % 2
    values[-recent:] += 1.2 if recent < 30 else 0.35
    shift = shift_of(values, recent)
    parts = values[-shift.n_recent :], values[: -shift.n_recent]
    method = "exact" if shift.n_recent <= 30 else "asymptotic"
    assert shift.p_value == pytest.approx(lengths * mannwhitneyu(*parts, method=method).pvalue)
    assert shift.least_p_value <= shift.p_value


def test_heavy_tailed_days_give_small_p_values_no_more_often_than_chance():
    rng = np.random.default_rng(0)
    p_values = np.array([shift_of(rng.standard_cauchy(40)).p_value for _ in range(1500)])
    assert 0.01 < (p_values < 0.05).mean() <= 0.05


def test_a_step_is_dated_and_measured():
    rng = np.random.default_rng(1)
    shifts = [shift_of(rng.normal(size=60) + 4 * (np.arange(60) >= 53)) for _ in range(200)]
    assert np.mean([shift.n_recent == 7 for shift in shifts]) > 0.9
    assert np.mean([shift.change.low <= 4 <= shift.change.high for shift in shifts]) > 0.9


def test_quiet_weekends_do_not_hide_a_step():
    values = np.random.default_rng(2).normal(size=63) - 20 * (WEEKS > 0) + 3 * (np.arange(63) >= 49)
    assert find_recent_shift(values, WEEKS, 14).p_value < 1e-3 * shift_of(values).p_value


def test_equal_days_and_too_few_days_show_nothing():
    assert find_recent_shift(np.ones(63), WEEKS, 14).p_value == 1
    assert shift_of(np.arange(5.0)) is None


def test_days_that_come_in_spells_are_seldom_taken_for_drift():
    """Were the days taken as independent, over a quarter of these would fall below 1%."""
    spells = lfilter([1], [1, -0.6], np.random.default_rng(3).normal(size=(400, 60)))
    assert np.mean([shift_of(values).p_value < 0.01 for values in spells]) < 0.06
