"""Yard siting, against trying every choice."""

from itertools import combinations, pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.models.yard_siting import site_yards


def carried(between):
    """Whether the whole number of trains that wastes least can carry these stations' cars."""
    if not sum(between):
        return True
    mean = sum(between) / len(between)
    trains = min(range(1, 99), key=lambda n: 12 * 2.5 * mean / n + n * 2 * 12)
    return sum(between) <= 2 * trains * 12


@given(st.lists(st.integers(0, 90), min_size=2, max_size=9))
def test_the_choice_is_the_fewest_yards_among_the_fewest_busy_stations(cars):
    inner = range(1, len(cars) - 1)
    workable = [
        chosen
        for size in range(len(cars) - 1)
        for chosen in combinations(inner, size)
        if all(carried(cars[a + 1 : b]) for a, b in pairwise([0, *chosen, len(cars) - 1]))
    ]

    def merit(chosen):
        loads = [cars[index] for index in chosen]
        return min(loads, default=999), -len(loads), sum(loads)

    found = tuple(station - 1 for station in site_yards(2.5, cars, 2, 12).yards[1:-1])
    assert found in workable
    assert merit(found) == max(map(merit, workable))


def test_local_trains_follow_the_mean_cars_per_station():
    [service] = site_yards(2.5, [300, 10, 30, 20, 300], 0.5, 30).services
    assert service.best_trains_per_day == pytest.approx(6.3246, abs=5e-5)
    assert (service.trains_per_day, service.cars_per_day) == (6, 60)
    assert service.capacity_cars_per_day == 360


def test_a_busy_station_that_is_no_yard_is_served_by_through_trains():
    found = site_yards(2.5, [300, 20, 80, 20, 300], 0.5, 30, through_stop_cars=60)
    assert (found.yards, found.services[0].cars_per_day) == ((1, 5), 40)
    assert found.through_stops == {3: pytest.approx(2 * 6.3246, abs=1e-4)}
