"""The recovery curve and the margin."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from calibration.models.recovery import expected_delay, least_margin, recovery_curve, steady_delay


@pytest.mark.parametrize(
    ("z", "lambda_s", "k", "i_s", "margin_s", "delay_s"),
    [
        (10, 30, 0.96, 217, 0, 392.719),
        (20, 30, 0.96, 217, 0, 510.508),
        (5, 100, 0.9, 100, 0, 454.122),
        (10, 100, 0.9, 100, 0, 668.909),
        (10, 20, 0.7, 0, 0, 63.348),
        (10, 20, 0.7, 0, 10, 41.176),
        (10, 20, 0.7, 0, 20, 19.004),
    ],
)
def test_reference_values(z, lambda_s, k, i_s, margin_s, delay_s):
    assert expected_delay(z, lambda_s, k, i_s, margin_s) == pytest.approx(delay_s, abs=5e-4)


@pytest.mark.parametrize("k", [0, 0.5, 1, 1.3])
def test_the_curve_solves_its_differential_equation(k):
    z = np.arange(12.0)
    solved = solve_ivp(lambda _, m: 30 + k * (m - 8) - m, (0, 11), [200], t_eval=z, rtol=1e-11)
    assert recovery_curve(z, 30, k, 200, 8) == pytest.approx(solved.y[0], rel=1e-6)


@pytest.mark.parametrize("k", [1 - 1e-13, 1, 1 + 1e-13])
def test_the_curve_is_a_straight_line_at_k_of_one(k):
    assert expected_delay(20, 30, k, 217, 10) == pytest.approx(217 + 20 * 20, rel=1e-10)


def test_there_is_a_steady_state_only_below_k_of_one():
    assert steady_delay(30, 0.96, 10) == pytest.approx(expected_delay(2000, 30, 0.96, 217, 10))
    assert steady_delay(30, 1) is None
    assert not least_margin(30, 1, 217, 30, 300, 120).stable_without_margin


def test_the_margin_at_ogikubo():
    found = least_margin(30, 0.96, 217, 30, 300, 120)
    assert (found.margin_s, found.trains_per_hour) == pytest.approx((17.2594, 26.2277), abs=5e-5)
    assert found.every_train_held


@given(st.floats(0, 200), st.floats(0.01, 1.3), st.floats(0, 900), st.integers(1, 40))
def test_the_margin_is_the_least_that_meets_the_allowed_delay(lambda_s, k, i_s, trains):
    margin_s = least_margin(lambda_s, k, i_s, trains, 300, 120).margin_s
    last_s = expected_delay(trains, lambda_s, k, i_s, margin_s)
    assert last_s == pytest.approx(300) if margin_s else last_s <= 300


def test_a_margin_above_the_delays_is_outside_the_range_of_the_formula():
    assert not least_margin(100, 0.5, 20, 30, 60, 120).every_train_held


def test_no_margin_helps_where_nothing_is_passed_on():
    found = least_margin(400, 0, 0, 30, 300, 120)
    assert (found.margin_s, found.trains_per_hour) == (math.inf, 0)


def test_a_peak_whose_delay_outgrows_a_float_still_gets_its_margin():
    found = least_margin(30, 1.5, 200, 10_000, 300, 120)
    assert found.delay_without_margin_s == math.inf
    assert 30 + 1.5 * (200 - found.margin_s) == pytest.approx(200)
