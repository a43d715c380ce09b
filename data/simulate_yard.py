"""Simulated marshalling yards with Morishima's mean α of 2.5: a car log and a survey."""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from calibration.arrays import Floats

ALPHA = 2.5
DAY_S = 86_400
START = datetime(2025, 4, 1)

# Cars a day and pulls a day, by track.
_LOGGED_YARD = {"1": (12, 1), "2": (20, 2), "3": (28, 1), "4": (36, 2), "5": (48, 3)}
_SURVEYED_YARD = {
    "1": (30, 2), "2": (45, 2), "3": (60, 4), "4": (80, 3), "5": (110, 5), "6": (150, 4),
    "7": (200, 6), "8": (260, 6), "9": (380, 8), "10": (820, 14),
}  # fmt: skip
_LOGGED_DAYS = 38
_SURVEYED_DAYS = 35
_WARM_UP_DAYS = 5


@dataclass(frozen=True)
class Stays:
    """The cars of one track, in seconds from the first midnight."""

    arrived_s: Floats
    pulled_s: Floats


def simulate_track(
    rng: np.random.Generator,
    cars_per_day: float,
    pulls_per_day: int,
    days: int,
    alpha: float = ALPHA,
) -> Stays:
    """Cuts of cars that arrive at random, and leave with the first pull after they are ready.

    Waiting for evenly spaced pulls takes half their spacing, which is α = 1. The time to get
    ready averages (α − 1)/2 spacings, so the mean dwell is exactly that of the given α.
    """
    mean_cut = 2
    first_s, last_s = -_WARM_UP_DAYS * DAY_S, days * DAY_S
    n_cuts = rng.poisson(cars_per_day / mean_cut * (days + _WARM_UP_DAYS))
    arrived_s = np.sort(rng.uniform(first_s, last_s, n_cuts))
    spacing_s = DAY_S / pulls_per_day
    ready_s = arrived_s + rng.uniform(0, (alpha - 1) * spacing_s, n_cuts)
    phase_s = rng.uniform(0.1, 0.9) * spacing_s
    pulled_s = phase_s + np.ceil((ready_s - phase_s) / spacing_s) * spacing_s
    cars = rng.geometric(1 / mean_cut, n_cuts)
    return Stays(np.repeat(arrived_s, cars), np.repeat(pulled_s, cars))


def survey_track(stays: Stays, days: int) -> list[tuple[float, int, int, int]]:
    """Each day's mean cars, cars handled, pulls and peak, from a count every five minutes."""
    pulled_s = np.sort(stays.pulled_s)
    rows = []
    for day in range(days):
        rounds_s = day * DAY_S + np.arange(150, DAY_S, 300)
        standing = np.searchsorted(stays.arrived_s, rounds_s) - np.searchsorted(pulled_s, rounds_s)
        today_s = pulled_s[pulled_s // DAY_S == day]
        rows.append((float(standing.mean()), len(today_s), len(set(today_s)), int(standing.max())))
    return rows


def write(folder: Path) -> None:
    """Writes the car log and the survey into the folder."""
    rng = np.random.default_rng(1961)
    for name, rows in (("cars", _car_log(rng)), ("survey", _survey(rng))):
        with (folder / f"yard-{name}-simulated.csv").open(
            "w", encoding="utf-8", newline=""
        ) as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


def _car_log(rng: np.random.Generator) -> list[tuple[object, ...]]:
    """Cars that arrived from mid-morning on. The log ends one afternoon with cars standing."""
    first_s, last_s = 0.4 * DAY_S, (_LOGGED_DAYS - 0.4) * DAY_S
    stays = []
    for track, (cars_per_day, pulls_per_day) in _LOGGED_YARD.items():
        simulated = simulate_track(rng, cars_per_day, pulls_per_day, _LOGGED_DAYS)
        for arrived_s, pulled_s in zip(simulated.arrived_s, simulated.pulled_s, strict=True):
            if first_s <= arrived_s <= last_s:
                # Cars pass the reader at the track's end one by one.
                stays.append((arrived_s, track, pulled_s + rng.uniform(0, 40)))
    rows = [
        ("East", track, car, _clock(arrived_s), _clock(pulled_s) if pulled_s <= last_s else "")
        for car, (arrived_s, track, pulled_s) in enumerate(sorted(stays), start=1)
    ]
    return [("yard", "track", "car", "arrived", "pulled"), *rows]


def _survey(rng: np.random.Generator) -> list[tuple[object, ...]]:
    rows: list[tuple[object, ...]] = [
        ("yard", "track", "date", "mean_cars", "cars_per_day", "pulls_per_day", "peak_cars")
    ]
    for track, (cars_per_day, pulls_per_day) in _SURVEYED_YARD.items():
        stays = simulate_track(rng, cars_per_day, pulls_per_day, _SURVEYED_DAYS)
        for day, (mean_cars, *counts) in enumerate(survey_track(stays, _SURVEYED_DAYS)):
            rows.append(("West", track, START.date() + timedelta(day), f"{mean_cars:.1f}", *counts))
    return rows


def _clock(seconds: float) -> str:
    return str(START + timedelta(seconds=int(seconds)))
