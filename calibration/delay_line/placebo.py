"""The delay line's placebo: the same trains with their delays shuffled across days.

Keeping only the trains that stayed in order gives the line a slope by itself. Shuffled delays
cannot knock on, and go through the same chain rules, so they show how much.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import stdtr

from calibration.arrays import Bools, Floats, Ints
from calibration.models.delay_line import DelayLine
from calibration.stats.resampling import numbered
from calibration.traffic.chain import Traffic, chain_trains
from calibration.traffic.pairs import Pairs, joined, pairs_of

_SHUFFLED_TRAINS = 20_000
_MOST_SHUFFLES = 8
_SIGNIFICANCE = 0.01
"""Stricter than 5%, because a network has many streams and each is tested."""
_LEAST_LEAD = 0.05
"""A long log finds leads over the placebo that are real, but too small to plan with."""
_LEAST_OWN_SHARE = 0.2
"""With less of the ranks' variance between days, the days are too alike for a shuffle to act."""
_REWEIGHTINGS = 6
_MEDIAN_SAMPLE = 2000
_HOURS, _MINUTES = 24, 1440


@dataclass(frozen=True)
class Placebo:
    """The pairs of all shuffles together."""

    pairs: Pairs
    shuffles: int
    shuffled_by: str
    """How most delays were matched between days: by "train" or by "clock time"."""
    build_up: Traffic | None
    """Where a peak builds up alike on all days, the traffic with that delay alone."""

    def among(self, trains: Bools) -> "Placebo":
        """The part whose followers are the marked rows of the traffic."""
        return replace(self, pairs=self.pairs.among(trains))


@dataclass(frozen=True)
class PlaceboTest:
    """How closely followers keep to the line, in the measured pairs and in the placebo's."""

    correlation: float
    placebo_correlation: float
    p_value: float
    beyond_build_up_s: float
    """How far a median follower lies from a build-up that all days share; else infinite."""

    @property
    def passed(self) -> bool:
        """Whether the measured link is beyond chance, and closes 5% of the way from there to 1."""
        lead = self.correlation - self.placebo_correlation
        return self.p_value < _SIGNIFICANCE and lead > _LEAST_LEAD * (1 - self.placebo_correlation)


def shuffle_days(traffic: Traffic, busy_gap_s: float, rng: np.random.Generator) -> Placebo | None:
    """Makes a stream whose trains are as late as the real ones, but cannot hold each other up.

    Parameters
    ----------
    traffic : the stream's trains.
    busy_gap_s : a longer planned gap, in seconds, ends a busy period.
    rng : the source of the shuffles.

    Returns
    -------
    The pairs of 1 to 8 shuffles, about 20,000 trains in all. None if there is only one day.

    Notes
    -----
    1. Each day's trains are ranked by delay.
    2. Each train swaps its rank with the same train on another day. Say the 07:12 was Monday's
       latest train and one of Tuesday's earliest: it may now be Tuesday's latest.
    3. Each day's own delays are dealt out by the new ranks. So a train that is always late stays
       late, and so does a day on which all trains were late. Only the link between neighbours goes.

    Where a peak builds up alike on every day, the ranks hardly differ, and a swap would change
    nothing. That build-up is then taken out first, and put back afterwards.
    """
    measured = np.flatnonzero(~np.isnan(traffic.delay_s))
    days, day = numbered(traffic.day[measured])
    if len(days) < 2:
        return None
    service, shuffled_by = _same_service(traffic.train[measured], traffic.clock_s[measured], day)
    shuffles = int(np.clip(round(_SHUFFLED_TRAINS / len(measured)), 1, _MOST_SHUFFLES))
    own_s, build_up_s = traffic.delay_s[measured], None
    by_delay, standing = _standing(own_s, day, rng)
    if _same_every_day(standing.astype(float), service):
        build_up_s = np.zeros(len(traffic))
        build_up_s[measured] = _build_up(own_s, day, service)
        own_s = own_s - build_up_s[measured]
        by_delay, standing = _standing(own_s, day, rng)

    by_service, ordered_s = _ordered(service), own_s[by_delay]
    delay_s, drawn, parts = traffic.delay_s.copy(), np.empty_like(standing), []
    for _ in range(shuffles):
        lots = rng.integers(2**16, size=len(measured), dtype="u2")
        drawn[by_service] = standing[_ordered(service, lots)]
        delay_s[measured[_ordered(day, drawn)]] = ordered_s
        shuffled_s = delay_s if build_up_s is None else delay_s + build_up_s
        parts.append(pairs_of(chain_trains(traffic.planned_s, shuffled_s, busy_gap_s)))
    build_up = None if build_up_s is None else replace(traffic, delay_s=build_up_s)
    return Placebo(joined(parts), shuffles, shuffled_by, build_up)


def compare_with_placebo(
    delay_line: DelayLine, pairs: Pairs, unit: Ints, placebo: Placebo, placebo_unit: Ints
) -> PlaceboTest:
    """Tests whether the real followers keep closer to the delay line than the placebo's do.

    Parameters
    ----------
    delay_line : the fit to the real pairs.
    pairs, unit : the real pairs, and each one's independent unit (as a rule its day).
    placebo, placebo_unit : the same for the shuffled pairs.

    Returns
    -------
    Both correlations, and the one-sided p-value of their difference.

    Notes
    -----
    1. A build-up that all days share is taken out of both sets.
    2. The leader's excess and the follower's delay are squashed into a bounded range, or a few huge
       delays would decide. The measure is their correlation.
    3. The difference's standard error comes from each unit's influence on it, and the test is
       Student's over the units.
    """
    units, build_up = int(unit.max()) + 1, placebo.build_up

    def linked(some: Pairs) -> tuple[Floats, Floats]:
        excess_s = delay_line.excess_s(some.overrun_s)
        if build_up is None:
            return excess_s, some.follower_s
        planned_s, usual_s = build_up.planned_s, build_up.delay_s
        leader = np.searchsorted(planned_s, planned_s[some.rows] - some.gap_s - 1e-4)
        usual_excess_s = delay_line.excess_s(usual_s[leader] - some.gap_s)
        return excess_s - usual_excess_s, some.follower_s - usual_s[some.rows]

    sample = linked(pairs.take(slice(None, None, 1 + len(pairs) // _MEDIAN_SAMPLE)))[1]
    centre = float(np.sort(sample)[len(sample) // 2])
    scale = float(np.abs(sample - centre).mean()) or 1.0

    def link_of(some: Pairs, their_unit: Ints) -> tuple[float, Floats]:
        cause_s, effect_s = linked(some)
        cause, effect = _squashed(cause_s, scale), _squashed(effect_s - centre, scale)
        correlation = float(cause @ effect) / len(some)
        influence = cause * effect - correlation / 2 * (cause * cause + effect * effect)
        return correlation, np.bincount(their_unit, influence, units) / len(some)

    real, real_influence = link_of(pairs, unit)
    sham, sham_influence = link_of(placebo.pairs, placebo_unit)
    error = np.sqrt(units) * (real_influence - sham_influence).std(ddof=1)
    p_value = float(stdtr(units - 1, (sham - real) / error)) if error > 1e-12 else 1.0
    beyond_s = np.inf if build_up is None else float(np.median(np.abs(sample)))
    return PlaceboTest(real, sham, p_value, beyond_s)


def _standing(
    delay_s: Floats, day: Ints, rng: np.random.Generator
) -> tuple[Ints, NDArray[np.uint16]]:
    """The order by day and delay, and each train's rank in its day, scaled to 16 bits."""
    size, per_day = len(delay_s), np.bincount(day)
    # Sorting on 16-bit keys takes linear time. So each delay becomes a 32-bit number, whose last
    # 12 bits break ties at random, and is sorted by its two halves.
    share = (delay_s - delay_s.min()) / (np.ptp(delay_s) or 1.0)
    untied = (share * (2**32 - 2**13)).astype(np.uint32)
    untied += rng.integers(2**12, size=size, dtype="u4")
    by_delay = _ordered(day, (untied >> 16).astype(np.uint16), untied.astype(np.uint16))
    place = np.arange(size) - np.repeat(np.cumsum(per_day) - per_day, per_day)
    standing = np.empty(size, dtype=np.uint16)
    standing[by_delay] = (place + rng.random(size)) / np.repeat(per_day, per_day) * (2**16 - 1)
    return by_delay, standing


def _same_every_day(standing: Floats, service: Ints) -> bool:
    """Whether the trains rank so much alike on all days that swapping ranks would change little."""
    freedom = len(standing) - np.count_nonzero(np.bincount(service))
    own = standing - _means(standing, service, np.ones(len(standing)))
    return bool(own @ own < _LEAST_OWN_SHARE * freedom * standing.var())


def _build_up(delay_s: Floats, day: Ints, service: Ints) -> Floats:
    """The delay that builds up in the same way every day, at each day's own level and steepness.

    Trains far from it get little weight, or one very late train would tilt its whole day.
    """
    weight, level_s, steepness = np.ones(len(day)), np.zeros(len(day)), np.ones(len(day))
    for _ in range(_REWEIGHTINGS):
        shape_s = _means((delay_s - level_s) / steepness, service, weight * steepness**2)
        about_s = shape_s - _means(shape_s, day, weight)
        spread = _means(about_s**2, day, weight) + 1e-9
        steepness = np.maximum(_means(about_s * delay_s, day, weight) / spread, 0.01)
        level_s = _means(delay_s - steepness * shape_s, day, weight)
        miss_s = np.abs(delay_s - level_s - steepness * shape_s)
        weight = 1 / np.maximum(miss_s, np.median(miss_s[:: 1 + len(day) // _MEDIAN_SAMPLE]) + 1e-3)
    return level_s + steepness * shape_s


def _means(values: Floats, group: Ints, weight: Floats) -> Floats:
    """For each value, the weighted mean of its group."""
    return np.bincount(group, values * weight)[group] / np.bincount(group, weight)[group]


def _ordered(group: Ints, *within: NDArray[np.uint16]) -> Ints:
    """The order by group and then by each further key. Short keys sort in linear time."""
    return np.lexsort((*within[::-1], group.astype(np.min_scalar_type(group.max()))))


def _same_service(train: Ints, clock_s: Floats, day: Ints) -> tuple[Ints, str]:
    """Groups within which delays are swapped: by train number, or else minute, or else hour."""
    # The groups' numbers: the hours, then the minutes of the day, then the trains.
    service = pd.factorize(train)[0] + _MINUTES + _HOURS
    alone = ~_recurs(service, day)
    shuffled_by = "clock time" if alone.mean() > 0.5 else "train"
    if alone.any():
        minute = (clock_s / 60).astype(np.int64) % _MINUTES
        service = np.where(alone, minute + _HOURS, service)
        service = np.where(_recurs(service, day), service, minute // 60)
    return service, shuffled_by


def _recurs(group: Ints, day: Ints) -> Bools:
    """Whether each train's group has members on more than one day."""
    one_day = np.zeros(group.max() + 1, dtype=np.int64)
    one_day[group] = day
    return (np.bincount(group, day != one_day[group]) > 0)[group]


def _squashed(values: Floats, scale: float) -> Floats:
    """The values drawn into a bounded range in the same order, with mean 0 and variance 1."""
    bounded = values / (np.abs(values) + scale)
    bounded -= bounded.mean()
    spread = np.sqrt(bounded @ bounded / len(bounded))
    return bounded / spread if spread > 1e-9 else np.zeros(len(bounded))
