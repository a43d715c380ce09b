"""What a column holds, judged by its cells alone."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibration.arrays import Floats, Ints
from pipeline.common.local_time import DAY_S
from pipeline.ingest.values.dates import DateOrder
from pipeline.ingest.values.numeric_times import guess_format, read_numeric
from pipeline.ingest.values.text import Ambiguous, distinct, fold, mask, without_placeholders
from pipeline.ingest.values.times import Times, bare_numbers, read_times
from pipeline.ingest.vocabulary import words

_MOST = 0.9
_PADDED = {"hhmm": r"^[0-2]\d[0-5]\d$", "hhmmss": r"^[0-2]\d[0-5]\d[0-5]\d$"}
_SMALLEST_STAMP = 10**7


class Holds(Enum):
    """The kinds of content."""

    NOTHING = auto()
    FLAGS = auto()
    DATES = auto()
    TIMES = auto()
    NUMBERS = auto()
    NAMES = auto()


@dataclass(frozen=True)
class Content:
    """One column of a sample."""

    holds: Holds
    codes: Ints
    """Equal cells have equal codes, and empty ones −1."""
    numbers: Floats
    """The cells that are bare numbers; NaN elsewhere."""
    seconds: Floats | None = None
    """Its times, if it may hold any."""
    time_format: str | None = None
    """The setting without which those could be read in another way."""

    @property
    def filled(self) -> float:
        """The share of its cells that are not empty."""
        return float(np.mean(self.codes >= 0)) if len(self.codes) else 0.0


def contents_of(sample: pa.Table) -> dict[str, Content]:
    """Each column that has one value to a cell."""
    plain = (field.name for field in sample.schema if not pa.types.is_nested(field.type))
    return {name: _content(sample[name].combine_chunks()) for name in plain}


def _content(cells: pa.Array) -> Content:
    texts, places = distinct(cells)
    texts = without_placeholders(texts)
    filled = mask(texts.is_valid())[places]
    codes, numbers = np.where(filled, places, -1), bare_numbers(texts)[places]
    said = set(map(fold, texts.drop_null().to_pylist()))
    if not filled.any():
        return Content(Holds.NOTHING, codes, numbers)
    if said <= words("yes") | words("no") and said - set("tfynx"):
        return Content(Holds.FLAGS, codes, numbers)
    if np.mean(np.isnan(numbers[filled])) > 1 - _MOST:
        times = _spelled(cells)
        return _as_times(times, codes, numbers) or Content(Holds.NAMES, codes, numbers)
    for form, shape in _PADDED.items():
        if pc.all(pc.match_substring_regex(texts, shape)).as_py():
            return Content(Holds.NUMBERS, codes, numbers, read_numeric(numbers, form).seconds, form)
    if np.nanmedian(numbers) >= _SMALLEST_STAMP and (stamps := _stamps(numbers)):
        found = _as_times(stamps, codes, numbers)
        # A long number may as well be a train's id, so only a date is taken for sure.
        if found and found.holds == Holds.DATES:
            return found
        return Content(Holds.NUMBERS, codes, numbers, found.seconds if found else None)
    return Content(Holds.NUMBERS, codes, numbers)


def _spelled(cells: pa.Array) -> Times | None:
    try:
        return read_times(
            cells, DateOrder(patient=True), lambda n: Times.of(n * np.nan, dated=False)
        )
    except Ambiguous:
        return None


def _stamps(numbers: Floats) -> Times | None:
    try:
        return read_numeric(numbers, guess_format(numbers, np.empty(0), None))
    except Ambiguous:
        return None


def _as_times(times: Times | None, codes: Ints, numbers: Floats) -> Content | None:
    if times is None or times.present[codes >= 0].mean() < _MOST:
        return None
    clock_s = times.seconds[times.present & times.timed] % DAY_S
    holds = Holds.TIMES if clock_s.any() else Holds.DATES
    return Content(holds, codes, numbers, times.seconds)
