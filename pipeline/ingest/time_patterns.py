"""Times in a `strptime` pattern that the settings give."""

import re
from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Floats
from pipeline.common.local_time import DAY_S
from pipeline.common.sql import literal
from pipeline.ingest.expressions.sealed import query
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.values.dates import date_in_name
from pipeline.ingest.values.numeric_times import midnight_of
from pipeline.ingest.values.text import Ambiguous, distinct, floats, mask, without_placeholders
from pipeline.ingest.values.times import Times, midnight
from pipeline.ingest.values.zones import offsets

_YEAR, _MONTH, _DAY = "%-?[YyGcx]", "%-?[mbBhj]", "%-?[dej]"
_ZONE_LETTERS = r"^(?P<time>.*[\d ])(?P<letters>[A-Z]{1,5})$"
_YEAR_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)(?:[-_.年]?(0[1-9]|1[0-2]))?(?!\d)")


def lacks_year(pattern: str) -> bool:
    """Whether the pattern gives a day, but not its year."""
    return bool(re.search(_DAY, pattern)) and not re.search(_YEAR, pattern)


def day_named(place: Place, pattern: str) -> date | None:
    """The date in the name of the sheet or file, or else the middle of its month or year."""
    names = [(name or "").rpartition("/")[2] for name in (place.part, place.file)]
    if day := date_in_name(names[0]) or date_in_name(names[1]):
        return day
    for name in names:
        if len(found := _YEAR_IN_NAME.findall(name)) == 1:
            year, month = found[0]
            if month:
                return date(int(year), int(month), 16)
            if re.search(_MONTH, pattern):
                return date(int(year), 7, 2)
    return None


def read_by_pattern(
    cells: pa.Array, pattern: str, near: Floats | None = None, zone: str | None = None
) -> Times:
    """A cell that does not fit the pattern is unreadable.

    A day with no year is put in the year that brings it nearest to its row's time in `near`.
    """
    texts, places = distinct(cells)
    texts = without_placeholders(texts)
    filled = mask(texts.is_valid())[places]
    offset = np.full(len(cells), 0.0 if re.search("%[zZ]", pattern) else np.nan)
    if pattern.endswith("%Z"):  # DuckDB takes BST for Bangladesh, and PST for summer time too
        letters = pc.struct_field(pc.extract_regex(texts, _ZONE_LETTERS), "letters")
        offset = np.nan_to_num(offsets(letters.take(places), zone), posinf=np.inf)
        texts = pc.replace_substring_regex(texts, _ZONE_LETTERS, r"\1UTC")
    seconds = np.where(np.isinf(offset), np.nan, _parsed(texts, pattern)[places])
    dated = lacks_year(pattern) or bool(re.search(_YEAR, pattern))
    if lacks_year(pattern):
        seconds = _nearest(seconds, np.full(len(cells), np.nan) if near is None else near, pattern)
    return Times.of(
        seconds if dated else seconds - midnight(seconds),
        dated=dated,
        timed=bool(re.search("%-?[HITXc]", pattern)),
        offset=np.where(np.isinf(offset), np.nan, offset),
        filled=filled,
    )


def _parsed(texts: pa.Array, pattern: str) -> Floats:
    """A day with no year is put in a leap year, which has them all."""
    text, pattern = (
        ("'2000 ' || text", f"%Y {pattern}") if lacks_year(pattern) else ("text", pattern)
    )
    sql = f"SELECT epoch(try_strptime({text}, {literal(pattern)})) FROM rows"
    try:
        return floats(query(sql, pa.table({"text": texts}))[0].combine_chunks())
    except duckdb.Error as error:
        raise Ambiguous(f"{str(error).splitlines()[0]}. Mend time_format.") from None


def _nearest(seconds: Floats, near: Floats, pattern: str) -> Floats:
    """The times of the year 2000, each moved to the nearest year, or month if it names none."""
    present = ~np.isnan(seconds)
    if present.any() and np.isnan(near).all():
        raise Ambiguous(
            f"time_format {pattern!r} has no year. Name the date's column as service_date, set "
            "date = 2025-04-01 for the source, or put such a date in the name of the file.",
            int(np.argmax(present)),
        )
    day, known = (pd.to_datetime(midnight(times), unit="s") for times in (seconds, near))
    if re.search("%-?j", pattern):
        first_months, days_on = known.year * 12, day.day_of_year - 1
    elif re.search(_MONTH, pattern):
        first_months, days_on = known.year * 12 + day.month - 1, day.day - 1
    else:
        first_months, days_on = known.year * 12 + known.month - 1, day.day - 1
    step = 12 if re.search(_MONTH, pattern) else 1
    months = np.asarray(first_months, float) + np.array([[-step], [0], [step]])
    starts = midnight_of(months // 12 * 10**4 + (months % 12 + 1) * 100 + 1)
    options = starts + np.asarray(days_on, float) * DAY_S + seconds % DAY_S
    nearest = np.take_along_axis(options, np.abs(options - near).argmin(axis=0)[None], axis=0)[0]
    # 29 February of a common year has run on into March.
    moved = pd.to_datetime(midnight(nearest), unit="s")
    exists = (
        moved.day_of_year == day.day_of_year if re.search("%-?j", pattern) else moved.day == day.day
    )
    return np.where(exists, nearest, np.nan)
