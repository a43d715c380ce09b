"""What a row of a passage log means: its service date, its two instants, and whether it ran."""

import re
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Bools, Floats
from pipeline.common import local_time
from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.kinds.passages.timetable import Timetable
from pipeline.ingest.values.dates import readings, seconds_of
from pipeline.ingest.values.text import distinct, floats, fold, mask, tidy
from pipeline.ingest.values.times import Times, dates, instants, midnight
from pipeline.ingest.vocabulary import EVENTS, words

_DATE_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.年]?(\d\d)[-_.月]?(\d\d)(?!\d)")


class DateMissing(InputError):
    """The times are times of day, and nothing gives their date."""


def date_in_name(name: str) -> date | None:
    """The date in the name of a file or sheet, if it has just one."""
    found = _DATE_IN_NAME.findall(tidy(name.rpartition("/")[2]))
    return readings("".join(found[0])).get("") if len(found) == 1 else None


class _Timing(NamedTuple):
    """When each row's train passed. Instants are in UTC, and days are midnights on the wall."""

    service_day: Floats
    planned_s: Floats
    actual_s: Floats


def passage_rows(
    cells: Cells, source: PassagesSource, timetable: Timetable | None
) -> dict[str, pa.Array]:
    """The stored columns of every row. Rows that make no sense are rejected in `cells`."""
    _keep_the_event(cells, source)
    train, point = cells.names("train", required=True), cells.names("point", required=True)
    labels = {"track": _track(cells), "class": cells.names("class")}
    cancelled = _cancelled(cells)
    if cells.layout.has_timetable:
        timing, found = _against_the_plan(cells, source, timetable, train, point, cancelled)
        if "point" in found:
            point = pc.coalesce(found.pop("point"), point.cast(pa.string()))
        labels |= {name: pc.coalesce(labels[name].cast(pa.string()), found[name]) for name in found}
    else:
        timing = _without_a_plan(cells, source, train, cancelled)
    return {
        "service_date": dates(timing.service_day),
        "train": train,
        "point": point,
        **labels,
        "tracked": labels["track"].is_valid(),
        "line": cells.names("two_way_line"),
        "unplanned": pa.repeat(not cells.layout.has_timetable, len(cells)),
        "planned_at": instants(timing.planned_s),
        "actual_at": instants(timing.actual_s),
        "cancelled": pa.array(cancelled),
        "episode_label": cells.names("episode"),
    }


def _against_the_plan(
    cells: Cells,
    source: PassagesSource,
    timetable: Timetable | None,
    train: pa.DictionaryArray,
    point: pa.DictionaryArray,
    cancelled: Bools,
) -> tuple[_Timing, dict[str, pa.Array]]:
    """The times of a log with a plan, and the tracks and classes that a timetable file gives."""
    layout, zone, day_starts = cells.layout, cells.reading.zone, source.day_starts_s
    service_day, known_day = _days(cells, source)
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
        planned = _dated(cells, "planned", planned, planned_day, 0)
    if layout.both_events or timetable:
        cells.filter_out(~planned.present & ~measured)
    absent = (
        "the timetable has no time for it" if timetable else f"{cells.label('planned')} is empty"
    )
    cells.reject(~planned.present, absent)
    for column, times in (("planned", planned), ("actual", actual)):
        cells.reject(times.present & ~times.timed, f"{cells.label(column)} has no time of day")

    if planned.undated.any():
        if np.isnan(service_day).all() and not (actual.present & actual.dated).any():
            service_day = _day_for_all(cells, "planned", known_day, planned)
        if not day_starts:
            _note_runs_past_midnight(cells, "planned", train, service_day, planned)
        planned = _dated(cells, "planned", planned, service_day, day_starts)
        planned = _near(planned, actual.wall(zone), zone)
        cells.reject(planned.undated, "the row has no date")
    if actual.undated.any():
        actual = _near(actual, planned.wall(zone), zone)
    planned_s, actual_s = _instants(planned, actual, zone)
    actual_s = np.where(actual.present, actual_s, planned_s + delay_s)
    actual_s[cancelled | _forecast(cells)] = np.nan

    late_s = actual_s - planned_s
    if np.any(at_midnight & (np.abs(late_s) > 3600)):
        cells.note(
            "Some actual times are exactly 0:00, over an hour from the plan, and are read as "
            "midnight. If that stands for no time, empty it with nullif() under `computed`."
        )
    too_late = f"implausible delay: over max_delay_s = {source.max_delay_s:g}"
    cells.reject(late_s > source.max_delay_s, too_late)
    too_early = f"implausible delay: earlier than max_early_s = {source.max_early_s:g}"
    cells.reject(late_s < -source.max_early_s, too_early)
    service_day = _service_days(cells, "planned", service_day, planned, planned_s, day_starts)
    return _Timing(service_day, planned_s, actual_s), found


def _without_a_plan(
    cells: Cells, source: PassagesSource, train: pa.DictionaryArray, cancelled: Bools
) -> _Timing:
    """The actual time stands in for the planned one, by which rows are ordered and told apart.

    So a row with no measured time has no place in the log, and is rejected.
    """
    label, day_starts = cells.label("actual"), source.day_starts_s
    cells.reject(cancelled, "the train is cancelled, and the log has no timetable")
    cells.reject(_forecast(cells), f"{label} is only a forecast, and the log has no timetable")
    service_day, known_day = _days(cells, source)
    actual_day = cells.days("actual_date")
    actual = cells.times("actual", np.fmin(actual_day, known_day))
    actual = _dated(cells, "actual", actual, actual_day, 0)
    cells.reject(~actual.present, f"{label} is empty")
    cells.reject(~actual.timed, f"{label} has no time of day")
    if actual.undated.any():
        if np.isnan(service_day).all():
            service_day = _day_for_all(cells, "actual", known_day, actual)
        if not day_starts:
            _note_runs_past_midnight(cells, "actual", train, service_day, actual)
        actual = _dated(cells, "actual", actual, service_day, day_starts)
        cells.reject(actual.undated, "the row has no date")
    actual_s, actual_again = actual.utc(cells.reading.zone)
    # A guess would shuffle two hours' trains into one, with headways that never were.
    cells.reject(actual_again > actual_s, f"{label} is in the hour that the clocks repeat")
    service_day = _service_days(cells, "actual", service_day, actual, actual_s, day_starts)
    return _Timing(service_day, actual_s, actual_s)


def _service_days(
    cells: Cells, column: str, given: Floats, times: Times, utc_s: Floats, day_starts: float
) -> Floats:
    """The service days that are given, and elsewhere the days of the column's own times."""
    days = given
    if np.isnan(given).any():
        own_day = midnight(times.wall(cells.reading.zone) - day_starts)
        days = np.where(np.isnan(given), own_day, given)
    cells.reject(np.abs(utc_s - days) > 10 * DAY_S, f"{column} is far from the service date")
    return days


def _keep_the_event(cells: Cells, source: PassagesSource) -> None:
    """Where arrivals and departures have rows of their own, leaves out the other kind."""
    other = EVENTS[cells.layout.event == "departure"]
    rows = cells.says("event", other)
    cells.filter_out(rows)
    if rows.any() and not source.event:
        cells.note(f'{cells.layout.event.title()}s are used; event = "{other}" changes it.')


def _track(cells: Cells) -> pa.Array:
    track = cells.names("track")
    if not cells.layout.has("planned_track"):
        return track
    return pc.coalesce(track.cast(pa.string()), cells.names("planned_track").cast(pa.string()))


def _cancelled(cells: Cells) -> Bools:
    """A hand-kept sheet often has the word in place of the time."""
    cancelled = (cells.flags("cancelled", "cancelled") == 1) | cells.says("status", "cancelled")
    actual = cells.raw("actual")
    if actual.type == pa.string():
        wordy = pc.invert(pc.less(pc.ascii_ltrim_whitespace(actual), "A"))
        said = pc.unique(actual.filter(wordy)).to_pylist()
        if said := [text for text in said if fold(text) in words("cancelled")]:
            rows = pc.is_in(actual, pa.array(said))
            cells.replace("actual", pc.if_else(rows, None, actual))
            cancelled |= mask(rows)
    return cancelled


def _forecast(cells: Cells) -> Bools:
    """A column named forecast may hold the forecast times themselves, which are not used."""
    texts = distinct(cells.raw("forecast"))[0]
    if pc.any(pc.match_substring_regex(texts, r"\d:?\d\d")).as_py():
        return cells.says("status", "forecast")
    return cells.says("status", "forecast") | (cells.flags("forecast", "forecast") == 1)


def _days(cells: Cells, source: PassagesSource) -> tuple[Floats, Floats]:
    """Each row's service day; and the same, or else the day that is set or in the file's name."""
    service_day = cells.days("service_date")
    place = cells.reading.sheet.place
    day = source.date or date_in_name(place.part or "") or date_in_name(place.file)
    if day is None or cells.layout.has("service_date"):
        return service_day, service_day
    return service_day, np.full(len(cells), seconds_of(day))


def _day_for_all(cells: Cells, column: str, known_day: Floats, times: Times) -> Floats:
    if cells.layout.has("service_date") or cells.layout.has(f"{column}_date"):
        return known_day
    if np.isnan(known_day).all() and np.any(times.undated & cells.usable):
        if np.any(times.dated & times.present):
            return known_day
        error = cells.error(
            "actual" if cells.layout.wide else column,
            "the times have no date. Name the date's column as service_date, set date = "
            "2025-04-01 for the source, or put such a date in the name of the file or sheet.",
            int(np.argmax(times.undated)),
        )
        raise DateMissing(*error.args)
    if not getattr(cells.reading.source, "date", None):
        cells.note("The date is taken from the name of the file or sheet; `date` changes it.")
    return known_day


def _note_runs_past_midnight(
    cells: Cells, column: str, train: pa.DictionaryArray, day: Floats, times: Times
) -> None:
    run = pd.MultiIndex.from_arrays([floats(train.indices), day])
    late, early = (times.undated & (np.abs(times.seconds / 3600 - h) <= 1) for h in (23, 1))
    if len(run[early].dropna().intersection(run[late])):
        verb = "planned" if column == "planned" else "seen"
        cells.note(
            f"Some trains are {verb} both just before and just after midnight on one date. If "
            'the second means the next day, set day_starts = "03:00".'
        )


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


def _dated(cells: Cells, column: str, times: Times, day: Floats, day_starts: float) -> Times:
    """The column's bare times of day, put on their days."""
    if not times.undated.any():
        return times
    if cells.layout.time_formats.get(column) == "gtfs_seconds":
        # GTFS counts from twelve hours before noon, which is not midnight when the clocks change.
        noon = day + DAY_S / 2
        offset = noon - local_time.to_utc(noon, cells.reading.zone)[0]
        times = replace(times, offset=np.where(times.undated, offset, times.offset))
    return times.on(day + DAY_S * (times.seconds < day_starts))


def _near(times: Times, wall: Floats, zone: str) -> Times:
    """Each bare time of day on the day that puts it nearest to `wall`."""
    in_utc = local_time.to_utc(wall, zone)[0]
    reference = np.where(np.isnan(times.offset), wall, in_utc + times.offset)
    return times.on(np.round((reference - times.seconds) / DAY_S) * DAY_S)


def _instants(planned: Times, actual: Times, zone: str) -> tuple[Floats, Floats]:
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
