from dataclasses import replace

import numpy as np
import pytest

from calibration.delay_line.placebo import shuffle_days
from calibration.stats.verdicts import Verdict
from tests.support import brussels
from tests.support.delay_lines import TRAITS, as_traffic, fitted, independent, knock_on

FAR_APART = np.full(50, 590.0)


def test_each_day_keeps_its_own_delays_and_a_late_train_stays_late():
    rng = np.random.default_rng(0)
    delays = rng.uniform(0, 50, (6, 50)) + 60 * np.arange(6)[:, None]
    delays[:, 0] -= 100
    delays[:, 7] += 100
    traffic = as_traffic(FAR_APART, delays)
    placebo = shuffle_days(traffic, 600, rng)
    shuffled = placebo.pairs.follower_s.reshape(placebo.shuffles, 6, 49)
    assert (np.sort(shuffled) == np.sort(delays[:, 1:])).all()
    assert (shuffled[:, :, 6] == delays[:, 7]).all()
    assert (shuffled != delays[:, 1:]).mean() > 0.7


def test_shuffled_trains_that_are_overtaken_leave_the_chain():
    rng = np.random.default_rng(1)
    traffic = knock_on(rng, 10)
    placebo = shuffle_days(traffic, 600, rng)
    assert len(placebo.pairs) < 0.97 * placebo.shuffles * fitted(traffic).n_pairs
    assert (placebo.pairs.follower_s >= placebo.pairs.overrun_s).all()


@pytest.mark.parametrize(("repeat", "matched_by"), [(True, "train"), (False, "clock time")])
def test_trains_are_matched_by_number_where_numbers_recur(repeat, matched_by):
    rng = np.random.default_rng(2)
    assert shuffle_days(knock_on(rng, 5, numbers_repeat=repeat), 600, rng).shuffled_by == matched_by


def test_a_peak_that_builds_up_alike_every_day_still_shows_its_knock_on():
    rng = np.random.default_rng(4)
    traffic = knock_on(rng, 40, 11, 100, 0.9, 120, mean_gap_s=120, regular=True, noise_s=15)
    assert (np.diff(traffic.delay_s.reshape(40, 11)) > 0).all()
    assert fitted(traffic, min_headway_s=120).verdict == Verdict.OK


@pytest.mark.parametrize("traits", [(), TRAITS])
def test_a_build_up_alone_is_not_taken_for_knock_on(traits):
    rng = np.random.default_rng(5)
    streams = (independent(rng, ("steep build-up", *traits)) for _ in range(60))
    assert np.mean([fitted(traffic).verdict == Verdict.OK for traffic in streams]) <= 0.05


def test_brussels_with_each_trains_days_shuffled_is_not_ok(real_logs):
    rng = np.random.default_rng(3)
    for track in brussels.CENTRAAL:
        traffic = brussels.streams(real_logs)["BRUSSEL-CENTRAAL", track]
        delay_s = traffic.delay_s.copy()
        for train in np.unique(traffic.train):
            delay_s[traffic.train == train] = rng.permutation(delay_s[traffic.train == train])
        fit = fitted(replace(traffic, delay_s=delay_s))
        assert fit.k.value > 0.2
        assert fit.verdict == Verdict.NO_BETTER_THAN_PLACEBO
        assert fit.knock_on_per_train_s.value < 5
