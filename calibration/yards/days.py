"""From the stays of single cars to each track's days: cars standing, cars handled and pulls."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.arrays import Bools, Floats, Ints

# Only 1 stay in 20 is longer than this quantile, so a log is complete that long after its start.
_LONG_STAY = 0.95


@dataclass(frozen=True)
class TrackDays:
    """A row for each track and day, each track's rows in order of date."""

    track: Ints
    day: Ints | None
    """Number of the day; None for a survey with no dates."""
    mean_cars: Floats
    """Q₀: time-weighted mean number of cars standing."""
    peak_cars: Floats
    """Most cars standing at once; NaN where it is not known."""
    cars: Floats
    """W: cars handled."""
    pulls: Floats
    """k: pulls."""
    stays_days: Floats | None = None
    """The whole stays of the day's cars, summed; a survey has none. On average this is Q₀."""

    def __len__(self) -> int:
        return len(self.track)

    def take(self, rows: Ints | Bools) -> "TrackDays":
        """The given rows only."""
        columns: list[Any] = [None if c is None else c[rows] for c in vars(self).values()]
        return TrackDays(*columns)

    def cars_per_pull(self) -> Floats:
        """W/k for each row; NaN for a row that says nothing about α."""
        cars, pulls = self.evened(self.cars), self.evened(self.pulls)
        usable = (cars > 0) & (pulls > 0) & (self.mean_cars > 0)
        return np.divide(cars, pulls, out=np.full(len(self), np.nan), where=usable)

    def evened(self, values: Floats) -> Floats:
        """The values of each day with a pull, shared with the days with none before it.

        Cars that stand through such a day leave with a later pull. Leaving it out would bias α.
        """
        ends_period = self.pulls > 0
        if self.day is None:
            ends_period[:] = True
        else:
            ends_period[:-1] |= np.diff(self.track) != 0
        period: Ints = np.cumsum(ends_period) - ends_period
        return (np.bincount(period, values) / np.bincount(period))[period]


def never_logged_as_pulled(arrived_s: Floats, pulled_s: Floats) -> Bools:
    """The open stays (NaN in `pulled_s`) that are over twice as long as any finished one.

    Taken at its word, each such car would stand to the end of the log and inflate α.
    """
    is_open = np.isnan(pulled_s)
    if is_open.all():
        return ~is_open
    end_s = max(arrived_s.max(), np.nanmax(pulled_s))
    return is_open & (end_s - arrived_s > 2 * np.nanmax(pulled_s - arrived_s))


def count_track_days(
    track: Ints,
    arrived_s: Floats,
    pulled_s: Floats,
    midnights_s: Floats,
    pull_gap_s: float,
    first_day: int = 0,
) -> TrackDays:
    """Turns the stays of one yard's cars into each track's whole days.

    Parameters
    ----------
    track : each stay's track, as a code.
    arrived_s, pulled_s : when each car came and left, in seconds. NaN is a car still standing.
    midnights_s : the start of each day and the end of the last, in seconds.
    pull_gap_s : cars that leave a track at most this many seconds apart are one pull.
    first_day : the number of the day that begins at `midnights_s[0]`.

    Returns
    -------
    A row for each track and day. Days near either end of the log, which miss some cars, are left
    out, and so are days on which the whole yard is empty.
    """
    some_still_stand = bool(np.isnan(pulled_s).any())
    # A log of the cars that left in some period knows nothing of the days before it.
    first_pull_s = np.fmin.reduce(pulled_s, initial=np.inf)
    parts = []
    for code in np.unique(track):
        arrived, pulled = arrived_s[track == code], pulled_s[track == code]
        finished = ~np.isnan(pulled)
        if not finished.any():
            continue
        long_stay_s = np.quantile((pulled - arrived)[finished], _LONG_STAY)
        # Cars that came before the log began are missing from it, and so may be those that
        # had not left when it ended, unless it lists standing cars.
        start_s = max(arrived_s.min() + long_stay_s, first_pull_s)
        end_s = arrived_s.max()
        if not some_still_stand:
            end_s = min(end_s, pulled_s.max() - long_stay_s)
        days = np.flatnonzero((midnights_s[:-1] >= start_s) & (midnights_s[1:] <= end_s))
        counts = _daily_counts(arrived, pulled, midnights_s, pull_gap_s)
        parts.append([np.full(len(days), code), days, *(column[days] for column in counts)])
    if not parts:
        return TrackDays(track[:0], track[:0], *[arrived_s[:0]] * 4)
    codes, days, mean, *others = (np.concatenate(c) for c in zip(*parts, strict=True))
    logged = np.isin(days, days[mean > 0])
    return TrackDays(codes, first_day + days, mean, *others).take(logged)


def _daily_counts(
    arrived_s: Floats, pulled_s: Floats, midnights_s: Floats, pull_gap_s: float
) -> tuple[Floats, ...]:
    """One track's mean cars, peak cars, cars pulled, pulls and summed stays on each day."""
    finished = np.lexsort((arrived_s, pulled_s))[: np.count_nonzero(~np.isnan(pulled_s))]
    stays_s = (pulled_s - arrived_s)[finished]
    arrived_s, pulled_s = np.sort(arrived_s), pulled_s[finished]
    changes_s = np.union1d(np.concatenate([arrived_s, pulled_s]), midnights_s)
    standing = np.searchsorted(arrived_s, changes_s, "right") - np.searchsorted(
        pulled_s, changes_s, "right"
    )
    day_starts = np.searchsorted(changes_s, midnights_s)
    car_seconds = standing * np.diff(changes_s, append=changes_s[-1])
    mean = np.add.reduceat(car_seconds, day_starts)[:-1] / np.diff(midnights_s)
    peak = np.maximum.reduceat(standing, day_starts)[:-1].astype(float)

    firsts = np.flatnonzero(np.diff(pulled_s, prepend=-np.inf) > pull_gap_s)
    cars_in_pull = np.diff(firsts, append=len(pulled_s))
    # A pull at the stroke of midnight ends the day on which its cars gathered.
    day = np.searchsorted(midnights_s, pulled_s[firsts], "left")
    cars, pulls, stayed_s = (
        np.bincount(day, weights, len(midnights_s) + 1)[1:-1].astype(float)
        for weights in (cars_in_pull, None, np.add.reduceat(stays_s, firsts))
    )
    return mean, peak, cars, pulls, stayed_s / np.diff(midnights_s)
