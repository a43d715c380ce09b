import numpy as np
import pytest

from calibration.yards.days import TrackDays, count_track_days, never_logged_as_pulled
from data.simulate_yard import DAY_S, simulate_track, survey_track


def counted(arrived_s, pulled_s, days, pull_gap_s=300):
    track = np.zeros(len(arrived_s), dtype=int)
    return count_track_days(track, arrived_s, pulled_s, np.arange(days + 1.0) * DAY_S, pull_gap_s)


def test_the_days_match_a_count_made_every_five_minutes():
    stays = simulate_track(np.random.default_rng(0), 120, 3, 12)
    days = counted(stays.arrived_s, stays.pulled_s, 12)
    mean, cars, pulls, peak = np.transpose(survey_track(stays, 12))[:, days.day]
    assert len(days) >= 10
    assert days.mean_cars == pytest.approx(mean, rel=0.01)
    assert (days.cars.tolist(), days.pulls.tolist()) == (cars.tolist(), pulls.tolist())
    assert (days.peak_cars >= peak).all()
    assert days.peak_cars.mean() == pytest.approx(peak.mean(), abs=1)


def test_the_partial_first_and_last_days_are_left_out():
    arrived_s = np.arange(0.4, 5.6, 0.01) * DAY_S
    pulled_s = np.ceil(arrived_s / DAY_S * 4) / 4 * DAY_S
    assert counted(arrived_s, pulled_s, 6).day.tolist() == [1, 2, 3, 4]


def test_a_stay_from_long_before_the_log_adds_no_days():
    arrived_s = np.arange(100.4, 105.6, 0.01) * DAY_S
    pulled_s = np.ceil(arrived_s / DAY_S * 4) / 4 * DAY_S
    arrived_s[0] = 0
    assert counted(arrived_s, pulled_s, 106).day.tolist() == [101, 102, 103, 104]


@pytest.mark.parametrize(("pull_gap_s", "pulls"), [(300, 1), (30, 10)])
def test_cars_that_leave_close_together_are_one_pull(pull_gap_s, pulls):
    day, car = np.divmod(np.arange(60), 10)
    arrived_s = day * DAY_S + 3600.0
    days = counted(arrived_s, arrived_s + 7200 + 60 * car, 6, pull_gap_s)
    assert set(days.pulls) == {pulls}


def test_a_day_with_no_pull_shares_the_next_pull_of_its_track():
    track, day = np.array([0, 0, 0, 1]), np.array([0, 1, 2, 0])
    cars, pulls = np.array([0.0, 30, 0, 8]), np.array([0.0, 1, 0, 2])
    days = TrackDays(track, day, np.ones(4), np.ones(4), cars, pulls)
    np.testing.assert_array_equal(days.cars_per_pull(), [30, 30, np.nan, 4])


def test_only_an_open_stay_far_beyond_the_finished_ones_is_a_lost_pull():
    arrived_s, pulled_s = np.array([0.0, 0, 95, 100]), np.array([10, np.nan, np.nan, 105])
    assert never_logged_as_pulled(arrived_s, pulled_s).tolist() == [False, True, False, False]
