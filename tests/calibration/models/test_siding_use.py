"""The simulated station, against what is known of it exactly."""

import math

import pytest

from calibration.errors import ImpossibleInput
from calibration.models.mixed_traffic import MixedRoute
from calibration.models.route_capacity import Route, limit_capacity
from calibration.models.siding_use import simulate_siding_use

TWO = MixedRoute((0.5, 0.5), (4, 8), (8, 13), 4, 5, 11)


def test_trains_at_random_wait_as_pedestrians_do_at_a_road():
    line = MixedRoute((0.5, 0.5), (1e-6, 1e-6), (8, 13), 4, 5, 11)
    found = simulate_siding_use(line, 144)
    per_min, gap_min = 72 / 1440, 14
    assert found.chances[0] == pytest.approx(-math.expm1(-per_min * gap_min), abs=0.015)
    assert found.waits_min == pytest.approx(
        (0, math.expm1(per_min * gap_min) / per_min - gap_min), rel=0.04
    )


def test_the_mean_queue_obeys_littles_law():
    line = MixedRoute((0.5, 0.5), (1e-6, 1e-6), (8, 13), 4, 5, 11)
    found = simulate_siding_use(line, 144)
    others_waiting = sum(found.chances[1:])
    assert others_waiting == pytest.approx(72 / 1440 * found.waits_min[1], rel=0.04)


def test_the_queue_has_no_bound_just_above_the_limit_capacity():
    limit = limit_capacity(Route(4, 8, 5, 9, 11, 1, 1))
    assert simulate_siding_use(TWO, 0.97 * limit).chances[4] > 0.5
    with pytest.raises(ImpossibleInput, match="class 2 has fewer paths than trains"):
        simulate_siding_use(TWO, 1.03 * limit)


def test_seeds_repeat_and_differ_within_the_stated_error():
    first, again, other = (simulate_siding_use(TWO, 80, seed) for seed in (0, 0, 1))
    assert first == again != other
    assert first.chances[1] == pytest.approx(other.chances[1], abs=2 * first.half_widths[1])
