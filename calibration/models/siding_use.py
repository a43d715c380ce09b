"""How many trains wait at a passing station at once (Yamada, 1962, end of section 5). Minutes.

The paper leaves this chance as an inequality, so it is simulated. Each class reaches the station
at shifted exponential headways. A train leaves as soon as it is a minimum headway behind its own
class, a departure headway behind any faster train, and can reach the next station an arrival
headway before the next faster one.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.models import inputs
from calibration.models.mixed_traffic import MixedRoute
from calibration.models.route_capacity import DAY_MIN

_TRAINS = 100_000
_LEAST_SHARE = 0.001
_MOST_REPORTED = 20
_BATCHES = 20
_T_QUANTILE = 2.093  # Student's t at 97.5%, with one degree of freedom fewer than the batches


@dataclass(frozen=True)
class SidingUse:
    """What the trains of every class but the fastest find on arrival."""

    chances: tuple[float, ...]
    """For K = 1, 2, …: the chance that the train has to wait, and makes it K or more waiting."""
    half_widths: tuple[float, ...]
    """Of the 95% intervals of those chances, from the simulation's own scatter."""
    waits_min: tuple[float, ...]
    """For each class, the mean wait over all its trains."""


def simulate_siding_use(route: MixedRoute, trains_per_day: float, seed: int = 0) -> SidingUse:
    """Simulates 100,000 trains at one station that has as many sidings as they need."""
    inputs.positive(trains_per_day=trains_per_day)
    inputs.at_least(_LEAST_SHARE, shares=min(route.shares))
    inputs.whole(0, 2**32 - 1, seed=seed)
    rng = np.random.default_rng(seed)
    end_min = _TRAINS * DAY_MIN / trains_per_day
    arrivals: list[Floats] = []
    departures: list[Floats] = []
    for share, headway_min in zip(route.shares, route.min_headways_min, strict=True):
        slack_min = DAY_MIN / (share * trains_per_day) - headway_min
        if slack_min < 0:
            raise _overloaded(len(arrivals), trains_per_day)
        times = np.cumsum(headway_min + rng.exponential(slack_min, round(2 * share * _TRAINS)))
        arrived = times[times < end_min]
        closed = _closed_windows(route, departures)
        *_, last_if_all_ready = _leaving(repeat(0.0, len(arrived)), headway_min, closed)
        if last_if_all_ready >= end_min:
            raise _overloaded(len(arrivals), trains_per_day)
        arrivals.append(arrived)
        departures.append(np.fromiter(_leaving(iter(arrived.tolist()), headway_min, closed), float))
    waiting = _waiting_on_arrival(np.concatenate(arrivals[1:]), np.concatenate(departures[1:]))
    counts = np.arange(1, min(max(1, waiting.max()), _MOST_REPORTED) + 1)
    reached = waiting[:, np.newaxis] >= counts
    batches = np.array([part.mean(axis=0) for part in np.array_split(reached, _BATCHES)])
    half_widths = _T_QUANTILE * batches.std(axis=0, ddof=1) / math.sqrt(_BATCHES)
    return SidingUse(
        chances=tuple(reached.mean(axis=0).tolist()),
        half_widths=tuple(half_widths.tolist()),
        waits_min=tuple(
            float(np.mean(left - came)) for came, left in zip(arrivals, departures, strict=True)
        ),
    )


def _overloaded(index: int, trains_per_day: float) -> ImpossibleInput:
    return ImpossibleInput(
        f"At {trains_per_day:g} trains a day, class {index + 1} has fewer paths than trains, so "
        "its queue has no bound. Lower `trains_per_day`."
    )


def _closed_windows(
    route: MixedRoute, faster_departures: list[Floats]
) -> list[tuple[float, float]]:
    """When the next class may not leave, in order of the windows' starts."""
    own_min = route.running_min[len(faster_departures)]
    return sorted(
        (
            left - (own_min - faster_min) - route.arrival_headway_min,
            left + route.departure_headway_min,
        )
        for departures, faster_min in zip(faster_departures, route.running_min, strict=False)
        for left in departures.tolist()
    )


def _leaving(
    arrivals: Iterator[float], headway_min: float, closed: list[tuple[float, float]]
) -> Iterator[float]:
    """When the trains of one class leave. Each depends on the one before, hence the loop."""
    windows = iter(closed)
    never = (math.inf, math.inf)
    start, end = next(windows, never)
    left = -math.inf
    for arrived in arrivals:
        left = max(arrived, left + headway_min)
        while start < left:
            left = max(left, end)
            start, end = next(windows, never)
        yield left


def _waiting_on_arrival(arrivals: Floats, departures: Floats) -> Ints:
    """In order of arrival: the trains that stand once this one does, or 0 if it runs through."""
    order = np.argsort(arrivals)
    arrivals, departures = arrivals[order], departures[order]
    waits = departures > arrivals
    gone = np.searchsorted(np.sort(departures[waits]), arrivals, side="right")
    return np.where(waits, np.cumsum(waits) - gone, 0)
