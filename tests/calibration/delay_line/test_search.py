import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares

from calibration.delay_line.search import (
    headway_grid,
    resample_delay_lines,
    search_delay_line,
    sum_held_pairs,
)
from calibration.models.delay_line import DelayLine
from calibration.stats.resampling import resample_days
from calibration.traffic.chain import chain_trains
from calibration.traffic.pairs import pairs_of
from tests.support.delay_lines import independent, knock_on

GRID = headway_grid(None)


def pairs_in(traffic):
    return pairs_of(chain_trains(traffic.planned_s, traffic.delay_s))


def squares(line, pairs):
    return ((pairs.follower_s - line(pairs.overrun_s)) ** 2).sum()


@given(st.integers(0, 10_000), st.booleans())
def test_no_start_of_scipy_finds_a_better_line(seed, linked):
    rng = np.random.default_rng(seed)
    pairs = pairs_in(knock_on(rng, 2, 40) if linked else independent(rng, days=2))

    def residuals(values):
        return DelayLine(*values)(pairs.overrun_s) - pairs.follower_s

    bounds = ([-np.inf, 0, 0], [np.inf, 1.5, 600])
    found = [least_squares(residuals, [50, 0.7, h], bounds=bounds) for h in (30, 150, 300, 500)]
    assert squares(search_delay_line(pairs, GRID), pairs) <= 2 * min(f.cost for f in found) * (
        1 + 1e-9
    )


def test_followers_on_the_line_give_it_back_between_the_nodes_of_the_grid():
    pairs = pairs_in(knock_on(np.random.default_rng(0), 3))
    pairs.follower_s[:] = DelayLine(41.5, 0.83, 163.7)(pairs.overrun_s)
    line = search_delay_line(pairs, GRID)
    assert (line.lambda_s, line.k, line.min_headway_s) == pytest.approx((41.5, 0.83, 163.7))


def test_a_resampled_line_is_the_fit_to_the_days_drawn():
    rng = np.random.default_rng(1)
    traffic = knock_on(rng, 12)
    pairs = pairs_in(traffic)
    resampling = resample_days(traffic.day[pairs.rows], 60, rng)
    sums = sum_held_pairs(pairs, GRID, resampling.unit, resampling.units)
    lines = resample_delay_lines(sums, GRID, resampling.weights)
    for number, weights in enumerate(resampling.weights.astype(int)):
        drawn = pairs.take(np.arange(len(pairs)).repeat(weights[resampling.unit]))
        least = squares(search_delay_line(drawn, GRID), drawn)
        assert squares(lines.delay_line(number), drawn) == pytest.approx(least, rel=3e-4)
