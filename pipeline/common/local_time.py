"""Between wall clocks and UTC, for whole arrays. Times are seconds from 1970; NaN stays NaN."""

from bisect import bisect_left
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np

from calibration.arrays import Floats

_DAY_S = 86_400
_SPAN_S = 360 * _DAY_S


@cache
def _changes(zone: str, span: int) -> list[tuple[int, float]]:
    """The offset at the span's start and after each change of the clocks within it."""

    def offset(at: int) -> float:
        shift = datetime.fromtimestamp(at, ZoneInfo(zone)).utcoffset()
        return shift.total_seconds() if shift else 0.0

    found = [(span * _SPAN_S, offset(span * _SPAN_S))]
    for start in range(span * _SPAN_S, (span + 1) * _SPAN_S, _DAY_S):
        after = offset(start + _DAY_S)
        if after != found[-1][1]:
            day = range(start, start + _DAY_S + 1)
            found.append((day[bisect_left(day, True, key=lambda t: offset(t) == after)], after))
    return found


def _table(zone: str, times: Floats) -> tuple[Floats, Floats]:
    """When each offset began, for the years that `times` cover."""
    first, last = np.fmin.reduce(times, initial=np.nan), np.fmax.reduce(times, initial=np.nan)
    if np.isnan(first):
        first = last = 0
    spans = range(int((first - _DAY_S) // _SPAN_S), int((last + _DAY_S) // _SPAN_S) + 1)
    starts, offsets = np.array([change for span in spans for change in _changes(zone, span)]).T
    return starts, offsets


def to_wall(utc: Floats, zone: str) -> Floats:
    """What the zone's clocks showed."""
    starts, offsets = _table(zone, utc)
    return utc + offsets[np.searchsorted(starts[1:], utc, side="right")]


def to_utc(wall: Floats, zone: str) -> tuple[Floats, Floats]:
    """The first and the last moment at which the clocks showed this; they differ in autumn.

    A time in the hour that spring skips is read on a clock that was not yet put forward.
    """
    starts, offsets = _table(zone, wall)
    before, after = offsets[:-1], offsets[1:]
    first = offsets[np.searchsorted(starts[1:] + np.maximum(before, after), wall, side="right")]
    last = offsets[np.searchsorted(starts[1:] + after, wall, side="right")]
    return wall - first, wall - last
