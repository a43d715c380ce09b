"""Arrival tracks, shunting and flat crossings."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from calibration.errors import ImpossibleInput
from calibration.models.yard_throughput import (
    arrival_tracks,
    crossing_interference,
    flat_shunting,
    shortest_span_min,
)


@pytest.mark.parametrize(
    ("case", "wait_min", "following", "tracks"),
    [((60, 24, 40, 5, 15), 19.003, 4.6938, 5), ((100, 24, 60, 5, 12), 23.292, 8.4606, 9)],
)
def test_reference_arrival_tracks(case, wait_min, following, tracks):
    found = arrival_tracks(*case)
    assert found.max_wait_min == pytest.approx(wait_min, abs=5e-4)
    assert (found.following_trains, found.tracks) == (pytest.approx(following, abs=5e-5), tracks)


@pytest.mark.parametrize("work_min", [5, 40, 200])
def test_the_wait_and_the_trains_follow_from_the_shortest_span(work_min):
    found = arrival_tracks(60, 24, work_min, 5, 15)
    longest = minimize_scalar(lambda n: shortest_span_min(n, 24) - 15 * n, bounds=(0, 30))
    assert found.max_wait_min == pytest.approx(-longest.fun), "t₀ needs its square"
    assert shortest_span_min(found.following_trains, 24) == pytest.approx(found.occupied_min)


def test_the_hump_must_keep_up():
    assert arrival_tracks(100, 24, 60, 5, 14.4).tracks == 10
    with pytest.raises(ImpossibleInput, match="hump is slower than the arrivals"):
        arrival_tracks(100, 24, 60, 5, 14.5)


@pytest.mark.parametrize(
    ("cut", "seconds", "paper"),
    [
        (2, [28, 33, 36, 40, 47], [2570, 2180, 2000, 1800, 1530]),
        (1.5, [36, 40, 43, 49, 56], [2000, 1800, 1670, 1470, 1290]),
    ],
)
def test_shunting_gives_table_1(cut, seconds, paper):
    found = [flat_shunting(speed, cut) for speed in (2, 2.5, 3, 3.5, 4)]
    assert [each.seconds_per_car for each in found] == seconds
    assert [round(each.cars_per_day, -1) for each in found] == paper


def test_shunting_interpolates_but_never_extrapolates():
    assert flat_shunting(2.25, 1.75).seconds_per_car == (28 + 33 + 36 + 40) / 4
    with pytest.raises(ImpossibleInput, match="`kick_speed_m_s` must be from 2 to 4"):
        flat_shunting(5, 2)


def test_reference_crossing():
    assert crossing_interference([100], [3], [60], [4]) == pytest.approx(0.097395, abs=5e-7)
    assert crossing_interference([0], [3], [60], [4]) == 0


def test_a_crossing_with_several_kinds_of_train_agrees_with_a_simulation():
    rng, draws = np.random.default_rng(5), 1_000_000
    held = rng.choice([2, 9], draws, p=[0.7, 0.3]) + rng.choice([1, 6], draws, p=[0.25, 0.75])
    both = (rng.poisson(100 * held / 1440) > 0) & (rng.poisson(60 * held / 1440) > 0)
    found = crossing_interference([70, 30], [2, 9], [15, 45], [1, 6])
    assert found == pytest.approx(both.mean(), rel=0.01)
