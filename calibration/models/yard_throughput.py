"""What limits the flow through a yard: arrival tracks, shunting, crossings (Morishima, 1961)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from calibration.errors import ImpossibleInput
from calibration.models import inputs

_KICK_SPEEDS_M_S = (2.0, 2.5, 3.0, 3.5, 4.0)
_SECONDS_PER_CAR_BY_CUT = {1.5: (36, 40, 43, 49, 56), 2.0: (28, 33, 36, 40, 47)}
_ROUNDING = 1e-12


def shortest_span_min(headways: float, mean_headway_min: float) -> float:
    """τₙ, the shortest time that n `headways` in a row take in a day (eq. 14 and 15)."""
    inputs.not_negative(headways=headways)
    inputs.positive(mean_headway_min=mean_headway_min)
    if headways <= 300 / (mean_headway_min + 50):
        return headways**2 * mean_headway_min * (mean_headway_min / 50 + 1) / 12
    return headways * mean_headway_min - 150 * mean_headway_min / (mean_headway_min + 50)


@dataclass(frozen=True)
class ArrivalTracks:
    """The arrival or departure tracks that the busiest time of the day needs."""

    tracks: int
    max_wait_min: float
    """The longest wait for the hump (eq. 20)."""
    occupied_min: float
    """Z, the longest that one train holds a track (eq. 18)."""
    following_trains: float
    """n, the trains that arrive meanwhile (eq. 16 and 17)."""


def arrival_tracks(
    trains: float, hours: float, work_min: float, clear_min: float, pull_interval_min: float
) -> ArrivalTracks:
    """The tracks for `trains` (N) in `hours` (T), with one pull every `pull_interval_min` (t₀).

    A train is worked on for `work_min`, and its track is free `clear_min` after it leaves.
    The paper's eq. 20 shows t₀ without its square.
    """
    inputs.positive(trains=trains, hours=hours)
    inputs.not_negative(work_min=work_min, clear_min=clear_min, pull_interval_min=pull_interval_min)
    mean_headway_min = 60 * hours / trains
    if pull_interval_min > mean_headway_min * (1 + _ROUNDING):
        raise ImpossibleInput(
            f"The hump is slower than the arrivals, so the queue has no bound: "
            f"`pull_interval_min` is {pull_interval_min:g} min, but `trains` and `hours` bring "
            f"a train every {mean_headway_min:g} min."
        )
    bunching = 5 * trains + 6 * hours
    max_wait_min = (pull_interval_min * trains) ** 2 / (4 * hours * bunching)
    occupied_min = work_min + clear_min + max_wait_min
    following = trains * math.sqrt(occupied_min / (hours * bunching))
    if following > 30 * trains / bunching:
        following = occupied_min / mean_headway_min + 15 * trains / bunching
    tracks = math.floor(following * (1 + _ROUNDING) + 1)
    return ArrivalTracks(tracks, max_wait_min, occupied_min, following)


@dataclass(frozen=True)
class Shunting:
    """What one engine sorts in a flat yard."""

    seconds_per_car: float
    cars_per_day: float


def flat_shunting(kick_speed_m_s: float, cars_per_cut: float, hours: float = 20.0) -> Shunting:
    """The capacity of flat shunting for `hours` a day: table 1, and straight lines within it."""
    inputs.within(_KICK_SPEEDS_M_S[0], _KICK_SPEEDS_M_S[-1], kick_speed_m_s=kick_speed_m_s)
    cuts = list(_SECONDS_PER_CAR_BY_CUT)
    inputs.within(cuts[0], cuts[-1], cars_per_cut=cars_per_cut)
    inputs.within(0, 24, hours=hours)
    by_cut = [
        np.interp(kick_speed_m_s, _KICK_SPEEDS_M_S, seconds)
        for seconds in _SECONDS_PER_CAR_BY_CUT.values()
    ]
    seconds_per_car = float(np.interp(cars_per_cut, cuts, by_cut))
    return Shunting(seconds_per_car, 3600 * hours / seconds_per_car)


def crossing_interference(
    trains_a: Sequence[float],
    occupation_a_min: Sequence[float],
    trains_b: Sequence[float],
    occupation_b_min: Sequence[float],
) -> float:
    """I, the chance that trains of both lines want a flat crossing at once (eq. 22 and 23).

    Each line gives, for each kind of train, the trains a day and how long one holds the crossing.
    """
    lists = {
        "trains_a": trains_a,
        "occupation_a_min": occupation_a_min,
        "trains_b": trains_b,
        "occupation_b_min": occupation_b_min,
    }
    for name, values in lists.items():
        for value in values:
            inputs.not_negative(**{name: value})
    inputs.same_length(trains_a=trains_a, occupation_a_min=occupation_a_min)
    inputs.same_length(trains_b=trains_b, occupation_b_min=occupation_b_min)
    total_a, total_b = sum(trains_a), sum(trains_b)
    if not total_a or not total_b:
        return 0.0
    kinds_a = zip(trains_a, occupation_a_min, strict=True)
    kinds_b = zip(trains_b, occupation_b_min, strict=True)
    interference = 0.0
    for (count_a, held_a_min), (count_b, held_b_min) in product(kinds_a, kinds_b):
        days = (held_a_min + held_b_min) / 1440
        both_come = math.expm1(-total_a * days) * math.expm1(-total_b * days)
        interference += count_a / total_a * count_b / total_b * both_come
    return interference
