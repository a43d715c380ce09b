"""Numbers with a decimal point or comma, and with or without thousands marks."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from calibration.arrays import Bools, Floats
from pipeline.ingest.values.text import Ambiguous, distinct, without_placeholders

_SHAPES = {
    mark: re.compile(
        rf"[+-]?(([1-9]\d{{0,2}}([{group} '’]\d{{3}})+|\d+)([{mark}]\d*)?|[{mark}]\d+)"
        r"([eE][+-]?\d{1,2})?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_DURATION = re.compile(r"([+-]?)(\d+):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "seconds", "秒"), 1),
    **dict.fromkeys(("min", "mins", "minutes", "分"), 60),
    **dict.fromkeys(("h", "hours", "時間"), 3600),
}
_WITH_UNIT = re.compile(rf"(.*\d) ?({'|'.join(_UNITS_S)})\.?", re.I | re.ASCII)


def _read(text: str, mark: str) -> float:
    text = text.replace("−", "-")
    if not _SHAPES[mark].fullmatch(text):
        return np.nan
    return float(re.sub(rf"[^\deE+\-{mark}]", "", text).replace(",", "."))


def proven_mark(columns: Iterable[pa.Array]) -> str | None:
    """The decimal mark, if some cells can be read with it alone and none with the other alone."""
    proven = set()
    for cells in columns:
        for text in distinct(cells)[0].drop_null().to_pylist():
            marks = [mark for mark in ".," if not np.isnan(_read(text, mark))]
            if len(marks) == 1:
                proven.add(marks[0])
    return proven.pop() if len(proven) == 1 else None


def read_numbers(
    cells: pa.Array, mark: str | None, *, point_is_decimal: bool, unit_s: float | None = None
) -> tuple[Floats, Bools]:
    """Each cell's number, NaN if it has none; and which cells hold something else.

    With no `mark`, `1,234` is ambiguous, and so is `1.234` unless `point_is_decimal`.
    With `unit_s`, `0:02:30` and `2.5 min` are durations, given in units of that many seconds.
    """
    values, places = distinct(cells)
    texts = without_placeholders(values).to_pylist()
    numbers = np.full(len(texts), np.nan)
    for place, text in enumerate(texts):
        if text is None:
            continue
        if unit_s and (parts := _DURATION.fullmatch(text)):
            seconds = int(parts[2]) * 3600 + int(parts[3]) * 60 + float(parts[4])
            numbers[place] = (-seconds if parts[1] == "-" else seconds) / unit_s
            continue
        scale = 1.0
        if unit_s and (parts := _WITH_UNIT.fullmatch(text)):
            text, scale = parts[1], _UNITS_S[parts[2].lower()] / unit_s
        marks = mark or ("." if point_is_decimal and "," not in text else ".,")
        readings = sorted({x for x in (_read(text, m) for m in marks) if not np.isnan(x)})
        if len(readings) > 1:
            raise Ambiguous(
                f"{text!r} may be {readings[0]:g} or {readings[1]:g}. "
                'Set decimal = "," or decimal = ".".',
                int(np.argmax(places == place)),
            )
        numbers[place] = readings[0] * scale if readings else np.nan
    filled = np.array([text is not None for text in texts], dtype=bool)
    return numbers[places], (filled & np.isnan(numbers))[places]
