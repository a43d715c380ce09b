"""The delay line's placebo: the same trains with their delays shuffled across days.

Keeping only the trains that stayed in order gives the line a slope by itself. Shuffled delays
cannot knock on, and go through the same chain rules, so they show how much.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from calibration.arrays import Bools, Floats, Ints
from calibration.fitting.chain import Traffic, link
from calibration.fitting.line_search import Line
from calibration.fitting.pairs import Pairs, joined, numbered, pairs_of

_SHUFFLED_TRAINS = 30_000
_MOST_SHUFFLES = 10
_SIGNIFICANCE = 0.01
_LEAST_LEAD = 0.05


@dataclass(frozen=True)
class Placebo:
    """The pairs of all shuffles together."""

    pairs: Pairs
    shuffles: int
    shuffled_by: str
    """How most delays were matched between days: by "train" or by "clock time"."""

    def among(self, trains: Bools) -> "Placebo":
        """The part whose followers are the marked rows of the traffic."""
        return Placebo(self.pairs.among(trains), self.shuffles, self.shuffled_by)


@dataclass(frozen=True)
class PlaceboTest:
    """How closely followers keep to the line, in the measured pairs and in the placebo's."""

    correlation: float
    placebo_correlation: float
    p_value: float

    @property
    def passed(self) -> bool:
        """Whether the measured link is beyond chance, and closes 5% of the way from there to 1."""
        lead = self.correlation - self.placebo_correlation
        return self.p_value < _SIGNIFICANCE and lead > _LEAST_LEAD * (1 - self.placebo_correlation)


def shuffle_days(traffic: Traffic, busy_gap_s: float, rng: np.random.Generator) -> Placebo | None:
    """Shuffles 1 to 10 times, to draw about 30,000 trains. None if there is only one day."""
    measured = np.flatnonzero(~np.isnan(traffic.delay_s))
    days, day = numbered(traffic.day[measured])
    if len(days) < 2:
        return None
    service, shuffled_by = _same_service(traffic.train[measured], traffic.clock_s[measured], day)
    shuffles = int(np.clip(round(_SHUFFLED_TRAINS / len(measured)), 1, _MOST_SHUFFLES))
    delay_s, parts = traffic.delay_s.copy(), []
    for shuffled in _shuffles(traffic.delay_s[measured], day, service, shuffles, rng):
        delay_s[measured] = shuffled
        parts.append(pairs_of(link(traffic.planned_s, delay_s, busy_gap_s)))
    return Placebo(joined(parts), shuffles, shuffled_by)


def compare_with_placebo(
    line: Line, pairs: Pairs, unit: Ints, placebo: Pairs, placebo_unit: Ints
) -> PlaceboTest:
    """Tests whether followers keep closer to the line than the placebo's do, unit by unit.

    The measure is the correlation of the follower's delay with the leader's excess over the
    margin. Both are squashed into a bounded range first, or a few huge delays would decide.
    """
    units = int(unit.max()) + 1
    sample = pairs.follower_s[:: 1 + len(pairs) // 2000]
    centre = float(np.median(sample))
    scale = float(np.abs(sample - centre).mean()) or 1.0

    def link_of(some: Pairs, their_unit: Ints) -> tuple[float, Floats]:
        cause = _squashed(line.excess_s(some.overrun_s), scale)
        effect = _squashed(some.follower_s - centre, scale)
        correlation = float(cause @ effect) / len(some)
        influence = cause * effect - correlation / 2 * (cause * cause + effect * effect)
        return correlation, np.bincount(their_unit, influence, units) / len(some)

    real, real_influence = link_of(pairs, unit)
    sham, sham_influence = link_of(placebo, placebo_unit)
    error = np.sqrt(units) * (real_influence - sham_influence).std(ddof=1)
    p_value = float(stdtr(units - 1, (sham - real) / error)) if error > 1e-12 else 1.0
    return PlaceboTest(real, sham, p_value)


def _shuffles(
    delay_s: Floats, day: Ints, service: Ints, shuffles: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Each train takes its standing in the day from another day, and so one of its day's delays.

    A train that is always late stays late, and so does a day on which all trains were late.
    Neither is then taken for knock-on.
    """
    size, per_day = len(delay_s), np.bincount(day)
    untied = delay_s + 1e-3 * rng.random(size)
    by_delay = np.argsort(day * (np.ptp(untied) + 1.0) + untied)
    place = np.arange(size) - np.repeat(np.cumsum(per_day) - per_day, per_day)
    standing = np.empty(size)
    standing[by_delay] = (place + rng.random(size)) / np.repeat(per_day, per_day)
    by_service = np.argsort(service * size + np.arange(size))
    for _ in range(shuffles):
        drawn, shuffled = np.empty(size), np.empty(size)
        drawn[by_service] = standing[np.argsort(service + rng.random(size))]
        shuffled[np.argsort(day + drawn)] = delay_s[by_delay]
        yield shuffled


def _same_service(train: Ints, clock_s: Floats, day: Ints) -> tuple[Ints, str]:
    """Groups within which delays are swapped: by train number, or else minute, or else hour."""
    minute = (clock_s // 60).astype(np.int64) % 1440
    service = numbered(train)[1] + 1440 + 24
    alone = ~_recurs(service, day)
    shuffled_by = "clock time" if alone.mean() > 0.5 else "train"
    if alone.any():
        service = np.where(alone, minute + 24, service)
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
