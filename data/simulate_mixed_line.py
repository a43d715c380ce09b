"""Two simulated sections with trains of several speeds.

The trunk line has the values of Yamada's second example: expresses at random, at least 3 minutes
apart, and freight trains 10 minutes apart that take 20 minutes longer. The suburban line has
three classes on a clock face, which the formulas' shifted exponential does not describe.
"""

import csv
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path

import numpy as np

START = datetime(2025, 4, 7)
DAYS = 9

FAST_HEADWAY_MIN = 3
SLOW_HEADWAY_MIN = 10
TRUNK_RUNNING_MIN = {"express": 15, "freight": 35}
SUBURBAN_RUNNING_MIN = {"express": 8, "local": 11, "freight": 16}
SUBURBAN_HEADWAY_MIN = {"express": 3, "local": 4, "freight": 5}

_MEAN_FAST_HEADWAY_MIN = 36
_HALF_CLEARANCE_MIN = 4
_PATHS_USED = 0.5
_CLOCK_FACE = {0: "express", 3: "local", 7: "local", 30: "express", 35: "freight", 40: "freight"}
_SERVICE_HOURS = range(6, 22)

Departure = tuple[float, str]
"""Minutes from the first midnight, and the class."""


def trunk_departures(rng: np.random.Generator, days: int) -> Iterator[Departure]:
    """Expresses with shifted exponential headways, and freight trains in some of their gaps."""
    running_gap_min = TRUNK_RUNNING_MIN["freight"] - TRUNK_RUNNING_MIN["express"]
    express_min = 5.0
    while express_min < days * 1440 - 60:
        yield express_min, "express"
        freight_min = express_min + _HALF_CLEARANCE_MIN
        express_min += FAST_HEADWAY_MIN + rng.exponential(_MEAN_FAST_HEADWAY_MIN - FAST_HEADWAY_MIN)
        last_min = min(express_min - running_gap_min - _HALF_CLEARANCE_MIN, days * 1440 - 60)
        while freight_min <= last_min:
            if rng.random() < _PATHS_USED:
                yield freight_min, "freight"
            freight_min += SLOW_HEADWAY_MIN + rng.uniform(0, 0.5)


def suburban_departures(rng: np.random.Generator, days: int) -> Iterator[Departure]:
    """The same trains every hour, but freight in even hours only. None follows too closely."""
    leader_min, leader = -np.inf, "express"
    for day, hour, minute in product(range(days), _SERVICE_HOURS, _CLOCK_FACE):
        if _CLOCK_FACE[minute] == "freight" and hour % 2:
            continue
        ready_min = day * 1440 + hour * 60 + minute + rng.uniform(0, 0.5)
        leader_min = max(ready_min, leader_min + SUBURBAN_HEADWAY_MIN[leader])
        leader = _CLOCK_FACE[minute]
        yield leader_min, leader


def write(folder: Path) -> None:
    """Writes the passages of both sections into the folder."""
    rng = np.random.default_rng(1962)
    sections = (
        (1000, ("Trunk A", "Trunk B"), trunk_departures(rng, DAYS), TRUNK_RUNNING_MIN),
        (2000, ("Suburb A", "Suburb B"), suburban_departures(rng, DAYS), SUBURBAN_RUNNING_MIN),
    )
    with (folder / "mixed-line-simulated.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("train", "class", "point", "track", "planned", "actual"))
        for first_number, points, departures, running_min in sections:
            for number, (minute, train_class) in enumerate(sorted(departures), first_number):
                planned_min = np.floor(2 * minute) / 2
                for point, after_min in zip(points, (0, running_min[train_class]), strict=True):
                    actual_min = minute + after_min * rng.normal(1, 0.01)
                    times = (_clock(planned_min + after_min), _clock(actual_min))
                    writer.writerow((number, train_class, point, "down", *times))


def _clock(minutes: float) -> str:
    return str(START + timedelta(seconds=round(minutes * 60)))
