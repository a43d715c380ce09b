"""Any number of classes: reference values, and the paper's closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import expon

from calibration.errors import ImpossibleInput
from calibration.models.mixed_traffic import MixedRoute, mixed_capacity, mixed_limit_capacity
from calibration.models.route_capacity import Route, limit_capacity, quick_limit_capacity

THREE = MixedRoute((0.2, 0.3, 0.5), (3, 4, 5), (8, 11, 16), 3, 3, 6)


@st.composite
def lines(draw):
    def values(least, most):
        return np.array([draw(st.floats(least, most)) for _ in range(classes)])

    classes = draw(st.integers(2, 5))
    weights, running = values(1, 5), values(1, 9).cumsum()
    return MixedRoute(
        weights / weights.sum(), values(2, 5), running, 3, 2.5, draw(st.integers(2, 9))
    )


def closed_forms(line, trains_per_day):
    """For each slower class, paths per train (eq. 39), share overtaken and wait (eq. 41)."""
    share, least, running = map(np.array, (line.shares, line.min_headways_min, line.running_min))
    cumulative = share.cumsum()
    mean, t = 1440 / trains_per_day / cumulative[:-1], least[:-1]

    def paths(sections):
        gap = sections * np.diff(running) + line.clearance_min
        room = (1 - t / mean) * np.exp((t - gap) / (mean - t))
        return cumulative[1:] / share[1:] * room.cumprod()

    gap = running[1:] - ((share * running).cumsum() / cumulative)[:-1] + line.clearance_min
    wait = mean * np.expm1((gap - t) / (mean - t)) + t - gap + line.departure_headway_min
    return paths(1), np.maximum(0, 1 - paths(line.sections)), wait


def test_reference_limits():
    line = replace(THREE, running_min=(8, 11, 17))  # ξ = 9, 12
    assert mixed_limit_capacity(line) == pytest.approx(213.38, abs=5e-3)
    assert mixed_limit_capacity(line, quick=True) == pytest.approx(212.49, abs=5e-3)


@pytest.mark.parametrize(("limit", "trains", "why"), [(None, 120.65, "paths"), (6, 97.90, "wait")])
def test_reference_capacities(limit, trains, why):
    found = mixed_capacity(THREE, limit)
    assert (found.trains_per_day, found.limited_by) == (pytest.approx(trains, abs=5e-3), why)


@pytest.mark.parametrize("measured", [None, [5, 9, 30, 31]])
def test_the_limit_of_two_classes_is_eq_3(measured):
    mixed, two = MixedRoute((0.4, 0.6), (4, 10), (8, 13), 4, 5, 11), Route(4, 10, 5, 9, 11, 1, 1.5)
    assert mixed_limit_capacity(mixed, measured) == pytest.approx(limit_capacity(two, measured))
    quick = mixed_limit_capacity(mixed, measured, quick=True)
    assert quick == pytest.approx(quick_limit_capacity(two, measured))


@given(lines(), st.floats(0, 20), st.floats(0, 800))
def test_the_capacity_is_the_most_that_meets_every_condition(line, max_wait, max_total):
    def feasible(trains):
        if trains * max(np.cumsum(line.shares) * line.min_headways_min) >= 1440:
            return False
        paths, overtaken, wait = closed_forms(line, trains)
        limits = [*np.diff(line.running_min)[1:], max_wait]
        total = trains * np.sum(line.shares[1:] * overtaken * wait)
        return all(paths >= 1) and all((wait < limits) | (overtaken == 0)) and total <= max_total

    trains = mixed_capacity(line, max_wait, max_total).trains_per_day
    assert feasible(trains * (1 - 1e-7))
    assert not any(feasible(trains * factor) for factor in (1 + 1e-7, 1.1, 1.5))
    assert trains <= mixed_limit_capacity(line)


def test_the_total_wait_is_eq_40():
    found = mixed_capacity(THREE, max_total_wait_min=100)
    _, overtaken, wait = closed_forms(THREE, found.trains_per_day)
    assert found.trains_per_day * np.sum(THREE.shares[1:] * overtaken * wait) == pytest.approx(100)
    assert (found.total_wait_min, found.limited_by) == (pytest.approx(100), "total wait")
    assert found.mean_wait_min == pytest.approx(100 / (0.8 * found.trains_per_day))
    assert found.waits_min[-1] == pytest.approx(wait[-1])


def test_a_limit_below_the_departure_headway_is_met_by_overtaking_nobody():
    found = mixed_capacity(THREE, 1)
    assert found.trains_per_day > 40
    assert found.overtaken_shares == found.waits_min == (0, 0, 0)


def test_trains_of_one_speed_are_limited_by_their_minimum_headway():
    found = mixed_capacity(MixedRoute((0.9, 0.1), (2, 5), (8, 8), 0.5, 0.5, 4))
    assert (found.trains_per_day, found.limited_by) == (1440 / 5, "minimum headway")


def test_measured_headways_take_the_place_of_the_exponential():
    sample = expon.ppf((np.arange(20_000) + 0.5) / 20_000, loc=3, scale=11)
    assert mixed_capacity(THREE, 6, None, sample).trains_per_day == pytest.approx(97.90, rel=1e-3)
    line = MixedRoute((0.5, 0.5), (3, 5), (8, 13), 3, 3, 6)
    even = mixed_capacity(line, measured_headways_min=[30])
    assert even.trains_per_day == pytest.approx(2 * 1440 / 22), "half of each headway is open"


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"shares": (0.2, 0.3, 0.4)}, "`shares` must sum to 1, not 0.9"),
        ({"shares": (0.7, -0.2, 0.5)}, "`shares` must be above 0"),
        ({"shares": (0.5, 0.5)}, "same number of values"),
        ({"running_min": (8, 16, 11)}, "fastest class first"),
        ({"min_headways_min": (3, math.nan, 5)}, "`min_headways_min` must be a finite"),
    ],
)
def test_an_impossible_line_is_named(change, said):
    with pytest.raises(ImpossibleInput, match=said):
        replace(THREE, **change)
