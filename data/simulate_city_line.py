"""A simulated city line with one bottleneck, and one train that causes trouble.

Trains keep their order. Each passes a station when its own running allows, but not before its
planned time, and not within the minimum headway of the train ahead. That headway is long only at
Central. Train 724 often loses minutes on its way to Museum, just ahead of the densest traffic.
"""

from pathlib import Path

import numpy as np

from data.simulate_commuter_line import clock, write_passages

MIN_HEADWAYS_S = {"Westgate": 70, "Museum": 70, "Central": 180, "Market": 70, "Eastfield": 70}
TROUBLESOME_TRAIN = 724

_DAYS, _FIRST_TRAIN = 49, 700
_PLANNED_RUNNING_S, _SPARE_S = 180, 12
_GAPS_MIN = (*(6, 5, 4, 5) * 6, 6, *(3,) * 8, *(4, 3, 3, 5) * 6, *(5, 6) * 4)


def write(folder: Path) -> None:
    """Writes the mornings of seven weeks into the folder."""
    rng = np.random.default_rng(1927)
    shape = (_DAYS, len(_GAPS_MIN))
    planned_s = 6 * 3600 + 60 * np.cumsum(_GAPS_MIN)
    ready_s = planned_s + rng.exponential(40, shape)
    rows = []
    for station, mean_headway_s in MIN_HEADWAYS_S.items():
        if station == "Museum":
            bad_day = rng.random(_DAYS) < 0.5
            ready_s[:, TROUBLESOME_TRAIN - _FIRST_TRAIN] += bad_day * rng.uniform(120, 240, _DAYS)
        actual_s = np.maximum(ready_s, planned_s)
        headway_s = mean_headway_s * rng.normal(1, 0.06, shape)
        for z in range(1, len(_GAPS_MIN)):
            actual_s[:, z] = np.maximum(actual_s[:, z], actual_s[:, z - 1] + headway_s[:, z])
        for (day, z), time_s in np.ndenumerate(actual_s):
            date = np.datetime64("2025-04-07") + day
            times = (clock(planned_s[z]), clock(time_s))
            rows.append((date, f"{_FIRST_TRAIN + z}", station, "eastbound", *times))
        planned_s = planned_s + _PLANNED_RUNNING_S
        ready_s = actual_s + _PLANNED_RUNNING_S - _SPARE_S + rng.gamma(2, 8, shape) - 8
    write_passages(folder / "city-line-simulated.csv", rows)
