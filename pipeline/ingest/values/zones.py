"""What follows a time of day to say which clock it was read on: an offset, or a zone's letters."""

import re
from datetime import datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from calibration.arrays import Floats
from pipeline.ingest.values.text import Ambiguous, distinct

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d\d?):?([0-5]\d)?(?:\[.*\]| [A-Z]+)?")
_BY_HOURS = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "PDT MST",
    -6: "MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3.5: "NST",
    -3: "ADT BRT",
    -2.5: "NDT",
    0: "Z UT UTC GMT WET",
    1: "BST WEST CET MET MEZ WAT",
    2: "CEST MEST MESZ EET SAST CAT",
    3: "EEST MSK EAT IDT",
    5: "PKT",
    7: "WIB ICT",
    8: "HKT SGT AWST",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
_HOURS = {name: hours for hours, names in _BY_HOURS.items() for name in names.split()}
_SHARED = {
    "CST": ("America/Chicago", "Asia/Shanghai"),
    "IST": ("Asia/Kolkata", "Europe/Dublin", "Asia/Jerusalem"),
    "AST": ("America/Halifax", "Asia/Riyadh"),
}
# A railway that spans a continent writes each station's own letters.
_AMERICAS = {"CST": -6.0, "AST": -4.0}
_BY_REGION = {"America": _AMERICAS, "US": _AMERICAS, "Canada": _AMERICAS, "Asia": {"AST": 3.0}}


def offsets(texts: pa.Array, zone: str | None) -> Floats:
    """Seconds ahead of UTC: NaN where there is no text, and infinite where it is no offset.

    Letters that several zones use mean what they do in `zone`.
    """
    values, places = distinct(texts)
    hours = _HOURS | _hours_in(zone) if zone else _HOURS
    found = np.full(len(values), np.nan)
    for place, text in enumerate(values.to_pylist()):
        if text is None:
            continue
        if (parts := _OFFSET.fullmatch(text)) and int(parts[2]) <= 14:
            size = int(parts[2]) * 3600 + int(parts[3] or 0) * 60
            found[place] = -size if parts[1] == "-" else size
        elif text.upper() in _SHARED and text.upper() not in hours:
            choices = " or ".join(f'"{name}"' for name in _SHARED[text.upper()])
            raise Ambiguous(
                f"{text!r} is the name of several time zones. Set the source's timezone to the "
                f"one that is meant, such as {choices}.",
                int(np.argmax(places == place)),
            )
        else:
            found[place] = hours.get(text.upper(), np.inf) * 3600
    return found[places]


@cache
def _hours_in(zone: str) -> dict[str, float]:
    """The zone's own letters for winter and summer, and those of its region."""
    seasons = [datetime(2025, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7)]
    own = {day.strftime("%Z"): day.utcoffset() for day in seasons}
    return _BY_REGION.get(zone.partition("/")[0], {}) | {
        name: offset.total_seconds() / 3600 for name, offset in own.items() if offset
    }
