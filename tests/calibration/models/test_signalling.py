"""The delay line from signalling, against a train that is driven in small steps of time."""

import math
from dataclasses import replace

import numpy as np
import pytest

from calibration.errors import ImpossibleInput
from calibration.models.signalling import Signalling, lost_time_s, min_headway_s, passed_share

PLAIN = Signalling(20, 0.5, 0.8)
THREE = Signalling(20, 0.5, 0.8, overlap_m=400, aspects=3)
HOLDS = np.linspace(0, 120, 241)


def line(signalling):
    return np.array([lost_time_s(signalling, hold_s) for hold_s in HOLDS])


def driven(signals, hold_s, step_s=0.005):
    """The time lost by a train that obeys the signals. The first restricted block starts at 0."""
    v, b, overlap = signals.speed_m_s, signals.braking_m_s2, signals.overlap_m
    blocks = signals.aspects - 1
    length = overlap + v**2 / (2 * blocks * b)
    automatic = signals.control == "automatic"
    early = overlap if automatic else 0
    targets = [(j * length - early, v * math.sqrt(1 - j / blocks)) for j in range(1, blocks + 1)]
    if signals.close_up_m:
        stop, _ = targets.pop()
        slow = min(signals.closing_speed_m_s, v * math.sqrt(1 / blocks))
        targets += [(stop - slow**2 / (2 * b), slow), (stop + signals.close_up_m, 0)]
    position, speed, time_s, released = 0.0, v, -overlap / v, False
    while not released or speed < v:
        if time_s >= hold_s and not released:
            to_signal = length - position % length
            past_all = position >= blocks * length - 1
            released = not signals.sighting_m or past_all or to_signal <= signals.sighting_m
            released = released or (position < length and speed == v)
        if released:
            speed = min(v, speed + signals.acceleration_m_s2 * step_s)
        else:
            curves = (math.sqrt(u**2 + 2 * b * max(0, at - position)) for at, u in targets)
            speed = min(speed, *curves)
        position, time_s = position + speed * step_s, time_s + step_s
    return time_s - (position - overlap) / v


@pytest.mark.parametrize(("hold_s", "lost_s"), [(10, 5.2), (25, 32.5), (60, 67.5)])
def test_reference_values(hold_s, lost_s):
    assert lost_time_s(PLAIN, hold_s) == pytest.approx(lost_s)


@pytest.mark.parametrize(
    ("aspects", "length_m", "limits"),
    [(2, 350, (20, 0)), (3, 225, (20, 14.142, 0)), (4, 183.333, (20, 16.330, 11.547, 0))],
)
def test_blocks_and_limits_split_the_braking_distance_evenly(aspects, length_m, limits):
    signals = replace(PLAIN, overlap_m=100, aspects=aspects)
    assert (signals.block_length_m, *signals.speed_limits_m_s) == pytest.approx(
        (length_m, *limits), abs=5e-4
    )


@pytest.mark.parametrize("aspects", [2, 3, 4])
@pytest.mark.parametrize(
    "case",
    [
        {},
        {"control": "automatic"},
        {"sighting_m": 260},
        {"close_up_m": 150},
        {"control": "automatic", "close_up_m": 150, "closing_speed_m_s": 13},
    ],
)
def test_every_case_agrees_with_a_driven_train(aspects, case):
    signals = replace(PLAIN, overlap_m=300, aspects=aspects, **case)
    for hold_s in (3, 9, 20, 33, 50, 110):
        assert lost_time_s(signals, hold_s) == pytest.approx(driven(signals, hold_s), abs=0.05)


def test_k_while_the_train_still_moves_has_a_closed_form():
    per_second_squared = 5.2 / 10**2
    assert passed_share(PLAIN, 20) == pytest.approx(0.75 * per_second_squared * 20)


@pytest.mark.parametrize("case", [{"sighting_m": 200}, {"control": "automatic"}])
def test_k_is_the_least_squares_slope_through_the_origin(case):
    signals = replace(THREE, **case)
    holds = np.arange(5, 70, 0.01) + 0.005
    lost = [lost_time_s(signals, hold_s) for hold_s in holds]
    [slope], *_ = np.linalg.lstsq(holds[:, np.newaxis], lost)
    assert passed_share(signals, 70, 5) == pytest.approx(slope, rel=1e-4)


def test_a_margin_shifts_the_line_to_the_right():
    assert [lost_time_s(PLAIN, hold_s, 15) for hold_s in (10, 25)] == pytest.approx([0, 5.2])


@pytest.mark.parametrize("aspects", [2, 3, 4])
def test_automatic_control_loses_at_least_as_much_as_a_driver(aspects):
    driver = replace(THREE, aspects=aspects)
    automatic = replace(driver, control="automatic")
    assert (line(automatic) >= line(driver)).all()
    assert passed_share(automatic, 30) > passed_share(driver, 30)


def test_a_longer_blind_stretch_raises_k_even_above_one():
    long = replace(THREE, overlap_m=600)
    slopes = [passed_share(replace(long, sighting_m=m), 10) for m in (None, 725, 500, 300, 125)]
    assert slopes[0] == slopes[1] < slopes[2] < slopes[3] < 1 < slopes[4]


def test_stopping_short_costs_no_more_than_the_run_to_the_train_ahead():
    more_s = line(THREE) - line(replace(THREE, close_up_m=200))
    assert more_s.min() > -1e-9
    assert more_s[-1] == pytest.approx(200 / 20)


@pytest.mark.parametrize(
    ("case", "said"),
    [
        ({"sighting_m": 100}, "`sighting_m` must be at least 125 m"),
        ({"sighting_m": 300, "control": "automatic"}, "in the cab"),
        ({"aspects": 5}, "`aspects`"),
        ({"control": "robot"}, "`control`"),
    ],
)
def test_impossible_signalling_is_named(case, said):
    with pytest.raises(ImpossibleInput, match=said):
        replace(THREE, **case)


@pytest.mark.parametrize("dwell_s", [0, 30])
@pytest.mark.parametrize("signals", [PLAIN, THREE, replace(THREE, aspects=4, control="automatic")])
def test_at_the_minimum_headway_the_block_clears_as_the_follower_must_brake(signals, dwell_s):
    v, a, b, train_m, step_s = 20, 0.5, 0.8, 400, 0.01
    blocks = signals.aspects - 1
    length = signals.overlap_m + v**2 / (2 * blocks * b)
    # The leader's block runs from 0 to `length`, and any stop is at its end.
    speeds = [np.arange(v, 0, -b * step_s), np.zeros(round(dwell_s / step_s))]
    speeds = np.concatenate([*speeds, np.arange(0, v, a * step_s)] if dwell_s else [[]])
    speeds = np.append(speeds, np.full(20_000, v))
    start_m = length - v**2 / (2 * b)
    tail_m = start_m + np.cumsum(speeds) * step_s - train_m
    cleared_s = start_m / v + step_s * np.argmax(tail_m > length)

    position_m = np.arange(-5000, 0, 0.1)
    first_limit_m = -(blocks - 1) * length - signals.overlap_m * (signals.control == "automatic")
    allowed = v**2 * (1 - 1 / blocks) + 2 * b * (first_limit_m - position_m)
    brakes_s = position_m[np.argmax(allowed < v**2)] / v
    assert min_headway_s(signals, train_m, dwell_s) == pytest.approx(cleared_s - brakes_s, abs=0.1)
