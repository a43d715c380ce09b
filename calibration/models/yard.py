"""Cars on a marshalling yard's classification tracks (Morishima, 1961). Times are hours.

`dwell_factor` is α: how much longer cars stand than under even arrivals and evenly spaced
pulls. `cars_per_day` is W, and `cars_per_train` is N.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from calibration.errors import ImpossibleInput
from calibration.models import inputs

PAPER_DWELL_FACTOR = 2.5
"""The mean α at Suita, Himeji and Umekōji."""
PAPER_DWELL_FACTOR_RANGE = (1.5, 3.5)


def cars_standing(dwell_factor: float, cars_per_day: float, pulls_per_day: float) -> float:
    """Q₀, the mean cars on a track that is pulled `pulls_per_day` (k) times (eq. 2)."""
    inputs.positive(dwell_factor=dwell_factor, pulls_per_day=pulls_per_day)
    inputs.not_negative(cars_per_day=cars_per_day)
    return dwell_factor / 2 * cars_per_day / pulls_per_day


def dwell_hours(dwell_factor: float, trains_per_day: float) -> float:
    """How long a car waits for one of `trains_per_day` (n) trains (eq. 3)."""
    inputs.positive(dwell_factor=dwell_factor, trains_per_day=trains_per_day)
    return 12 * dwell_factor / trains_per_day


def transit_hours(dwell_factor: float, trains_per_day: float, work_hours: float) -> float:
    """A car's time in the yard: its dwell, and `work_hours` (τ) of checks and sorting (eq. 4)."""
    inputs.not_negative(work_hours=work_hours)
    return dwell_hours(dwell_factor, trains_per_day) + work_hours


def local_trains(
    dwell_factor: float, station_cars: float, stop_hours: float, cars_per_train: float
) -> float:
    """The local trains a day that waste the fewest car hours at a station (eq. 5).

    `station_cars` (W₁ + W₂) arrive or leave there each day, and a stop takes `stop_hours` (τᵢ).
    """
    inputs.positive(dwell_factor=dwell_factor, stop_hours=stop_hours, cars_per_train=cars_per_train)
    inputs.not_negative(station_cars=station_cars)
    return math.sqrt(12 * dwell_factor * station_cars / (stop_hours * cars_per_train))


def through_train_threshold(dwell_factor: float, cars_per_train: float, work_hours: float) -> float:
    """W₀, the cars a day for one destination above which a through train pays (eq. 8).

    `work_hours` (τ₀) is the work time in all the yards that it would pass.
    """
    inputs.positive(dwell_factor=dwell_factor, cars_per_train=cars_per_train, work_hours=work_hours)
    return 12 * dwell_factor * cars_per_train / work_hours


@dataclass(frozen=True)
class Blocks:
    """How one destination's cars are best sent on."""

    trains_per_day: float
    """n (eq. 9)."""
    cars_per_block: float
    """M (eq. 10). A whole train where a through train pays."""
    dwell_hours: float
    """t₀ (eq. 11)."""
    cars_standing: float
    """Q₀ (eq. 12)."""
    through_train_pays: bool
    """Whether W exceeds W₀ (eq. 8), where eq. 10's block would be longer than a train."""


def best_blocks(
    dwell_factor: float, cars_per_day: float, cars_per_train: float, work_hours: float
) -> Blocks:
    """The trains a day and block size that waste the fewest car hours (eq. 9 to 12).

    `work_hours` (τ₀) is the work time in the yards ahead. Above W₀ the blocks are whole trains.
    """
    inputs.positive(cars_per_day=cars_per_day)
    threshold = through_train_threshold(dwell_factor, cars_per_train, work_hours)
    cars_per_block = cars_per_train * math.sqrt(min(1.0, cars_per_day / threshold))
    trains_per_day = cars_per_day / cars_per_block
    return Blocks(
        trains_per_day=trains_per_day,
        cars_per_block=cars_per_block,
        dwell_hours=12 * dwell_factor / trains_per_day,
        cars_standing=dwell_factor / 2 * cars_per_block,
        through_train_pays=cars_per_day > threshold,
    )


def storage_length_m(mean_cars: float, car_length_m: float, peak_ratio: float) -> float:
    """The track that holds `peak_ratio` (f) times `mean_cars` (Q₀) of length l (eq. 13)."""
    inputs.not_negative(mean_cars=mean_cars)
    inputs.positive(car_length_m=car_length_m)
    inputs.at_least(1, peak_ratio=peak_ratio)
    return car_length_m * peak_ratio * mean_cars


@dataclass(frozen=True)
class ClassificationTracks:
    """A group of classification tracks, one for each destination."""

    tracks: int
    storage_lengths_m: tuple[float, ...]
    """E₁, track by track."""
    sorting_length_m: float
    """E₂."""
    total_length_m: float
    """E₁ + E₂ + E₃."""


def classification_tracks(
    mean_cars: Sequence[float],
    car_length_m: float,
    peak_ratio: float,
    sorted_cars: float = 0.0,
    spare_m: float = 0.0,
) -> ClassificationTracks:
    """The number and length of tracks for destinations with `mean_cars` standing (section 3).

    Sorting in station order adds room for `sorted_cars`, one train; `spare_m` (E₃) is the
    group's spare length.
    """
    if not len(mean_cars):
        raise ImpossibleInput("`mean_cars` must name at least one destination.")
    inputs.not_negative(sorted_cars=sorted_cars, spare_m=spare_m)
    storage_m = tuple(storage_length_m(cars, car_length_m, peak_ratio) for cars in mean_cars)
    sorting_m = sorted_cars * car_length_m
    return ClassificationTracks(
        len(storage_m), storage_m, sorting_m, sum(storage_m) + sorting_m + spare_m
    )
