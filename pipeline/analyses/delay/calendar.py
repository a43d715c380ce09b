"""Kinds of day, and the periods into which a log is cut. Dates are days since 1970-01-01."""

from datetime import date

import numpy as np

from calibration.arrays import Ints

KINDS_OF_DAY = ("weekday", "Saturday", "Sunday")
_MONDAY = 4
_LONGEST_BY_DAY, _LONGEST_BY_WEEK = 21, 371


def kind_of_day(days: Ints, holidays: list[date]) -> Ints:
    """Each date's place in KINDS_OF_DAY. A holiday counts as a Sunday."""
    kind = np.maximum((days - _MONDAY) % 7 - 4, 0)
    if holidays:
        kind[np.isin(days, np.array(holidays, dtype="M8[D]").astype(np.int64))] = 2
    return kind


def periods_of(days: Ints) -> tuple[str, Ints]:
    """The length of period that suits these ascending dates, and a number for each one's period."""
    span = days[-1] - days[0] + 1
    if span <= _LONGEST_BY_DAY:
        return "day", days
    if span <= _LONGEST_BY_WEEK:
        return "week", (days - _MONDAY) // 7
    return "month", days.astype("M8[D]").astype("M8[M]").astype(np.int64)
