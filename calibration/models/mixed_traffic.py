"""Capacity of a double-track line with any number of classes (Yamada, 1962, sections 5 to 7).

Times are minutes. The fastest class's headways follow the shifted exponential, or keep the shape
of `measured_headways_min`; the other classes are fitted in at random. Sidings are not counted.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from itertools import accumulate, pairwise

from numpy.typing import ArrayLike

from calibration.errors import ImpossibleInput
from calibration.models import inputs
from calibration.models.headways import Headways, headway_distribution, wait_for_gap
from calibration.models.route_capacity import DAY_MIN, MOST_SECTIONS, quick_paths, tightest
from calibration.models.search import threshold

_MOST_CLASSES = 50
_LEAST_SHARE = 1e-9
_JUST_BELOW = 1 - 1e-9


@dataclass(frozen=True)
class MixedRoute:
    """A line and its classes of train. Each list has a value for each class, fastest first."""

    shares: Sequence[float]
    """γᵢ, of all trains."""
    min_headways_min: Sequence[float]
    """tᵢ."""
    running_min: Sequence[float]
    """Tᵢ, between two passing stations."""
    departure_headway_min: float
    """How soon a train may leave behind a faster one."""
    arrival_headway_min: float
    """How long before a faster train it must arrive. Both headways sum to the clearance c."""
    sections: int
    """R, the stretches between passing stations."""

    def __post_init__(self) -> None:
        inputs.same_length(
            shares=self.shares, min_headways_min=self.min_headways_min, running_min=self.running_min
        )
        if not 2 <= len(self.shares) <= _MOST_CLASSES:
            raise ImpossibleInput(
                f"`shares` must name 2 to {_MOST_CLASSES} classes, not {len(self.shares)}."
            )
        inputs.shares_of_one(shares=self.shares)
        inputs.at_least(_LEAST_SHARE, shares=min(self.shares))
        for headway_min, running_min in zip(self.min_headways_min, self.running_min, strict=True):
            inputs.positive(min_headways_min=headway_min, running_min=running_min)
        if min(self.running_gaps_min) < 0:
            raise ImpossibleInput("`running_min` must not fall: list the fastest class first.")
        inputs.not_negative(
            departure_headway_min=self.departure_headway_min,
            arrival_headway_min=self.arrival_headway_min,
        )
        inputs.whole(1, MOST_SECTIONS, sections=self.sections)

    @property
    def clearance_min(self) -> float:
        """c."""
        return self.departure_headway_min + self.arrival_headway_min

    @property
    def running_gaps_min(self) -> list[float]:
        """Tᵢ₊₁ − Tᵢ."""
        return [slower - faster for faster, slower in pairwise(self.running_min)]


class Bottleneck(StrEnum):
    """What keeps one more train from running."""

    MINIMUM_HEADWAY = "minimum headway"
    PATHS = "paths"
    WAIT = "wait"
    TOTAL_WAIT = "total wait"


@dataclass(frozen=True)
class MixedCapacity:
    """The most trains that a line carries. Each tuple has a value for each class."""

    trains_per_day: float
    """N, of all classes."""
    mean_wait_min: float
    """Per passing station and train of any class but the fastest, overtaken or not."""
    waits_min: tuple[float, ...]
    """wᵢ, the mean wait of a train that is overtaken (eq. 41); 0 in a class where none is."""
    overtaken_shares: tuple[float, ...]
    """The share of a class's trains that find no path free of overtaking."""
    total_wait_min: float
    """A day's waits at one passing station (eq. 40)."""
    limited_by: Bottleneck


def mixed_limit_capacity(
    route: MixedRoute, measured_headways_min: ArrayLike | None = None, *, quick: bool = False
) -> float:
    """Trains a day with any wait and enough sidings (eq. 24).

    The slowest class fills every path, by the exact sum (eq. 3) or the `quick` form (eq. 25).
    """
    shapes = _shapes(route, measured_headways_min)
    gaps_min = [gap + route.clearance_min for gap in route.running_gaps_min]
    per_faster = [slower / faster for faster, slower in pairwise(route.shares)]
    paths = partial(
        quick_paths if quick else type(shapes[-2]).paths,
        gap_min=gaps_min[-1],
        spacing_min=route.min_headways_min[-1],
    )
    mean_min = tightest(shapes[-2], paths, per_faster[-1]).mean_min
    for index in reversed(range(len(shapes) - 2)):
        room = partial(type(shapes[index]).time_beyond, gap_min=gaps_min[index])
        mean_min = tightest(shapes[index], room, per_faster[index] * mean_min).mean_min
    return DAY_MIN / (route.shares[0] * mean_min)


def mixed_capacity(
    route: MixedRoute,
    max_wait_min: float | None = None,
    max_total_wait_min: float | None = None,
    measured_headways_min: ArrayLike | None = None,
) -> MixedCapacity:
    """The capacity at which no class waits so long that it is as slow as the next (eq. 26 to 45).

    `max_wait_min` limits the slowest class's wᵢ, and `max_total_wait_min` a day's waits at a
    station. A class that is never overtaken does not wait, so any limit can be met.
    """
    limits = {"max_wait_min": max_wait_min, "max_total_wait_min": max_total_wait_min}
    inputs.not_negative(**{name: limit for name, limit in limits.items() if limit is not None})
    traffic = _Traffic(
        route, _shapes(route, measured_headways_min), max_wait_min, max_total_wait_min
    )
    mean_min = traffic.least_mean_min
    if traffic.bottleneck(mean_min):
        mean_min = threshold(lambda mean: not traffic.bottleneck(mean), mean_min)
    slower = list(traffic.slower_classes(mean_min))
    wait_per_train_min = sum(each.wait_per_train_min for each in slower)
    return MixedCapacity(
        trains_per_day=DAY_MIN / mean_min,
        mean_wait_min=wait_per_train_min / sum(route.shares[1:]),
        waits_min=(0.0, *(each.wait_min for each in slower)),
        overtaken_shares=(0.0, *(each.overtaken_share for each in slower)),
        total_wait_min=DAY_MIN / mean_min * wait_per_train_min,
        limited_by=traffic.bottleneck(mean_min * _JUST_BELOW) or Bottleneck.PATHS,
    )


def _shapes(route: MixedRoute, measured_headways_min: ArrayLike | None) -> list[Headways]:
    fastest, *others = route.min_headways_min
    return [
        headway_distribution(fastest, measured_headways_min),
        *map(headway_distribution, others),
    ]


@dataclass(frozen=True)
class _SlowerClass:
    share: float
    paths_per_train: float
    overtaken_share: float
    wait_min: float

    @property
    def wait_per_train_min(self) -> float:
        """The class's waits, spread over the trains of all classes."""
        return self.share * self.overtaken_share * self.wait_min


class _Traffic:
    """The conditions of eq. 39, 43 and 44, as functions of the mean headway μ of all trains."""

    def __init__(
        self,
        route: MixedRoute,
        shapes: list[Headways],
        max_wait_min: float | None,
        max_total_wait_min: float | None,
    ) -> None:
        self.route, self.shapes = route, shapes
        self.running_gaps_min = route.running_gaps_min
        self.cumulative = list(accumulate(route.shares))
        weighted_min = accumulate(map(math.prod, zip(route.shares, route.running_min, strict=True)))
        self.needed_gaps_min = [
            max(0.0, own_min - faster_min / faster_share) + route.clearance_min
            for own_min, faster_min, faster_share in zip(
                route.running_min[1:], weighted_min, self.cumulative, strict=False
            )
        ]
        last_limit_min = math.inf if max_wait_min is None else max_wait_min
        self.wait_limits_min = [*self.running_gaps_min[1:], last_limit_min]
        self.total_limit_min = math.inf if max_total_wait_min is None else max_total_wait_min
        self.least_mean_min = max(
            map(math.prod, zip(self.cumulative, route.min_headways_min, strict=True))
        )

    def slower_classes(self, mean_min: float) -> Iterator[_SlowerClass]:
        """Each class but the fastest, among the headways μ/β of all the classes faster than it."""
        route = self.route
        open_share = free_share = 1.0
        for index, gap_min in enumerate(self.running_gaps_min):
            faster = self.shapes[index].with_slack(
                max(0.0, mean_min / self.cumulative[index] - route.min_headways_min[index])
            )
            through_gap_min = route.sections * gap_min + route.clearance_min
            open_share *= faster.time_beyond(gap_min + route.clearance_min) / faster.mean_min
            free_share *= faster.time_beyond(through_gap_min) / faster.mean_min
            share = route.shares[index + 1]
            paths_if_open = self.cumulative[index + 1] / share
            overtaken_share = max(0.0, 1 - paths_if_open * free_share)
            wait_min = 0.0
            if overtaken_share:
                gap_wait_min = wait_for_gap(faster, self.needed_gaps_min[index])
                wait_min = gap_wait_min + route.departure_headway_min
            yield _SlowerClass(share, paths_if_open * open_share, overtaken_share, wait_min)

    def bottleneck(self, mean_min: float) -> Bottleneck | None:
        """The first condition that fails at this mean headway."""
        if mean_min < self.least_mean_min:
            return Bottleneck.MINIMUM_HEADWAY
        total_min = 0.0
        for each, limit_min in zip(
            self.slower_classes(mean_min), self.wait_limits_min, strict=True
        ):
            if each.paths_per_train < 1 or each.wait_min == math.inf:
                return Bottleneck.PATHS
            if each.wait_min > limit_min:
                return Bottleneck.WAIT
            total_min += DAY_MIN / mean_min * each.wait_per_train_min
        return Bottleneck.TOTAL_WAIT if total_min > self.total_limit_min else None
