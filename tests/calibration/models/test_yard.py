"""Cars on classification tracks."""

import pytest
from scipy.optimize import minimize_scalar

from calibration.models import yard


def test_reference_values():
    blocks = yard.best_blocks(2.5, 200, 50, 2)
    found = (blocks.trains_per_day, blocks.cars_per_block, blocks.dwell_hours, blocks.cars_standing)
    assert found == pytest.approx((7.7460, 25.820, 3.8730, 32.275), rel=2e-5)
    assert not blocks.through_train_pays
    assert yard.local_trains(2.5, 20, 0.5, 30) == pytest.approx(6.3246, abs=5e-5)
    assert yard.through_train_threshold(2.5, 50, 2) == 750
    assert yard.storage_length_m(blocks.cars_standing, 8, 2) == pytest.approx(516.40, abs=5e-3)


def test_under_even_flow_a_car_waits_half_the_time_between_pulls():
    assert yard.cars_standing(1, 200, 4) == 25
    assert (yard.dwell_hours(1, 4), yard.transit_hours(1, 4, 2)) == (3, 5)
    assert (yard.cars_standing(2.5, 200, 4), yard.transit_hours(2.5, 4, 2)) == (62.5, 9.5)


def test_the_best_trains_waste_the_fewest_car_hours():
    def car_hours(trains):
        return 120 * yard.dwell_hours(3, trains) + trains * 40 * 1.5

    best = minimize_scalar(car_hours, bounds=(1, 50)).x
    assert yard.best_blocks(3, 120, 40, 1.5).trains_per_day == pytest.approx(best, rel=1e-5)
    assert yard.local_trains(3, 120, 1.5, 40) == pytest.approx(best, rel=1e-5)


def test_a_block_is_never_longer_than_a_train():
    blocks = yard.best_blocks(2.5, 1000, 50, 2)
    assert (blocks.cars_per_block, blocks.trains_per_day) == (50, 20)
    assert blocks.through_train_pays


def test_a_group_has_a_track_for_each_destination_and_room_to_sort():
    group = yard.classification_tracks([30, 10], 8, 2, sorted_cars=50, spare_m=100)
    assert (group.tracks, group.storage_lengths_m) == (2, (480, 160))
    assert (group.sorting_length_m, group.total_length_m) == (400, 1140)
