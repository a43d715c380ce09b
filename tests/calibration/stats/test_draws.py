import math
from dataclasses import astuple

import numpy as np
import pytest

from calibration.stats.draws import draw, draw_shares, summarise
from calibration.stats.estimate import Estimate


def test_one_uncertain_input_gives_the_answers_at_the_ends_of_its_interval():
    answers = 1 / draw(Estimate(2, 1, 5), 200, 0, "rate")
    assert astuple(summarise(answers)) == pytest.approx((1 / 2, 1 / 5, 1), rel=0.01)


def test_inputs_with_different_names_are_independent():
    first, second = (draw(Estimate(100, 98, 102), 4000, 0, name) for name in "ab")
    total = summarise(first + second)
    assert total.high - total.low == pytest.approx(4 * math.sqrt(2), rel=0.05)


def test_drawn_shares_sum_to_one_and_keep_their_intervals():
    drawn = draw_shares([Estimate(0.3, 0.25, 0.35), Estimate(0.7, 0.65, 0.75)], 4000, 0)
    assert drawn.sum(axis=1) == pytest.approx(1)
    assert astuple(summarise(drawn[:, 0])) == pytest.approx((0.3, 0.25, 0.35), abs=0.005)


def test_an_interval_with_no_upper_end_says_so():
    answer = summarise(np.array([3.0] * 90 + [math.inf] * 11))
    np.testing.assert_array_equal(astuple(answer), [3, 3, np.nan])
