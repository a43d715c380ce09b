"""Running times, minimum headways and the mix of train classes on one section. Minutes."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.stats.estimate import TAIL, Estimate, student
from calibration.stats.verdicts import Verdict
from calibration.traffic.rounding import find_step_s

MIN_TRAINS = 20
SAME_SPEED_MIN = 0.5
LONG_HEADWAY_MIN = 12.0
"""A shortest headway above this may be the timetable's choice rather than the signalling's."""

# Not the least headway, which one wrong time would set.
_MIN_HEADWAY_QUANTILE = 0.01
_LEAST_HEADWAY_MIN = 0.5
"""Trains closer than this cannot be on one track."""
_LEAST_STEPS_A_HEADWAY = 4
"""A minimum headway of fewer steps of rounding is mostly rounding."""
_MOST_OWN_OVER_ANY = 4
_SPACINGS = 5
_MIN_DAYS = 3
_CLOSURE_MIN = 120.0
_CLOSURE_HEADWAYS = 10
"""A gap longer than both two hours and this many median headways is a night or a closure."""
_SAME_SPEED_SHARE = 0.05


@dataclass(frozen=True)
class Runs:
    """The trains that ran over a section, in the order in which they entered it."""

    entered_min: Floats
    """Measured time at the section's start; NaN for a train that ran unmeasured."""
    left_min: Floats
    day: Ints
    """Service date."""

    def headways(self, chosen: Bools) -> tuple[Ints, Ints, Floats]:
        """Leaders, followers and measured headways among the chosen trains.

        Headways that span a night or a closure are left out.
        """
        rows = np.flatnonzero(chosen)
        leader, follower = rows[:-1], rows[1:]
        headway = self.entered_min[follower] - self.entered_min[leader]
        kept = (self._spells[leader] == self._spells[follower]) & (headway >= 0)
        return leader[kept], follower[kept], headway[kept]

    def service_hours(self) -> float:
        """Hours a day in which trains run: the trains a day at their mean headway."""
        *_, headway = self.headways(np.ones(len(self.day), dtype=bool))
        if len(headway) == 0:
            return math.nan
        return min(24.0, len(self.day) / len(np.unique(self.day)) * float(headway.mean()) / 60)

    @cached_property
    def step_min(self) -> float:
        """The step to which the times are rounded: 1 for whole minutes, and at least a second."""
        return max(find_step_s(60 * self.entered_min), 1) / 60

    @cached_property
    def undisturbed_running_min(self) -> Floats:
        """Each train's running time; NaN if unmeasured, or if it stood aside for another."""
        earliest_from_here = np.fmin.accumulate(self.left_min[::-1])[::-1]
        running = self.left_min - self.entered_min
        return np.where((self.left_min <= earliest_from_here) & (running >= 0), running, np.nan)

    @cached_property
    def _spells(self) -> Ints:
        """Numbers the stretches of unbroken service."""
        gap = np.nan_to_num(np.diff(np.fmax.accumulate(self.entered_min), prepend=np.nan))
        closure = max(_CLOSURE_MIN, _CLOSURE_HEADWAYS * float(np.median(gap))) if len(gap) else 0
        new_day = np.diff(np.maximum.accumulate(self.day), prepend=0) != 0
        return np.cumsum((gap > closure) | new_day)


@dataclass(frozen=True)
class ClassFit:
    """One class of train on one section."""

    n_trains: int
    verdict: Verdict
    running_min: Estimate = field(default_factory=Estimate)
    """T: the median running time."""
    min_headway_min: Estimate = field(default_factory=Estimate)
    """t: the first percentile of its headways."""
    behind_own_class: bool | None = None


def fit_class(runs: Runs, member: Bools) -> ClassFit:
    """Measures the running time and the minimum headway of one class on a section.

    Parameters
    ----------
    runs : all trains over the section, with their times in minutes.
    member : marks the trains of the class.

    Returns
    -------
    T and t of Yamada (1962) in minutes, each with its 95% interval, and the verdict.

    Notes
    -----
    1. T is the median running time of the trains that did not stand aside for another.
    2. t is the first percentile of the headways behind the same class, or next to any train where
       the class never follows itself closely.
    3. The intervals are Woodruff's (1952), with days as the independent units.
    """
    running = runs.undisturbed_running_min
    timed = member & ~np.isnan(running)
    leader, follower, headway = runs.headways(np.ones(len(member), dtype=bool))
    own, next_to_any = member[follower] & member[leader], member[follower] | member[leader]
    behind_own_class = _follow_closely(headway[own], headway[next_to_any])
    pairs = own if behind_own_class else next_to_any
    # Two trains cannot enter at once, so such a pair counts against the log and is no headway.
    too_close = (headway[pairs] < _LEAST_HEADWAY_MIN).sum() > _MIN_HEADWAY_QUANTILE * pairs.sum()
    pairs &= headway > 0
    step = runs.step_min
    least = _quantile(headway[pairs], runs.day[follower[pairs]], _MIN_HEADWAY_QUANTILE, step)

    verdict = Verdict.OK
    if min(timed.sum(), pairs.sum()) < MIN_TRAINS:
        verdict = Verdict.TOO_FEW_TRAINS
    elif step >= _LEAST_HEADWAY_MIN and least.value < _LEAST_STEPS_A_HEADWAY * step:
        verdict = Verdict.TIMES_TOO_COARSE
    elif too_close:
        verdict = Verdict.NOT_ONE_TRACK
    return ClassFit(
        n_trains=int(member.sum()),
        verdict=verdict,
        running_min=_quantile(running[timed], runs.day[timed], 0.5, step / 2),
        min_headway_min=least,
        behind_own_class=behind_own_class if pairs.any() else None,
    )


def _follow_closely(own_min: Floats, next_to_any_min: Floats) -> bool:
    """Whether a class's headways behind itself can show its minimum.

    Expresses that run every half hour never show how closely they could follow each other.
    """
    if len(own_min) < MIN_TRAINS:
        return False
    own, next_to_any = (np.quantile(h, _MIN_HEADWAY_QUANTILE) for h in (own_min, next_to_any_min))
    return bool(own <= max(LONG_HEADWAY_MIN, _MOST_OWN_OVER_ANY * next_to_any))


def group_by_speed(runs: Runs, train_class: Ints) -> list[list[int]]:
    """The classes in groups that run at one speed. A class with no timed run stays alone.

    The formulas charge a clearance between any two classes, which trains of one speed do not need.
    """
    running = runs.undisturbed_running_min
    times = {
        int(c): running[(train_class == c) & ~np.isnan(running)] for c in np.unique(train_class)
    }
    medians = {code: float(np.median(timed)) for code, timed in times.items() if len(timed)}
    groups: list[list[int]] = []
    limit = -math.inf
    for code in sorted(medians, key=medians.__getitem__):
        if medians[code] > limit:
            groups.append([])
            limit = medians[code] + max(SAME_SPEED_MIN, _SAME_SPEED_SHARE * medians[code])
        groups[-1].append(code)
    return groups + [[code] for code in times if code not in medians]


def share_of(member: Bools, day: Ints) -> Estimate:
    """γ: the share of the trains that are marked."""
    share = float(member.mean())
    half = _half_width(member, day)
    return Estimate(share, max(share - half, 0.0), min(share + half, 1.0))


def _quantile(values: Floats, day: Ints, level: float, rounding: float) -> Estimate:
    """A quantile with Woodruff's interval: that of the share below it, mapped back.

    The interval reaches at least as far as `rounding` may have moved the quantile.
    """
    if len(values) == 0:
        return Estimate()
    value = float(np.quantile(values, level))
    if len(values) < MIN_TRAINS:
        return Estimate(value)
    half = _half_width(values <= value, day)
    low, high = np.quantile(values, np.clip([level - half, level + half], 0, 1))
    # In a short log even the least value may lie above the quantile. The interval then goes on
    # below it, by as many of the least values' spacings as chance may have left empty.
    unseen = -math.log(TAIL) - level * len(values)
    if unseen > 0:
        least = np.sort(values)[: _SPACINGS + 1]
        low = least[0] - unseen * np.ptp(least) / _SPACINGS
    low, high = max(min(low, value - rounding), value / 2), max(high, value + rounding)
    return Estimate(value, float(low), float(high))


def _half_width(marked: Bools, day: Ints) -> float:
    """Half the interval of a share. Days are the independent units, if there are enough."""
    _, unit = np.unique(day, return_inverse=True)
    if unit.max() + 1 < _MIN_DAYS:
        unit = np.arange(len(day))
    excess = np.bincount(unit, marked - marked.mean())
    if len(excess) < 2:
        return math.nan
    error = math.sqrt(len(excess) * excess.var(ddof=1)) / len(marked)
    return float(error * student(len(excess) - 1))
