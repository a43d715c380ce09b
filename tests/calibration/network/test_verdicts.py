"""Each rule of the hold fit's verdict, on both sides of its limit."""

from dataclasses import replace

import numpy as np
import pytest

from calibration import Estimate, HoldFit, Verdict
from calibration.network.arrivals import Arrivals
from calibration.network.fit import judge

SOUND = HoldFit(
    Verdict.OK,
    *(1000, 1000, 10),
    min_headway_s=Estimate(150, 145, 155),
    held_share=0.2,
    hold_per_train_s=Estimate(10, 8, 12),
    confirmed=Estimate(1, 0.9, 1.1),
)


def trains(too_close=0, a_day=(100,) * 10):
    day = np.repeat(np.arange(len(a_day)), a_day)
    headway_s = np.resize([150.0, 300.0], len(day))
    headway_s[1 : 1 + too_close] = 29
    actual_s, zero = np.cumsum(headway_s), np.zeros(len(day), int)
    return Arrivals(actual_s, actual_s - 99, actual_s, 0.0 * zero, zero, day, zero, zero > 0)


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({"hold_per_train_s": Estimate(1, 0.5, 2)}, "ok"),
        ({"hold_per_train_s": Estimate(0.99, 0.5, 2)}, "no holding found"),
        ({"hold_per_train_s": Estimate(10, 0, 40)}, "no holding found"),
        ({"confirmed": Estimate(1, 0.26, 2)}, "ok"),
        ({"confirmed": Estimate(1, 0.24, 2)}, "no holding found"),
        ({"confirmed": Estimate()}, "no holding found"),
        ({"min_headway_s": Estimate(146, 100, 200)}, "ok"),
        ({"min_headway_s": Estimate(144, 100, 200)}, "minimum headway not determined"),
    ],
)
def test_holding_must_be_material_foreseeable_and_at_a_headway_that_was_seen(change, verdict):
    assert judge(replace(SOUND, **change), trains(), 1) == verdict


@pytest.mark.parametrize(
    ("given", "step_s", "verdict"),
    [
        (trains(), 15, "ok"),
        (trains(), 30, "times too coarse"),
        (trains(too_close=10), 1, "ok"),
        (trains(too_close=11), 1, "trains too close for one track"),
        (trains(a_day=(200, 200, 100)), 1, "ok"),
        (trains(a_day=(200, 200, 9, 9, 9)), 1, "too few days"),
    ],
)
def test_the_log_must_be_fine_of_one_track_and_long_enough(given, step_s, verdict):
    assert judge(SOUND, given, step_s) == verdict
