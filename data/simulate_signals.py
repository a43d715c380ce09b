"""Simulated mornings at the signals of Ogikubo and Nakano.

Ishiai, Araki and Arai (1964) publish the fitted λ, k and i of both stations, not their measured
delays. Each morning here is a chain whose mean is the published curve.
"""

import csv
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from calibration.arrays import Floats

HEADWAY_S = 120
SIGNALS = ("outer signal", "home signal", "starting signal")
_RUN_S = 45
_MORNINGS = 40


@dataclass(frozen=True)
class Station:
    """The published curve, and the size of a morning's peak."""

    name: str
    lambda_s: float
    k: float
    i_s: float
    trains: int


OGIKUBO = Station("Ogikubo", 30, 0.96, 217, 25)
NAKANO = Station("Nakano", 100, 0.9, 100, 11)


def morning(station: Station, rng: np.random.Generator, noise_s: float) -> Floats:
    """One peak's delays: next = c + φ·delay + skewed noise with this standard deviation."""
    kept = np.exp(station.k - 1)
    added_s = station.lambda_s * (1 - kept) / (1 - station.k)
    delays = noise_s * (rng.gamma(4, 0.5, station.trains) - 2)
    delays[0] = rng.gamma(9, station.i_s / 9)
    for z in range(1, station.trains):
        delays[z] += added_s + kept * delays[z - 1]
    return delays


def write_station(path: Path, station: Station, rng: np.random.Generator) -> None:
    """Weekday mornings from April 1962, each labelled as an episode."""
    days = np.busday_offset("1962-04-02", np.arange(_MORNINGS)).tolist()
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["train", "point", "track", "planned", "actual", "episode"])
        for day in days:
            start = datetime(day.year, day.month, day.day, 7, 30)
            for z, delay_s in enumerate(morning(station, rng, noise_s=15)):
                for place, signal in enumerate(SIGNALS):
                    planned = start + timedelta(seconds=z * HEADWAY_S + place * _RUN_S)
                    actual = planned + timedelta(seconds=round(delay_s + rng.normal(0, 2)))
                    point = f"{station.name} {signal}"
                    writer.writerow([f"{700 + 2 * z}T", point, "up", planned, actual, day])


def write(folder: Path) -> None:
    """Writes both stations' logs."""
    rng = np.random.default_rng(1962)
    for station in (OGIKUBO, NAKANO):
        write_station(folder / f"{station.name.lower()}-simulated.csv", station, rng)
