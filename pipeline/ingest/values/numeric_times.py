"""Times written as bare numbers, and which of the usual formats a column of them is in."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Floats
from pipeline.common.local_time import DAY_S
from pipeline.ingest.values.text import Ambiguous
from pipeline.ingest.values.times import Times

_SPREADSHEET_1970 = 25_569
_SMALL = 10**6
# Nine in ten, so that a few mistyped cells do not change how the others are read.
_MOST = 0.9
NO_STAMP = (0, -1, 2**31 - 1, 2**32 - 1, -(2.0**63), -62_135_596_800)
"""What programs write among full dates and times where they have none."""


def _clock(hhmmss: Floats, hours: int) -> Floats:
    hour, minute, second = hhmmss // 10**4, hhmmss // 100 % 100, hhmmss % 100
    sound = (hour < hours) & (minute < 60) & (second < 60)
    return np.where(sound, hour * 3600 + minute * 60 + second, np.nan)


def midnight_of(yyyymmdd: Floats) -> Floats:
    """The start of each date that is written as eight digits; NaN if there is no such date."""
    month, day = yyyymmdd // 100 % 100, yyyymmdd % 100
    sound = (yyyymmdd < 10**8) & (month >= 1) & (month <= 12) & (day >= 1) & (day % 1 == 0)
    months = np.where(sound, (yyyymmdd // 10**4 - 1970) * 12 + month - 1, 0).astype(np.int64)
    start, end = ((months + n).astype("M8[M]").astype("M8[D]").astype(np.int64) for n in (0, 1))
    return np.where(sound & (start + day <= end), (start + day - 1) * DAY_S, np.nan)


def _stamp(yyyymmddhhmmss: Floats) -> Floats:
    return midnight_of(yyyymmddhhmmss // 10**6) + _clock(yyyymmddhhmmss % 10**6, 24)


def _placeholders(numbers: Floats, form: str) -> tuple[float, ...]:
    """The numbers that stand for no time. As a time of day, 0 is midnight."""
    if form == "hhmm":
        return (-1, 9999)
    if form == "hhmmss":
        return (-1, 999_999)
    if form in ("seconds", "gtfs_seconds", "minutes"):
        return (-1,)
    return (-1,) if form == "spreadsheet" and not np.any(numbers >= 3) else NO_STAMP


def read_numeric(numbers: Floats, form: str) -> Times:
    """The times that these numbers mean in the named format."""
    filled = ~np.isnan(numbers) & ~np.isin(numbers, _placeholders(numbers, form))
    numbers = np.where(filled, numbers, np.nan)
    if form in ("unix_s", "unix_ms"):
        seconds = numbers / (1000 if form == "unix_ms" else 1)
        seconds[np.abs(seconds) < DAY_S] = np.nan
        return Times.of(seconds, dated=True, offset=0.0, filled=filled)
    if form in ("seconds", "gtfs_seconds"):
        return Times.of(numbers, dated=False)
    if form == "minutes":
        return Times.of(numbers * 60, dated=False)
    if form in ("hhmm", "hhmmss"):
        seconds = _clock(numbers * (100 if form == "hhmm" else 1), 48)
        return Times.of(np.where(numbers % 1 == 0, seconds, np.nan), dated=False, filled=filled)
    if form == "spreadsheet":
        dated = numbers >= 3
        seconds = np.round(np.where(dated, numbers - _SPREADSHEET_1970, numbers) * DAY_S, 3)
        # A serial number is printed to a few decimals, which leaves its seconds a little off.
        coarse = np.all(np.abs(numbers * 1e5 - np.round(numbers * 1e5))[filled] < 1e-4)
        whole = coarse or np.all(np.abs(seconds - np.round(seconds))[filled] < 0.05)
        timed = ~dated | np.any(numbers % 1 > 0)
        return Times.of(np.round(seconds) if whole else seconds, dated=dated, timed=timed)
    if form == "yyyymmdd":
        return Times.of(midnight_of(numbers), dated=True, timed=False, filled=filled)
    digits = numbers * (1 if form.endswith("ss") else 100)
    century = 0 if form.startswith("yyyy") else np.where(digits < 69e10, 20e12, 19e12)
    return Times.of(_stamp(digits + century), dated=True, filled=filled)


def guess_format(numbers: Floats, others: Floats, days: Floats | None) -> str:
    """The format of a column of numbers. Raises Ambiguous, to follow a cell, where two fit.

    `others` are the numbers of the file's other time columns, which are written alike if they
    are of like size. `days` are the dates that the rows have besides, if any.
    """
    telling = ~np.isnan(numbers) & ~np.isin(numbers, NO_STAMP)
    if telling.any():
        numbers = np.where(telling, numbers, np.nan)
    row = int(np.argmax(~np.isnan(numbers)))
    size = float(np.nanmedian(numbers))
    pool = np.concatenate([numbers, others])
    pool = pool[pool < _SMALL] if size < _SMALL else pool[(pool > size / 5) & (pool < size * 5)]

    def fitting(*forms: str) -> list[str]:
        return [form for form in forms if read_numeric(pool, form).present.mean() >= _MOST]

    if size <= -_SMALL:  # before 1970
        return "unix_s" if size > -1e10 else "unix_ms"
    if size >= 1e13:
        return "yyyymmddhhmmss"
    if size >= 1e12:
        return "unix_ms"
    if size >= 1e10:
        forms = fitting("yyyymmddhhmm", "yymmddhhmmss") or ["unix_ms"]
    elif size >= 1e8:
        # As Unix seconds, 2100000000 and above would lie after 2035.
        forms = fitting("yymmddhhmm") + (["unix_s"] if size < 2.1e9 else []) or ["yymmddhhmm"]
    elif size >= _SMALL:
        return "yyyymmdd"
    elif (size < 3 and np.any(pool % 1 > 0)) or (
        15_000 < size < 80_000 and _are_serial_days(pool, days)
    ):
        return "spreadsheet"
    elif days is None:
        return "seconds"
    elif size < 30 and np.any(pool % 1 > 0):
        raise Ambiguous(
            'may be hours and minutes, or decimal hours. Set time_format = "%H.%M" '
            "for the first, or write the times with a colon.",
            row,
        )
    else:
        forms = ["seconds", *fitting("hhmm", "hhmmss")[:1]]
        forms += ["minutes"] if np.quantile(pool, _MOST) < 48 * 60 else []
    if len(forms) > 1:
        choices = " or ".join(f'"{form}"' for form in forms)
        raise Ambiguous(f"can be read in several ways. Set time_format = {choices}.", row)
    return forms[0]


def has_stamps(cells: pa.Array) -> bool:
    """Whether some cell holds a date with its time, as a number or in writing."""
    stamps = pc.match_substring_regex(cells.cast(pa.string()), r"^\d{9}|\d+[-/.]\w+[-/.]\d+")
    return bool(pc.any(stamps).as_py())


def _are_serial_days(numbers: Floats, days: Floats | None) -> bool:
    """Rather than seconds into the day, of which at least the planned ones are whole."""
    if days is None or np.mean(numbers % 1 > 0) > 0.75:
        return True
    known = np.unique(days[~np.isnan(days)]) / DAY_S + _SPREADSHEET_1970
    near = np.isin(np.floor(numbers), np.concatenate([known - 1, known, known + 1]))
    return bool(near.mean() >= _MOST)
