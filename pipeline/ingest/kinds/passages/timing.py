"""When a row's train was planned and when it passed."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Bools, Floats
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages import clock
from pipeline.ingest.kinds.passages.days import (
    day_for_all,
    given_days,
    note_runs_past_midnight,
    service_days,
)
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.values.text import distinct

_PATTERN_ROWS = 4


class Timing(NamedTuple):
    """When each row's train passed. Instants are in UTC, and days are midnights on the wall."""

    service_day: Floats
    planned_s: Floats
    actual_s: Floats


def against_the_plan(
    cells: Cells,
    source: PassagesSource,
    timetable: Timetable | None,
    train: pa.DictionaryArray,
    point: pa.DictionaryArray,
    cancelled: Bools,
) -> tuple[Timing, dict[str, pa.Array]]:
    """The times of a log with a plan, and what else a timetable file says of its rows."""
    layout, zone, day_starts = cells.layout, cells.reading.zone, source.day_starts_s
    service_day, known_day = given_days(cells, source)
    actual_day = cells.days("actual_date")
    actual = cells.times("actual", np.fmin(actual_day, known_day)).on(actual_day)
    delay_s = _delay(cells)
    at_midnight = actual.seconds == 0
    measured = actual.present | ~np.isnan(delay_s)

    found: dict[str, pa.Array] = {}
    if timetable:
        calls = timetable.look_up(cells, train, point, known_day, actual, day_starts)
        planned, found = calls.planned, calls.labels
        service_day = np.where(np.isnan(service_day), calls.service_day, service_day)
    else:
        planned_day = cells.days("planned_date")
        planned = cells.times("planned", np.fmin(planned_day, known_day))
        planned = clock.on_days(cells, "planned", planned, planned_day, 0, actual)
    if layout.both_events or timetable:
        # A delay with no time is often one for the whole row, or a 0 that fills the gap.
        cells.filter_out(~planned.present & ~(measured if timetable else actual.present))
    absent = (
        "the timetable has no time for it" if timetable else f"{cells.label('planned')} is empty"
    )
    cells.reject(~planned.present, absent)
    for column, times in (("planned", planned), ("actual", actual)):
        cells.reject(times.present & ~times.timed, f"{cells.label(column)} has no time of day")

    if planned.undated.any():
        if np.isnan(service_day).all() and not (actual.present & actual.dated).any():
            service_day = day_for_all(cells, "planned", known_day, planned)
        if not day_starts:
            note_runs_past_midnight(cells, "planned", train, service_day, planned)
        planned = clock.on_days(cells, "planned", planned, service_day, day_starts, actual)
        planned = clock.near(planned, actual, zone)
        cells.reject(planned.undated, "the row has no date")
    if actual.undated.any():
        actual = clock.beside_the_plan(cells, actual, planned)
    planned_s, actual_s = clock.to_instants(planned, actual, zone)
    if np.any(implausible := _is_implausible(actual_s - planned_s, source)):
        planned, actual = clock.with_dates_rolled(cells, planned, actual, service_day, implausible)
        planned_s, actual_s = clock.to_instants(planned, actual, zone)
    actual_s = np.where(actual.present, actual_s, planned_s + delay_s)
    actual_s[cancelled | _forecast(cells) | _plan_only(cells, actual_s - planned_s)] = np.nan

    late_s = actual_s - planned_s
    if np.any(at_midnight & (np.abs(late_s) > 3600)):
        cells.note(
            "Some actual times are exactly 0:00, over an hour from the plan, and are read as "
            "midnight. If that stands for no time, empty it with nullif() under `computed`."
        )
    _reject_the_implausible(cells, source, late_s)
    service_day = service_days(cells, "planned", service_day, planned, planned_s, day_starts)
    return Timing(service_day, planned_s, actual_s), found


def _is_implausible(late_s: Floats, source: PassagesSource) -> Bools:
    return (late_s > source.max_delay_s) | (late_s < -source.max_early_s)


def _reject_the_implausible(cells: Cells, source: PassagesSource, late_s: Floats) -> None:
    if not _is_implausible(late_s, source).any():
        return
    over = f"implausible delay: over max_delay_s = {source.max_delay_s:g}"
    under = f"implausible delay: earlier than max_early_s = {source.max_early_s:g}"
    for rows, reason in (
        (late_s > source.max_delay_s, over),
        (late_s < -source.max_early_s, under),
    ):
        rows &= cells.usable
        # Only many such rows are a pattern. A few are mistyped.
        hours = np.round(late_s[rows] / 3600)
        if len(hours) >= _PATTERN_ROWS and np.mean(hours == np.median(hours)) >= 0.8:
            usual = abs(np.median(hours))
            if usual == 24:
                reason += ". It is about a day, so check the columns that give the dates"
            elif usual <= 14:
                reason += f". It is about {usual:g} hours, so check timezone"
        cells.reject(rows, reason)


def without_a_plan(
    cells: Cells, source: PassagesSource, train: pa.DictionaryArray, cancelled: Bools
) -> Timing:
    """The actual time stands in for the planned one, by which rows are ordered and told apart.

    So a row with no measured time has no place in the log, and is rejected.
    """
    label, day_starts = cells.label("actual"), source.day_starts_s
    cells.reject(cancelled, "the train is cancelled, and the log has no timetable")
    cells.reject(_forecast(cells), f"{label} is only a forecast, and the log has no timetable")
    service_day, known_day = given_days(cells, source)
    actual_day = cells.days("actual_date")
    actual = cells.times("actual", np.fmin(actual_day, known_day))
    actual = clock.on_days(cells, "actual", actual, actual_day, 0)
    if cells.layout.both_events:
        cells.filter_out(~actual.present)
    cells.reject(~actual.present, f"{label} is empty")
    cells.reject(~actual.timed, f"{label} has no time of day")
    if actual.undated.any():
        if np.isnan(service_day).all():
            service_day = day_for_all(cells, "actual", known_day, actual)
        if not day_starts:
            note_runs_past_midnight(cells, "actual", train, service_day, actual)
        actual = clock.on_days(cells, "actual", actual, service_day, day_starts)
        cells.reject(actual.undated, "the row has no date")
    actual_s, actual_again = actual.utc(cells.reading.zone)
    # A guess would shuffle two hours' trains into one, with headways that never were.
    cells.reject(actual_again > actual_s, f"{label} is in the hour that the clocks repeat")
    service_day = service_days(cells, "actual", service_day, actual, actual_s, day_starts)
    return Timing(service_day, actual_s, actual_s)


def _plan_only(cells: Cells, late_s: Floats) -> Bools:
    """A status like `scheduled` marks a copy of the plan, unless such rows have delays too."""
    rows = cells.says("status", "plan_only") & ~np.isnan(late_s)
    if not rows.any() or np.any(late_s[rows]):
        return np.zeros(len(cells), dtype=bool)
    cells.note(
        f"Rows whose {cells.label('status')} says that they only give the plan are unmeasured; "
        'status = "" under `columns` takes them as on time.'
    )
    return rows


def _forecast(cells: Cells) -> Bools:
    """A column named forecast may hold the forecast times themselves, which are not used."""
    texts = distinct(cells.raw("forecast"))[0]
    if pc.any(pc.match_substring_regex(texts, r"\d:?\d\d")).as_py():
        return cells.says("status", "forecast")
    return cells.says("status", "forecast") | (cells.flags("forecast", "forecast") == 1)


def _delay(cells: Cells) -> Floats:
    """Seconds of delay, in a log that gives them in place of the actual time."""
    layout = cells.layout
    if layout.has("actual"):
        return np.full(len(cells), np.nan)
    if layout.has("delay_s"):
        return cells.numbers("delay_s", 1)
    if layout.has("delay_min"):
        return cells.numbers("delay_min", 60) * 60
    delay_s, minutes = cells.numbers("delay", 1), cells.numbers("delay", 60)
    unitless = (delay_s == minutes) & (delay_s != 0)
    if unitless.any():
        name = cells.label("delay")
        raise cells.error(
            "delay",
            f"the unit is not stated. Set delay_s = {name!r} or delay_min = {name!r} under "
            "[passages.columns].",
            int(np.argmax(unitless)),
        )
    return delay_s
