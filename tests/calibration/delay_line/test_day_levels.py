"""Simulated lines with λ = 60 s, k = 0.9 and h = 150 s, where each day has its own level."""

import numpy as np
import pytest

from calibration.delay_line.day_levels import fit_with_day_levels
from calibration.delay_line.search import headway_grid, search_delay_line
from calibration.traffic.chain import chain_trains
from calibration.traffic.pairs import pairs_of
from tests.support.delay_lines import A_MONDAY, fitted, knock_on

GRID = headway_grid(None)
TRUTH = {"lambda_s": 60, "k": 0.9, "min_headway_s": 150}


def coverage(fits, name, truth):
    return np.mean([getattr(fit, name).low <= truth <= getattr(fit, name).high for fit in fits])


def pairs_and_days(traffic):
    pairs = pairs_of(chain_trains(traffic.planned_s, traffic.delay_s))
    return pairs, traffic.day[pairs.rows] - A_MONDAY


def levelled(pairs, day):
    weights = np.ones((1, day.max() + 1))
    return fit_with_day_levels(search_delay_line(pairs, GRID), pairs, day, GRID, day, weights)[0]


def test_the_intervals_hold_the_truth_although_least_squares_misses_it():
    rng = np.random.default_rng(0)
    fits = [fitted(knock_on(rng, 40, 60, day_spread_s=30), seed=seed) for seed in range(200)]
    assert np.mean([fit.k.value for fit in fits]) > 0.95
    for name, truth in TRUTH.items():
        assert 0.90 <= coverage(fits, name, truth) <= 0.99


def test_a_known_headway_stays_and_k_is_still_held_where_no_train_runs_free():
    rng = np.random.default_rng(1)
    dense = {"k": 0.7, "mean_gap_s": 150, "regular": True, "lambda_s": 120, "day_spread_s": 30}
    fits = [fitted(knock_on(rng, 40, 40, **dense), min_headway_s=150) for _ in range(50)]
    assert np.mean([fit.k.value for fit in fits]) > 0.78
    assert coverage(fits, "k", 0.7) >= 0.86
    assert all((fit.draws[:, 2] == 150).all() for fit in fits)


def test_the_draws_for_the_plans_span_the_truth_and_the_fit():
    fit = fitted(knock_on(np.random.default_rng(2), 200, day_spread_s=30))
    low, high = np.quantile(fit.draws[:, 1], [0.25, 0.75])
    assert low == pytest.approx(0.9, abs=0.015)
    assert high == pytest.approx(fit.k.value, abs=0.005)
    assert fit.k.value > 0.95


def test_short_days_do_not_pull_k_down():
    """Subtracting each day's mean would give a k of about 0.8 here."""
    traffic = knock_on(np.random.default_rng(3), 20_000, 12, day_spread_s=30)
    lambda_s, k, headway_s = levelled(*pairs_and_days(traffic))
    assert k == pytest.approx(0.9, abs=0.02)
    assert (lambda_s, headway_s) == pytest.approx((60, 150), abs=2)


def test_short_quiet_weekends_are_not_taken_for_knock_on():
    weekend = np.arange(700) % 7 >= 5
    traffic = knock_on(np.random.default_rng(6), 700, 60, lambda_s=np.where(weekend, 20, 90))
    runs = ~(weekend[:, None] & (np.arange(60) >= 30)).ravel()
    pairs, day = pairs_and_days(traffic.take(runs))
    assert search_delay_line(pairs, GRID).min_headway_s > 175
    _, k, headway_s = levelled(pairs, day)
    assert k == pytest.approx(0.9, abs=0.015)
    assert headway_s == pytest.approx(150, abs=4)


def test_a_delay_at_the_same_time_every_day_is_not_taken_for_a_level():
    traffic = knock_on(np.random.default_rng(7), 40, 40, regular=True)
    delays = traffic.delay_s.reshape(40, 40)
    delays[:, -2] += 900
    delays[:, -1] = 60 + 0.9 * (delays[:, -2] - 90)
    assert levelled(*pairs_and_days(traffic))[1] == pytest.approx(0.9, abs=0.05)


def test_days_that_overlap_in_time_give_the_same_fit():
    pairs, day = pairs_and_days(knock_on(np.random.default_rng(4), 10, day_spread_s=30))
    mixed = np.argsort(pairs.rows - 100 * day, kind="stable")
    assert levelled(pairs.take(mixed), day[mixed]) == pytest.approx(levelled(pairs, day))


@pytest.mark.parametrize("min_headway_s", [None, 150])
def test_one_pair_a_day_keeps_the_intervals_of_least_squares(min_headway_s, monkeypatch):
    traffic = knock_on(np.random.default_rng(5), 300, 2, mean_gap_s=180, regular=True)
    fit = fitted(traffic, min_headway_s=min_headway_s)
    monkeypatch.setattr("calibration.delay_line.fit.allow_for_day_levels", lambda draws, *_: draws)
    assert np.array_equal(fit.draws, fitted(traffic, min_headway_s=min_headway_s).draws)
