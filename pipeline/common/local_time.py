"""Local time: between wall clocks and UTC, and between dates and their numbers.

A time is in seconds from 1970, and NaN stays NaN. A day's number counts from 1970-01-01. Every
step converts here, so that all of them go by one table of time zones.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints

DAY_S = 86_400
_EPOCH = date(1970, 1, 1)
_MANY_TIMES = 1000


def to_wall(utc: Floats, zone: str) -> Floats:
    """What the zone's clocks showed."""
    steady_s = _steady_offset_s(utc, zone)
    return utc + (_offset_s(utc, zone) if steady_s is None else steady_s)


def to_utc(wall: Floats, zone: str) -> tuple[Floats, Floats]:
    """The first and the last moment at which the clocks showed this; they differ in autumn.

    A time in the hour that spring skips is read on a clock that was not yet put forward.
    """
    if (steady_s := _steady_offset_s(wall, zone)) is not None:
        return wall - steady_s, wall - steady_s
    by_old, by_new = (wall - _offset_s(wall + days * DAY_S, zone) for days in (-1, 1))
    old_holds, new_holds = (np.abs(to_wall(utc, zone) - wall) < 1 for utc in (by_old, by_new))
    return np.where(new_holds & ~old_holds, by_new, by_old), np.where(new_holds, by_new, by_old)


def to_local_day(utc: Floats, zone: str) -> Ints:
    """The number of the date that the zone's calendars showed."""
    return (to_wall(utc, zone) // DAY_S).astype(np.int64)


def to_day_number(day: date) -> int:
    """Days since 1970-01-01."""
    return (day - _EPOCH).days


def to_date(day_number: int) -> date:
    """The date so many days after 1970-01-01."""
    return _EPOCH + timedelta(int(day_number))


def within_window(clock_s: Floats, start_s: int, length_s: int) -> Bools:
    """Whether each time of day lies in a window, which may cross midnight. Its end is outside."""
    return (clock_s - start_s) % DAY_S < length_s


def _steady_offset_s(times: Floats, zone: str) -> float | None:
    """The one offset around these times, unless the clocks change.

    Looking up every row's offset took a quarter of the time of reading a large log.
    """
    if np.size(times) < _MANY_TIMES:
        return None
    first, last = np.fmin.reduce(times, axis=None), np.fmax.reduce(times, axis=None)
    if not last - first < np.size(times) * DAY_S / 10:
        return None
    offsets_s = _offset_s(np.arange(first - 2 * DAY_S, last + 3 * DAY_S, DAY_S), zone)
    return None if np.ptp(offsets_s) else float(offsets_s[0])


def _offset_s(utc: Floats, zone: str) -> Floats:
    seconds = np.floor(np.nan_to_num(utc)).astype(np.int64)
    clocks = pd.DatetimeIndex(seconds.view("M8[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return (clocks.to_numpy().view(np.int64) - seconds).astype(float)
