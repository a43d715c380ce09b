"""Which days of a feed are simulated. A feed may cover a year."""

from collections import Counter
from datetime import date

import numpy as np
import pandas as pd

from calibration.arrays import Ints
from pipeline.common.errors import InputError
from pipeline.common.local_time import to_date, to_day_number
from pipeline.common.text import counted
from pipeline.ingest.gtfs.schedule import Schedule

_WEEK = 7
_SEARCHED_DAYS = 400
"""Before and after the log's end. Some feeds claim to hold for a century."""
_NORMAL = 0.85
"""A day is normal if it has this share of the trains of a busy day."""


def require_trains_on(schedule: Schedule, services: Ints, day: date, setting: str) -> None:
    """Refuses a day on which none of the trains, given by their services, runs."""
    if not schedule.calendar.running(to_day_number(day))[services].any():
        first, last = map(to_date, schedule.span)
        raise InputError(
            f"The GTFS feed {schedule.name} has no train through the log's points on {day}. It "
            f"runs from {first} to {last}. Choose another day with {setting}."
        )


def choose_days(
    schedule: Schedule, services: Ints, log_ends: date, setting: str, *, only_one: bool
) -> tuple[list[date], str]:
    """All the days of a feed of up to a week, or else one ordinary weekday; and a note on it."""
    (first, last), end = schedule.span, to_day_number(log_ends)
    middle = min(max(end, first), last)
    days = range(max(first, middle - _SEARCHED_DAYS), min(last, middle + _SEARCHED_DAYS) + 1)
    used, uses = np.unique(services, return_counts=True)
    running = {day: schedule.calendar.running(day)[used] for day in days}
    n_trains = pd.Series({day: uses[runs].sum() for day, runs in running.items()})
    n_trains = n_trains[n_trains > 0]
    covers = f"The GTFS feed runs from {to_date(first)} to {to_date(last)}."
    if n_trains.empty:
        raise InputError(f"{covers} No train through the log's points has a day in its calendar.")
    if len(n_trains) == 1 or (len(n_trains) <= _WEEK and not only_one):
        chosen = [to_date(day) for day in n_trains.index]
        return chosen, f"{covers} All of it is simulated: {counted(len(chosen), 'day')}."

    later = n_trains[n_trains.index > end]
    n_trains = later if len(later) >= _WEEK else n_trains
    normal = n_trains[n_trains >= _NORMAL * n_trains.quantile(0.75)]
    weekdays = normal[[to_date(day).isoweekday() <= 5 for day in normal.index]]
    normal = weekdays if len(weekdays) else normal
    normal = normal[normal == normal.mode().max()]
    # A holiday may have as many trains as a weekday, but they are other trains.
    n_alike = Counter(running[day].tobytes() for day in normal.index)
    day = to_date(
        min(normal.index, key=lambda day: (-n_alike[running[day].tobytes()], abs(day - end)))
    )
    return [
        day
    ], f"{covers} An ordinary day of it is simulated, {day:%A} {day}; {setting} changes it."
