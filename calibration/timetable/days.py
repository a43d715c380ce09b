"""Finds the days on which far fewer trains ran than usual."""

import numpy as np

from calibration.arrays import Bools, Floats, Ints

_NEAR_DAYS = 28
_FEWEST_DAYS = 3
_SLIVER_SHARE = 0.2


def find_reduced_days(days: Ints, kind: Ints, n_trains: Ints, share: float) -> tuple[Floats, Bools]:
    """Each day's usual number of trains, and whether less than this share of them ran.

    Usual is the median on days of the same kind within four weeks, so a new timetable is usual
    from its first day. With fewer than three such days it is NaN, and only a day with a fifth of
    the busiest one's trains is reduced: such a sliver comes where a log begins or ends.
    """
    usual, busiest = np.full((2, len(days)), np.nan)
    for place, day in enumerate(days):
        near = np.abs(days - day) <= _NEAR_DAYS
        alike, busiest[place] = near & (kind == kind[place]), n_trains[near].max()
        if alike.sum() >= _FEWEST_DAYS:
            usual[place] = np.median(n_trains[alike])
    least = np.where(np.isnan(usual), min(share, _SLIVER_SHARE) * busiest, share * usual)
    return usual, n_trains < least
