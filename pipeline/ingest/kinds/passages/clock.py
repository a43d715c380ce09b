"""Puts times of day on their dates, around midnight and on the nights when the clocks change."""

from dataclasses import replace

import numpy as np

from calibration.arrays import Bools, Floats
from pipeline.common import local_time
from pipeline.common.local_time import DAY_S
from pipeline.ingest.cells import Cells
from pipeline.ingest.values.times import Times, midnight

_NIGHT_S = 6 * 3600
"""How near to midnight a time is taken to have kept the wrong date."""


def on_days(
    cells: Cells,
    column: str,
    times: Times,
    day: Floats,
    day_starts: float,
    other: Times | None = None,
) -> Times:
    """The column's bare times of day, put on their days.

    GTFS counts from twelve hours before noon, which is not midnight when the clocks change. A time
    past 24:00 is read so too, unless the row's `other` time shows that it is on the wall clock.
    """
    if not times.undated.any():
        return times
    zone, form = cells.reading.zone, cells.layout.time_formats.get(column)
    on_wall = times.on(day + DAY_S * (times.seconds < day_starts))
    past_midnight = times.undated & (times.seconds >= DAY_S)
    if form != "gtfs_seconds" and (form == "seconds" or not past_midnight.any()):
        return on_wall
    noon = day + DAY_S / 2
    offset = noon - local_time.to_utc(noon, zone)[0]
    free = times.undated & np.isnan(times.offset)
    elapsed = replace(on_wall, offset=np.where(free, offset, times.offset))
    if form == "gtfs_seconds":
        return elapsed

    elapsed_s, readings_s = elapsed.utc(zone)[0], on_wall.utc(zone)
    other_s = other.utc(zone)[0] if other else np.nan
    wall_off_s = np.fmin(*(np.abs(other_s - reading_s) for reading_s in readings_s))
    gain_s = wall_off_s - np.abs(other_s - elapsed_s)
    differs = free & ((elapsed_s != readings_s[0]) | (elapsed_s != readings_s[1])) & ~np.isnan(day)
    chosen = past_midnight & (np.nansum(gain_s[differs & past_midnight]) >= 0)
    chosen |= differs & ~past_midnight & (np.nansum(gain_s[differs & ~past_midnight]) > 0)
    if np.any(differs & chosen):
        cells.note(
            "On the nights when the clocks change, times past 24:00 count the time that has "
            'passed, as in GTFS; time_format = "seconds" reads them on the wall clock.'
        )
    return elapsed.where(chosen, on_wall)


def beside_the_plan(cells: Cells, actual: Times, planned: Times) -> Times:
    """Each bare actual time of day on the day that puts it nearest to the plan."""
    placed = near(actual, planned, cells.reading.zone)
    if cells.layout.time_formats.get("actual") == "gtfs_seconds":
        counted = actual.undated
    else:
        counted = actual.undated & (actual.seconds >= DAY_S)
    if not counted.any():
        return placed
    day = np.where(counted, placed.seconds - actual.seconds, np.nan)
    return on_days(cells, "actual", actual, day, 0, planned).where(counted, placed)


def near(times: Times, other: Times, zone: str) -> Times:
    """Each bare time of day on the day that puts it nearest to the other time."""
    wall = other.wall(zone)
    in_utc = local_time.to_utc(wall, zone)[0]
    reference = np.where(np.isnan(times.offset), wall, in_utc + times.offset)
    return times.on(np.round((reference - times.seconds) / DAY_S) * DAY_S)


def with_dates_rolled(
    cells: Cells, planned: Times, actual: Times, service_day: Floats, implausible: Bools
) -> tuple[Times, Times]:
    """Mends the `implausible` delays that come of a date which did not change at midnight."""
    zone = cells.reading.zone
    plan, fact = planned.wall(zone), actual.wall(zone)
    plan_clock, fact_clock = plan - midnight(plan), fact - midnight(fact)
    one_date = implausible & (midnight(plan) == midnight(fact))
    late = one_date & (fact_clock + DAY_S - plan_clock < _NIGHT_S)
    # Of an early train, it is the plan that lies past midnight; its date may be the service date.
    early = one_date & (plan_clock + DAY_S - fact_clock < _NIGHT_S / 3)
    stale_plan = implausible & (midnight(plan) == service_day) & (plan_clock < _NIGHT_S)
    stale_plan &= np.abs(fact - plan - DAY_S) < _NIGHT_S
    if np.any(late | early | stale_plan):
        cells.note(
            "Some times past midnight keep the date of the evening before, which makes the delay "
            "about a day. They are moved to the date that brings plan and measurement together."
        )
    actual_days = late.astype(int) - (early & ~stale_plan)
    return (
        replace(planned, seconds=planned.seconds + DAY_S * stale_plan),
        replace(actual, seconds=actual.seconds + DAY_S * actual_days),
    )


def to_instants(planned: Times, actual: Times, zone: str) -> tuple[Floats, Floats]:
    """In the repeated hour, the reading nearest to the other time.

    Where both times lie in that hour, the plan takes its first reading.
    """
    planned_s, planned_again = planned.utc(zone)
    actual_s, actual_again = actual.utc(zone)
    if np.any(planned_again > planned_s):
        nearer = np.abs(actual_s - planned_again) < np.abs(actual_s - planned_s)
        planned_s = np.where(nearer & (actual_s == actual_again), planned_again, planned_s)
    if np.any(actual_again > actual_s):
        nearer = np.abs(actual_again - planned_s) <= np.abs(actual_s - planned_s)
        actual_s = np.where(nearer, actual_again, actual_s)
    return planned_s, actual_s
