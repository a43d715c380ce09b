"""A simulated city line with a bottleneck, a stop that is planned too short, and a bad train.

Trains keep their order. Each passes a station when its own running allows, but not before its
planned time, and not within the minimum headway of the train ahead. That headway is long only at
Central. Train 724 often loses minutes on its way to Museum, just ahead of the densest traffic.
Every stop is planned at 40 s. That is ample, except at Market. A held train waits outside the
station, and an early one at the platform.
"""

from pathlib import Path

import numpy as np

from data.simulate_commuter_line import clock, write_passages

MIN_HEADWAYS_S = {"Westgate": 70, "Museum": 70, "Central": 180, "Market": 70, "Eastfield": 70}
TROUBLESOME_TRAIN = 724
PLANNED_STOP_S = 40
STOPS_S = dict.fromkeys(MIN_HEADWAYS_S, 30) | {"Market": 60}
"""The least that a stop takes. The mean is 8 s more."""

_DAYS, _FIRST_TRAIN = 49, 700
_PLANNED_RUNNING_S, _RUNNING_S = 140, 130
_TIMES = ("planned_arrival", "actual_arrival", "planned_departure", "actual_departure")
_GAPS_MIN = (*(6, 5, 4, 5) * 6, 6, *(3,) * 8, *(4, 3, 3, 5) * 6, *(5, 6) * 4)


def write(folder: Path) -> None:
    """Writes the mornings of seven weeks into the folder."""
    rng = np.random.default_rng(1927)
    shape = (_DAYS, len(_GAPS_MIN))
    planned_s = 6 * 3600 + 60 * np.cumsum(_GAPS_MIN)
    ready_s = planned_s + rng.exponential(40, shape)
    stop_s, rows = None, []
    stations = list(MIN_HEADWAYS_S)
    for station, following in zip(stations, [*stations[1:], None], strict=True):
        if station == "Museum":
            bad_day = rng.random(_DAYS) < 0.5
            ready_s[:, TROUBLESOME_TRAIN - _FIRST_TRAIN] += bad_day * rng.uniform(120, 240, _DAYS)
        headway_s = MIN_HEADWAYS_S[station] * rng.normal(1, 0.06, shape)
        left_s = np.maximum(ready_s, planned_s)
        for z in range(1, len(_GAPS_MIN)):
            ready_s[:, z] = np.maximum(ready_s[:, z], left_s[:, z - 1] + headway_s[:, z])
            left_s[:, z] = np.maximum(left_s[:, z], ready_s[:, z])
        for (day, z), time_s in np.ndenumerate(left_s):
            arrival = ("", "")
            if stop_s is not None:
                arrived_s = ready_s[day, z] - stop_s[day, z]
                arrival = (clock(planned_s[z] - PLANNED_STOP_S), clock(arrived_s))
            date, train = np.datetime64("2025-04-07") + day, f"{_FIRST_TRAIN + z}"
            times = (*arrival, clock(planned_s[z]), clock(time_s))
            rows.append((date, train, station, "eastbound", *times))
        if following:
            planned_s = planned_s + _PLANNED_RUNNING_S + PLANNED_STOP_S
            slower_s = rng.gamma(2, 4, shape)
            stop_s = STOPS_S[following] + slower_s
            ready_s = left_s + _RUNNING_S + slower_s + stop_s
    write_passages(folder / "city-line-simulated.csv", rows, _TIMES)
