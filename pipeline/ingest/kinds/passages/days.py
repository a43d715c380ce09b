"""Which service date a row of a passage log belongs to."""

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.arrays import Floats
from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.values.dates import date_in_name, seconds_of
from pipeline.ingest.values.text import floats
from pipeline.ingest.values.times import Times, midnight


class DateMissing(InputError):
    """The times are times of day, and nothing gives their date."""


def given_days(cells: Cells, source: PassagesSource) -> tuple[Floats, Floats]:
    """Each row's service day; and the same, or else the day that is set or in the file's name."""
    service_day = cells.days("service_date")
    place = cells.reading.sheet.place
    day = source.date or date_in_name(place.part or "") or date_in_name(place.file)
    if day is None or cells.layout.has("service_date"):
        return service_day, service_day
    return service_day, np.full(len(cells), seconds_of(day))


def day_for_all(cells: Cells, column: str, known_day: Floats, times: Times) -> Floats:
    """The days of a log that has no service dates. Raises DateMissing if nothing gives them."""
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


def service_days(
    cells: Cells, column: str, given: Floats, times: Times, utc_s: Floats, day_starts: float
) -> Floats:
    """The service days that are given, and elsewhere the days of the column's own times."""
    days = given
    if np.isnan(given).any():
        own_day = midnight(times.wall(cells.reading.zone) - day_starts)
        days = np.where(np.isnan(given), own_day, given)
    cells.reject(np.abs(utc_s - days) > 10 * DAY_S, f"{column} is far from the service date")
    return days


def note_runs_past_midnight(
    cells: Cells, column: str, train: pa.DictionaryArray, day: Floats, times: Times
) -> None:
    """Points to `day_starts` where a train seems to run on both ends of one date."""
    run = pd.MultiIndex.from_arrays([floats(train.indices), day])
    late, early = (times.undated & (np.abs(times.seconds / 3600 - h) <= 1) for h in (23, 1))
    if len(run[early].dropna().intersection(run[late])):
        verb = "planned" if column == "planned" else "seen"
        cells.note(
            f"Some trains are {verb} both just before and just after midnight on one date. If "
            'the second means the next day, set day_starts = "03:00".'
        )
