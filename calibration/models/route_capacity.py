"""Capacity of a double-track line with fast and slow trains (Yamada, 1962). Times are minutes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from calibration.models import inputs
from calibration.models.headways import Headways, headway_distribution
from calibration.models.search import threshold

DAY_MIN = 1440
MOST_SECTIONS = 10_000
_MOST_SIDINGS = 1000
_ROUNDING = 1e-10
_NEARLY = 1 - 1e-12


@dataclass(frozen=True)
class Route:
    """A line with two classes of train."""

    fast_headway_min: float
    """t₁, the fast trains' minimum headway."""
    slow_headway_min: float
    """t₂, the slow trains' minimum headway."""
    running_gap_min: float
    """D, how much longer a slow train takes between two passing stations."""
    clearance_min: float
    """c, the departure headway plus the arrival headway."""
    sections: int
    """R, the stretches between passing stations."""
    sidings: int
    """A, at each passing station."""
    slow_per_fast: float
    """g."""

    def __post_init__(self) -> None:
        inputs.positive(
            fast_headway_min=self.fast_headway_min, slow_headway_min=self.slow_headway_min
        )
        inputs.not_negative(
            running_gap_min=self.running_gap_min,
            clearance_min=self.clearance_min,
            slow_per_fast=self.slow_per_fast,
        )
        inputs.whole(1, MOST_SECTIONS, sections=self.sections)
        inputs.whole(0, _MOST_SIDINGS, sidings=self.sidings)

    @property
    def section_gap_min(self) -> float:
        """ξ, the fast headway that lets a slow train reach the next passing station."""
        return self.running_gap_min + self.clearance_min

    @property
    def through_gap_min(self) -> float:
        """η, the fast headway that lets a slow train run the whole line."""
        return self.sections * self.running_gap_min + self.clearance_min

    @property
    def useful_sidings(self) -> int:
        """⌈D/t₂⌉, the most trains that ever wait at once. More sidings add nothing."""
        return math.ceil(self.running_gap_min / self.slow_headway_min - _ROUNDING)


@dataclass(frozen=True)
class Capacity:
    """The most trains that a line carries, and how they run."""

    trains_per_day: float
    """N, of both classes."""
    mean_wait_min: float
    """w, per slow train and passing station."""
    mean_fast_headway_min: float
    """μ."""
    waiting_at_once: int
    """K, the sidings in use at a station."""
    overtaken_paths_used: float
    """f, the share used of the paths that need overtaking."""


def route_capacity(
    route: Route, max_wait_min: float | None = None, measured_headways_min: ArrayLike | None = None
) -> Capacity:
    """The capacity with a mean wait of at most `max_wait_min` (eq. 18 and 19).

    With no limit on the wait this is the limit capacity: eq. 3, or eq. 3′ with too few sidings.
    Any limit can be met, at worst by overtaking nobody. The fast trains' headways follow the
    shifted exponential, or keep the shape of `measured_headways_min`.
    """
    if max_wait_min is not None:
        inputs.not_negative(max_wait_min=max_wait_min)
    shape = headway_distribution(route.fast_headway_min, measured_headways_min)
    waiting = min(int(route.sidings), route.useful_sidings)
    found = _capacity_with(route, shape, waiting)
    while max_wait_min is not None and found.mean_wait_min > max_wait_min:
        found = _capacity_with(route, shape, found.waiting_at_once - 1)
    return found


def limit_capacity(route: Route, measured_headways_min: ArrayLike | None = None) -> float:
    """Trains a day with any wait and as many sidings as are needed (eq. 3)."""
    shape = headway_distribution(route.fast_headway_min, measured_headways_min)
    fast = tightest(
        shape,
        lambda fast: fast.paths(route.section_gap_min, route.slow_headway_min),
        route.slow_per_fast,
    )
    return DAY_MIN * (1 + route.slow_per_fast) / fast.mean_min


def quick_limit_capacity(route: Route, measured_headways_min: ArrayLike | None = None) -> float:
    """Trains a day by the quick form of the limit (eq. 25), which takes enough sidings as given."""
    shape = headway_distribution(route.fast_headway_min, measured_headways_min)
    fast = tightest(
        shape,
        lambda fast: quick_paths(fast, route.section_gap_min, route.slow_headway_min),
        route.slow_per_fast,
    )
    return DAY_MIN * (1 + route.slow_per_fast) / fast.mean_min


def quick_paths(headways: Headways, gap_min: float, spacing_min: float) -> float:
    """Eq. 25's stand-in for the sum of paths: S(ξ)/2 + I(ξ)/t."""
    return headways.survival(gap_min) / 2 + headways.time_beyond(gap_min) / spacing_min


def tightest(shape: Headways, paths: Callable[[Headways], float], needed: float) -> Headways:
    """The headways of least mean that leave the needed paths in each."""
    enough = needed * _NEARLY
    if paths(shape.with_slack(0.0)) >= enough:
        return shape.with_slack(0.0)
    slack_min = threshold(lambda slack: paths(shape.with_slack(slack)) >= enough, shape.minimum_min)
    return shape.with_slack(slack_min)


def _capacity_with(route: Route, shape: Headways, most_waiting: int) -> Capacity:
    """The capacity at the top of a step of f, on which at most so many (K) wait at once.

    A higher step never has fewer paths. Of the steps that give this capacity, the lowest is taken.
    """
    fast = tightest(shape, lambda fast: _paths(route, fast, most_waiting), route.slow_per_fast)
    trains_per_day = DAY_MIN * (1 + route.slow_per_fast) / fast.mean_min
    waiting = most_waiting
    while waiting and _paths(route, fast, waiting - 1) >= route.slow_per_fast * _NEARLY:
        waiting -= 1
    if not waiting:
        return Capacity(trains_per_day, 0.0, fast.mean_min, 0, 0.0)
    overtaken_per_fast = route.slow_per_fast - _paths(route, fast, 0)
    waited_min = waiting * fast.mean_min - route.running_gap_min * overtaken_per_fast
    return Capacity(
        trains_per_day=trains_per_day,
        mean_wait_min=waited_min / route.slow_per_fast,
        mean_fast_headway_min=fast.mean_min,
        waiting_at_once=waiting,
        overtaken_paths_used=min(1.0, waiting * route.slow_headway_min / route.running_gap_min),
    )


def _paths(route: Route, fast: Headways, waiting: int) -> float:
    """Slow trains per fast one, if `waiting` of them may wait at once (eq. 3′ and 18)."""
    if waiting and waiting >= route.useful_sidings:
        return fast.paths(route.section_gap_min, route.slow_headway_min)
    free = fast.paths(route.through_gap_min, route.slow_headway_min)
    if not waiting:
        return free
    spacing_min = route.running_gap_min / waiting
    from_next_station = fast.paths(route.section_gap_min, spacing_min)
    return free + (from_next_station - fast.paths(route.through_gap_min, spacing_min))
