"""The delay line's placebo: the same trains with their delays shuffled across days.

Keeping only the trains that stayed in order gives the line a slope by itself. Shuffled delays
cannot knock on, and go through the same chain rules, so they show how much.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from calibration.arrays import Bools, Floats, Ints
from calibration.fitting.chain import Traffic, link
from calibration.fitting.line_search import Line
from calibration.fitting.pairs import Pairs, joined, numbered, pairs_of

_SHUFFLED_TRAINS = 20_000
_MOST_SHUFFLES = 8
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
    """Shuffles 1 to 8 times, to draw about 20,000 trains. None if there is only one day."""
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
    centre = float(np.sort(sample)[len(sample) // 2])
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
    share = (delay_s - delay_s.min()) / (np.ptp(delay_s) or 1.0)
    untied = (share * (2**32 - 2**13)).astype(np.uint32) + rng.integers(
        2**12, size=size, dtype="u4"
    )
    by_delay = _ordered(day, (untied >> 16).astype(np.uint16), untied.astype(np.uint16))
    place = np.arange(size) - np.repeat(np.cumsum(per_day) - per_day, per_day)
    standing = np.empty(size, dtype=np.uint16)
    standing[by_delay] = (place + rng.random(size)) / np.repeat(per_day, per_day) * (2**16 - 1)
    by_service, ordered_s = _ordered(service), delay_s[by_delay]
    for _ in range(shuffles):
        drawn, shuffled = np.empty_like(standing), np.empty(size)
        drawn[by_service] = standing[_ordered(service, rng.integers(2**16, size=size, dtype="u2"))]
        shuffled[_ordered(day, drawn)] = ordered_s
        yield shuffled


def _ordered(group: Ints, *within: NDArray[np.uint16]) -> Ints:
    """The order by group and then by each further key. Short keys sort in linear time."""
    return np.lexsort((*within[::-1], group.astype(np.min_scalar_type(group.max()))))


def _same_service(train: Ints, clock_s: Floats, day: Ints) -> tuple[Ints, str]:
    """Groups within which delays are swapped: by train number, or else minute, or else hour."""
    from pandas import factorize

    service = factorize(train)[0] + 1440 + 24
    alone = ~_recurs(service, day)
    shuffled_by = "clock time" if alone.mean() > 0.5 else "train"
    if alone.any():
        minute = (clock_s / 60).astype(np.int64) % 1440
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
