"""The delay line and the spread along the line."""

from math import comb

import numpy as np
import pytest

from calibration.models.delay_line import DelayLine, follower_delay, spread_share


def test_only_the_delay_beyond_the_margin_is_passed_on():
    assert DelayLine(40, 0.9, 150)(np.array([-20, 50, 150]) - 200) == pytest.approx([40, 40, 130])
    assert follower_delay(150, 200, 40, 0.9, 150) == pytest.approx(130)


def test_the_reference_spread():
    assert spread_share(3, 4, 0.7) == pytest.approx(0.92953, abs=5e-6)


@pytest.mark.parametrize("k", [0, 0.2, 0.96, 1])
@pytest.mark.parametrize(("m", "n"), [(1, 1), (1, 6), (5, 2), (12, 30)])
def test_the_spread_is_the_sum_of_eq_1(m, n, k):
    terms = (comb(m + j - 2, m - 1) * k**m * (1 - k) ** (j - 1) for j in range(1, n + 1))
    assert spread_share(m, n, k) == pytest.approx(sum(terms))
