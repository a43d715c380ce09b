"""Times as cells spell them: with or without a date, a time of day and an offset."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calibration.arrays import Bools, Floats
from pipeline.common import local_time
from pipeline.common.local_time import DAY_S
from pipeline.ingest.values.dates import FIRST_YEAR, LAST_YEAR, DateOrder, seconds_of
from pipeline.ingest.values.text import (
    Ambiguous,
    distinct,
    each_distinct,
    floats,
    mask,
    without_placeholders,
)
from pipeline.ingest.values.zones import offsets

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_EARLIEST, _LATEST = seconds_of(date(FIRST_YEAR, 1, 1)), seconds_of(date(LAST_YEAR, 12, 31))
_LAST_HOUR = 72
_NUMBER = r"^-?\d+([.,]\d*)?([eE]\+?\d\d?)?$"
_CLOCK = (
    r"(?i)^(?P<date>.*?)(?:^|,? |T|_|:|日| ?\(\pL+\) ?)(?P<half>午前|午後)? ?"
    r"(?P<hour>\d\d?)[:時h](?P<minute>\d\d)(?:[:分](?P<second>\d\d(?:[.,]\d+)?)秒?|分)?"
    r" ?(?P<meridiem>[ap]\.?m\.?)? ?(?P<zone>[a-z+-].*)?$"
)
_RESPELLINGS = (
    (r"^(\d{8})[T _](\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4"),
    (r"^(\d{8})[T _](\d\d)(\d\d)($|[Z+-])", r"\1 \2:\3\4"),
    (r"時(\d)分", r"時0\1分"),
    (r"分(\d)秒", r"分0\1秒"),
    (r"\(([A-Z]{3,4})\)$", r"\1"),
)
# What databases and programs write where they have no time.
_ZERO_DATE = (
    r"^((0000-00-00|0001-01-01|1753-01-01|1899-12-3[01]|1900-01-01)([ T]00:00[0:.]*(Z| ?[+-].*)?)?"
    r"|9999-12-31.*)$"
)
_ZERO_DAYS = [
    seconds_of(date(*day))
    for day in ((1, 1, 1), (1753, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1))
]


@dataclass(frozen=True)
class Times:
    """A column of times as they are written."""

    seconds: Floats
    """From 1970 on the writer's clock where dated, else into the day. NaN where there is none."""
    dated: Bools
    timed: Bools
    """False for a date without a time of day."""
    offset: Floats
    """Seconds ahead of UTC; NaN where the cell does not say."""
    unreadable: Bools

    @classmethod
    def of(
        cls,
        seconds: Floats,
        *,
        dated: Bools | bool,
        timed: Bools | bool = True,
        offset: Floats | float = np.nan,
        filled: Bools | None = None,
    ) -> Self:
        """Times from their parts. A filled cell whose time is absent or absurd is unreadable."""
        dated = np.broadcast_to(dated, seconds.shape)
        sane = dated & (seconds >= _EARLIEST) & (seconds <= _LATEST)
        if not dated.all():
            sane |= ~dated & (seconds >= 0) & (seconds < _LAST_HOUR * 3600)
        return cls(
            seconds if sane.all() else np.where(sane, seconds, np.nan),
            dated,
            np.broadcast_to(timed, seconds.shape),
            np.broadcast_to(offset, seconds.shape),
            (~np.isnan(seconds) if filled is None else filled) & ~sane,
        )

    @property
    def present(self) -> Bools:
        """Where there is a time."""
        return ~np.isnan(self.seconds)

    @property
    def undated(self) -> Bools:
        """Where there is a time of day and no date."""
        return self.present & ~self.dated

    def take(self, places: NDArray[Any]) -> "Times":
        """The times at these places."""
        return Times(*(part[places] for part in vars(self).values()))

    def where(self, chosen: Bools, other: "Times") -> "Times":
        """These times where `chosen`, else the others."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Times(*(np.where(chosen, ours, theirs) for ours, theirs in pairs))

    def on(self, day: Floats) -> "Times":
        """With each bare time of day put on the given midnight, if there is one."""
        movable = self.undated & ~np.isnan(day)
        seconds = np.where(movable, self.seconds + day, self.seconds)
        return replace(self, seconds=seconds, dated=self.dated | movable)

    def wall(self, zone: str) -> Floats:
        """What the zone's clocks showed at each dated time."""
        wall = np.where(self.dated, self.seconds, np.nan)
        naive = np.isnan(self.offset)
        return (
            wall
            if naive.all()
            else np.where(naive, wall, local_time.to_wall(wall - self.offset, zone))
        )

    def utc(self, zone: str) -> tuple[Floats, Floats]:
        """The first and last moment that each dated time may mean."""
        wall = self.seconds if self.dated.all() else np.where(self.dated, self.seconds, np.nan)
        naive = np.isnan(self.offset)
        if not naive.any():
            return wall - self.offset, wall - self.offset
        first, last = local_time.to_utc(wall, zone)
        if naive.all():
            return first, last
        return np.where(naive, first, wall - self.offset), np.where(naive, last, wall - self.offset)


def read_times(
    cells: pa.Array, order: DateOrder, numeric: Callable[[Floats], Times], zone: str | None = None
) -> Times:
    """Reads typed cells and every spelling. Cells that hold a bare number go to `numeric`."""
    cells = _typed_if_iso(cells)
    if pa.types.is_duration(cells.type):
        return Times.of(typed_seconds(cells), dated=False)
    if pa.types.is_timestamp(cells.type):
        seconds = typed_seconds(cells)
        if not np.all((seconds > 0) & (seconds < _LATEST)):
            never = np.isin(seconds, _ZERO_DAYS) | (seconds >= seconds_of(date.max))
            seconds = np.where(never, np.nan, seconds)
        times = Times.of(seconds, dated=True, offset=0.0 if cells.type.tz else np.nan)
        return _without_unix_zero(times, zone)
    values, places = distinct(cells)
    values = without_placeholders(values)
    values = pc.if_else(pc.match_substring_regex(values, _ZERO_DATE), None, values)
    try:
        return _without_unix_zero(_written(values, order, numeric, zone), zone).take(places)
    except Ambiguous as error:
        error.row = int(np.argmax(places == error.row))
        raise


def _written(
    texts: pa.Array, order: DateOrder, numeric: Callable[[Floats], Times], zone: str | None
) -> Times:
    numbers = bare_numbers(texts)
    is_number = ~np.isnan(numbers)
    if not is_number.any():
        return _spelled(texts, order, zone)
    try:
        times = numeric(numbers)
    except Ambiguous as doubt:
        raise Ambiguous(f"{texts[doubt.row].as_py()!r} {doubt}", doubt.row) from None
    if is_number.sum() + texts.null_count == len(texts):
        return times
    return times.where(is_number, _spelled(pc.if_else(is_number, None, texts), order, zone))


def _without_unix_zero(times: Times, zone: str | None) -> Times:
    """Unix time 0 stands for no time, also once it is written out, in UTC or in the zone."""
    if not np.any(times.dated & (times.seconds < DAY_S)):
        return times
    zero = times.dated & (times.seconds == 0) | (times.utc(zone or "UTC")[0] == 0)
    return replace(times, seconds=np.where(zero, np.nan, times.seconds))


def typed_seconds(cells: pa.Array) -> Floats:
    """Arrow's timestamps or durations in seconds."""
    return floats(cells.cast(pa.int64())) / _PER_SECOND[cells.type.unit]


def bare_numbers(texts: pa.Array) -> Floats:
    """The number of each tidy text that is nothing but one, else NaN."""
    numbers = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None)
    return floats(pc.replace_substring(numbers, ",", "."))


def _typed_if_iso(cells: pa.Array) -> pa.Array:
    """The fast path: a column of nothing but ISO timestamps."""
    if pa.types.is_string(cells.type) and (pc.min(pc.binary_length(cells)).as_py() or 0) > 15:
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                cells.slice(0, 64).cast(pa.timestamp("us", zone))  # failing late is slow
                return cells.cast(pa.timestamp("us", zone))
    return cells


def _spelled(texts: pa.Array, order: DateOrder, zone: str | None) -> Times:
    parts = pc.extract_regex(texts, _CLOCK)
    if parts.null_count > texts.null_count:
        for odd, usual in _RESPELLINGS:
            texts = pc.replace_substring_regex(texts, odd, usual)
        parts = pc.extract_regex(texts, _CLOCK)
    timed = mask(parts.is_valid())

    def part(name: str) -> pa.Array:
        found = pc.struct_field(parts, name)
        return pc.if_else(pc.equal(found, ""), None, found)

    hour, minute = floats(part("hour")), floats(part("minute"))
    second = np.nan_to_num(floats(pc.replace_substring(part("second"), ",", ".")))
    half = pc.coalesce(part("meridiem"), part("half"))
    added = each_distinct(half, lambda word: 12.0 * (word[0] in "pP" or word == "午後"), np.nan)
    halved = ~np.isnan(added)
    offset = offsets(part("zone"), zone)
    sound = (minute < 60) & (second < 61) & (hour < _LAST_HOUR) & ~np.isinf(offset)
    sound &= ~halved | (hour <= 12)
    clock = np.where(halved, hour % 12 + added, hour) * 3600 + minute * 60 + second
    clock = np.where(timed, np.where(sound, clock, np.nan), 0)

    days, places = distinct(pc.if_else(timed, part("date"), texts))
    try:
        midnight = np.array(order.read(days.to_pylist()))[places]
    except Ambiguous as error:
        error.row = int(np.argmax(places == error.row))
        raise
    dated = mask(days.is_valid())[places]
    seconds = np.where(dated, midnight + clock, np.where(timed, clock, np.nan))
    offset = np.where(np.isinf(offset), np.nan, offset)
    return Times.of(seconds, dated=dated, timed=timed, offset=offset, filled=mask(texts.is_valid()))


def instants(seconds: Floats) -> pa.Array:
    """Seconds from 1970 in UTC as Arrow's timestamps; NaN is null."""
    absent = ~(np.abs(seconds) < 2 * _LATEST)
    micros = np.rint(np.where(absent, 0, seconds) * 1e6).astype(np.int64)
    return pa.array(micros, pa.timestamp("us", "UTC"), mask=absent)


def dates(midnights: Floats) -> pa.Array:
    """Midnights as Arrow's dates; NaN is null."""
    absent = np.isnan(midnights)
    days = (np.where(absent, 0, midnights) / DAY_S).astype(np.int32)
    return pa.array(days, pa.date32(), mask=absent)


def midnight(seconds: Floats) -> Floats:
    """The start of each time's day."""
    return np.floor(seconds / DAY_S) * DAY_S
