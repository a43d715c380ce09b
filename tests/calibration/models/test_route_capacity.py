"""Two classes: reference values, the equations solved another way, and a simulated timetable."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import expon

from calibration.models.route_capacity import (
    Route,
    limit_capacity,
    quick_limit_capacity,
    route_capacity,
)

FIRST = (4, 10, 5, 9, 11, 1)
SECOND = (3, 10, 20, 8, 6, 2)
ONE_SIDING = (3, 10, 20, 8, 6, 1)

lines = st.builds(
    Route,
    fast_headway_min=st.floats(2, 5),
    slow_headway_min=st.floats(3, 10),
    running_gap_min=st.floats(1, 25),
    clearance_min=st.floats(5, 10),
    sections=st.integers(2, 12),
    sidings=st.integers(1, 4),
    slow_per_fast=st.floats(0.1, 5),
)


@pytest.mark.parametrize(
    ("line", "max_wait_min", "slow_per_fast", "trains", "wait_min", "paper"),
    [
        (FIRST, None, 0.5, 164.86, 21.23, 165),
        (FIRST, None, 1, 156.29, 13.58, None),
        (FIRST, None, 2, 150.72, 9.99, 153),
        (FIRST, 5, 0.5, 62.62, 0, None),
        (SECOND, None, 0.5, 109.37, 59.05, 108),
        (SECOND, None, 1, 108.46, 33.39, 106),
        (SECOND, None, 2, 112.68, 19.52, 111),
        (SECOND, 50, 0.5, 89.80, 28.38, 87),
        (SECOND, 30, 1, 83.07, 16.10, 82),
        (SECOND, 15, 2, 82.60, 10.47, 84),
        (ONE_SIDING, None, 0.5, 89.80, 28.38, 87),
        (ONE_SIDING, None, 1, 83.07, 16.10, 82),
        (ONE_SIDING, None, 2, 82.60, 10.47, 84),
    ],
)
def test_reference_values(line, max_wait_min, slow_per_fast, trains, wait_min, paper):
    found = route_capacity(Route(*line, slow_per_fast), max_wait_min)
    assert (found.trains_per_day, found.mean_wait_min) == pytest.approx(
        (trains, wait_min), abs=5e-3
    )
    assert paper is None or found.trains_per_day == pytest.approx(paper, rel=0.035)


def eq_18_and_19(line, used, mean_min):
    """g and w in the paper's closed form, where the share `used` of overtaken paths is used."""
    t1, t2, gap, clearance, sections, sidings, slow_per_fast = vars(line).values()
    slack = mean_min - t1
    free = math.exp((t1 - sections * gap - clearance) / slack) / -math.expm1(-t2 / slack)
    if not used:
        return free, 0
    spacing = max(t2, used * gap / sidings) / used
    reach = math.expm1(-(sections - 1) * gap / slack) / math.expm1(-spacing / slack)
    waiting = min(math.ceil(used * gap / t2), sidings)
    paths = free + math.exp((t1 - gap - clearance) / slack) * reach
    return paths, (waiting * mean_min + gap * free) / slow_per_fast - gap


def test_the_papers_168_does_not_solve_its_own_equation():
    paths, _ = eq_18_and_19(Route(*FIRST, 1), 1, 2 * 1440 / 168)
    assert paths < 0.9


@given(lines, st.floats(0, 60))
def test_no_share_of_the_paths_gives_more_trains_within_the_wait(line, max_wait_min):
    def solved(used):
        def missing(mean):
            return eq_18_and_19(line, used, mean)[0] - line.slow_per_fast

        mean_min = brentq(missing, line.fast_headway_min + 1e-3, 1e5)
        return 1440 * (1 + line.slow_per_fast) / mean_min, eq_18_and_19(line, used, mean_min)[1]

    found = route_capacity(line, max_wait_min)
    own = solved(found.overtaken_paths_used * (1 - 1e-9))
    assert (found.trains_per_day, found.mean_wait_min) == pytest.approx(own, rel=1e-6)
    assert found.mean_wait_min <= max_wait_min
    tried = map(solved, np.linspace(0, 1, 41))
    best = max(trains for trains, wait_min in tried if wait_min <= max_wait_min)
    assert best <= found.trains_per_day * (1 + 1e-9)


@pytest.mark.parametrize("sidings", [1, 2, 3])
def test_too_few_sidings_follow_eq_3_prime(sidings):
    line = Route(3, 5, 20, 8, 6, sidings, 1.5)
    found = route_capacity(line)
    survival = expon(loc=3, scale=found.mean_fast_headway_min - 3).sf
    overtaken = survival(28 + np.arange(5 * sidings) * 20 / sidings).sum()
    assert overtaken + survival(128 + 5 * np.arange(2000)).sum() == pytest.approx(1.5)
    assert found.waiting_at_once == sidings
    assert found.trains_per_day < limit_capacity(line)


def timetabled(line, fast_headways):
    """Trains a day, and slow ones per fast one, when slow trains are drawn in wherever they fit."""
    fast_min, departure_min = 7, 0.4 * line.clearance_min
    slow_min, arrival_min = fast_min + line.running_gap_min, 0.6 * line.clearance_min
    fast_left, slow_left, slow_trains = 0.0, -math.inf, 0
    for headway in fast_headways.tolist():
        next_fast_arrives = fast_left + headway + fast_min
        leaves = max(fast_left + departure_min, slow_left + line.slow_headway_min)
        while leaves + slow_min + arrival_min <= next_fast_arrives + 1e-6:
            slow_left, slow_trains = leaves, slow_trains + 1
            leaves += line.slow_headway_min
        fast_left += headway
    fast_trains = len(fast_headways)
    return (fast_trains + slow_trains) * 1440 / fast_left, slow_trains / fast_trains


@pytest.mark.parametrize("slow_per_fast", [0.5, 1, 2])
@pytest.mark.parametrize("values", [FIRST, SECOND])
def test_the_limit_agrees_with_a_simulated_timetable(values, slow_per_fast):
    line = Route(*values, slow_per_fast)
    limit = limit_capacity(line)
    slack_min = 1440 * (1 + slow_per_fast) / limit - line.fast_headway_min
    headways = line.fast_headway_min + np.random.default_rng(3).exponential(slack_min, 400_000)
    assert timetabled(line, headways) == pytest.approx((limit, slow_per_fast), rel=0.01)
    assert route_capacity(line).trains_per_day == pytest.approx(limit)
    assert 0.975 * limit < quick_limit_capacity(line) < limit


def test_the_limit_under_a_measured_distribution_agrees_with_a_simulated_timetable():
    line, sample = Route(*FIRST, 1), 4 + np.random.default_rng(4).gamma(6, 3, 5000)
    limit = limit_capacity(line, sample)
    stretched = 4 + (sample - 4) * (2 * 1440 / limit - 4) / (sample.mean() - 4)
    assert timetabled(line, stretched) == pytest.approx((limit, 1), rel=1e-3)


def test_a_clock_face_timetable_needs_one_whole_gap_for_each_slow_train():
    assert route_capacity(Route(*FIRST, 1), None, [30]).mean_fast_headway_min == pytest.approx(14)
    assert route_capacity(Route(*FIRST, 2), None, [30]).mean_fast_headway_min == pytest.approx(24)
    assert route_capacity(Route(*FIRST, 1), 0, [30]).mean_fast_headway_min == pytest.approx(64)


@given(lines)
def test_with_no_siding_or_no_wait_nobody_is_overtaken(line):
    assert route_capacity(replace(line, sidings=0)) == route_capacity(line, 0)
    assert route_capacity(line, 0).trains_per_day <= route_capacity(line).trains_per_day


def test_with_no_slow_trains_the_day_is_full_of_fast_ones():
    assert route_capacity(Route(*FIRST, 0)).trains_per_day == 1440 / 4
