"""Where a line's marshalling yards go (Morishima, 1961, section 2.2). Times are hours."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

from calibration.errors import ImpossibleInput
from calibration.models import inputs
from calibration.models.yard import local_trains

_MOST_STATIONS = 200


@dataclass(frozen=True)
class LocalService:
    """The local trains between two yards."""

    cars_per_day: float
    """That arrive at or leave the stations between them."""
    best_trains_per_day: float
    """n for the mean cars per station (eq. 6 and 7)."""
    trains_per_day: int
    """The whole number that wastes the fewest car hours."""
    capacity_cars_per_day: float
    """2nN: a train sets down one load and picks up another."""


@dataclass(frozen=True)
class Siting:
    """Yards and the trains between them. Stations are counted from 1, in line order."""

    yards: tuple[int, ...]
    services: tuple[LocalService, ...]
    """One for each two neighbouring yards."""
    through_stops: dict[int, float]
    """For each busy station that is no yard, the through trains a day that stop there (eq. 5)."""


def site_yards(
    dwell_factor: float,
    station_cars: Sequence[float],
    stop_hours: float,
    cars_per_train: float,
    through_stop_cars: float | None = None,
) -> Siting:
    """Yards among the busiest stations, so that the local trains between them carry all cars.

    `station_cars` holds W₁ + W₂ for each station in line order; both ends are yards. Stations
    become candidates, busiest first, until some choice works. Of those choices, this is the one
    with the fewest yards, and then the busiest. A station with `through_stop_cars` or more is
    served by through trains, and does not load the local ones.
    """
    if not 2 <= len(station_cars) <= _MOST_STATIONS:
        raise ImpossibleInput(
            f"`station_cars` must name 2 to {_MOST_STATIONS} stations, not {len(station_cars)}."
        )
    if through_stop_cars is not None:
        inputs.positive(through_stop_cars=through_stop_cars)
    busy_cars = math.inf if through_stop_cars is None else through_stop_cars
    stops = [local_trains(dwell_factor, cars, stop_hours, cars_per_train) for cars in station_cars]

    @cache
    def service(first: int, last: int) -> LocalService:
        local = [cars for cars in station_cars[first + 1 : last] if cars < busy_cars]
        mean_cars = sum(local) / len(local) if local else 0.0
        best = local_trains(dwell_factor, mean_cars, stop_hours, cars_per_train)
        # The waste is n + best²/n, which stops falling at the least n with n(n + 1) ≥ best².
        trains = max(1, math.ceil(math.sqrt(best**2 + 0.25) - 0.5)) if best else 0
        return LocalService(sum(local), best, trains, 2 * trains * cars_per_train)

    for least_cars in [math.inf, *sorted(set(station_cars), reverse=True)]:
        if yards := _fewest_yards(station_cars, least_cars, service):
            break
    return Siting(
        yards=tuple(index + 1 for index in yards),
        services=tuple(map(service, yards, yards[1:])),
        through_stops={
            index + 1: stops[index]
            for index, cars in enumerate(station_cars)
            if cars >= busy_cars and index not in yards
        },
    )


def _fewest_yards(
    station_cars: Sequence[float], least_cars: float, service: Callable[[int, int], LocalService]
) -> list[int]:
    """The best choice among the stations with `least_cars` or more; empty if none works."""
    end = len(station_cars) - 1
    best = {0: (1, 0.0, [0])}
    for station in range(1, end + 1):
        if station_cars[station] < least_cars and station != end:
            continue
        choices = [
            (count + 1, less_cars - station_cars[station], [*yards, station])
            for previous, (count, less_cars, yards) in best.items()
            if (trains := service(previous, station)).cars_per_day <= trains.capacity_cars_per_day
        ]
        if choices:
            best[station] = min(choices)
    return best[end][2] if end in best else []
