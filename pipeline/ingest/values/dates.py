"""Dates in their usual spellings, and the order of day and month that a file's dates prove."""

import re
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from pipeline.common.local_time import DAY_S, to_day_number
from pipeline.ingest.values.text import Ambiguous, fold, tidy

FIRST_YEAR, LAST_YEAR = 1901, 2199
ORDERS = ("dmy", "mdy", "ymd")

# English, German, French and Dutch. Any beginning that fits one month alone names it.
_MONTHS = (
    "january januar janvier januari",
    "february februar fevrier februari",
    "march marz mrz mars maart mrt",
    "april avril",
    "may mai mei",
    "june juni juin",
    "july juli juillet",
    "august aout augustus",
    "september septembre",
    "october oktober octobre",
    "november novembre",
    "december dezember decembre",
)
_ERAS = {"令和": 2018, "R": 2018, "平成": 1988, "H": 1988, "昭和": 1925, "S": 1925}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? | ?\(\w{1,3}\)$", re.I)
_ERA = re.compile(rf"({'|'.join(_ERAS)}) ?(\d\d?|元)[年./](\d\d?)[月./](\d\d?)日?")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.年]) ?(\d\d?) ?[-/.月] ?(\d{1,4})[.日]?")
_IN_NAME = re.compile(r"(?<!\d)(\d{4})[-_.年]?(\d\d)[-_.月]?(\d\d)(?!\d)")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_DAY, _NAME = r"(?P<day>\d\d?)(?:st|nd|rd|th)?", r"(?P<month>[^\W\d]{3,9})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED = (
    re.compile(rf"{_DAY}[-/. ]*{_NAME}[-/., ]*{_YEAR}"),
    re.compile(rf"{_NAME}[-/. ]*{_DAY}[-/., ]+{_YEAR}"),
    re.compile(rf"(?P<year>\d{{4}})[-/. ]*{_NAME}[-/. ]*{_DAY}"),
)


class OrderUnknown(Ambiguous):
    """The dates seen so far do not tell day from month."""


def _valid(year: str | int, month: str | int, day: str | int) -> date | None:
    number = int(year)
    if number < 100 and len(str(year)) == 2:
        number += 2000 if number < 69 else 1900
    try:
        return date(number, int(month), int(day)) if FIRST_YEAR <= number <= LAST_YEAR else None
    except ValueError:
        return None


def _month(name: str) -> int:
    fitting = [n for n, names in enumerate(_MONTHS, 1) if f" {fold(name)}" in f" {names}"]
    return fitting[0] if len(fitting) == 1 else 0


@lru_cache(maxsize=50_000)
def readings(text: str) -> dict[str, date]:
    """The dates that a tidy text may mean, by order; that is "" where the spelling shows it."""
    text = _WEEKDAY.sub("", text)
    found: dict[str, date | None] = {}
    if parts := _NUMERIC.fullmatch(text):
        first, mark, second, third = parts.groups()
        if len(first) > 2 or mark == "年":
            found = {"": _valid(first, second, third)}
        else:
            found = {"dmy": _valid(third, second, first), "mdy": _valid(third, first, second)}
            if len(first) == 2 and len(third) <= 2:
                found["ymd"] = _valid(first, second, third)
    elif parts := _COMPACT.fullmatch(text):
        found = {"": _valid(*parts.groups())}
    elif parts := _ERA.fullmatch(text):
        found = {"": _valid(_ERAS[parts[1]] + int(parts[2].replace("元", "1")), parts[3], parts[4])}
    elif parts := next(filter(None, (shape.fullmatch(text) for shape in _NAMED)), None):
        found = {"": _valid(parts["year"], _month(parts["month"]), parts["day"])}
    return {order: day for order, day in found.items() if day}


def date_in_name(name: str) -> date | None:
    """The date in the name of a file or sheet, if it has just one."""
    found = _IN_NAME.findall(tidy(name.rpartition("/")[2]))
    return readings("".join(found[0])).get("") if len(found) == 1 else None


def seconds_of(day: date) -> float:
    """Midnight of the day on a clock that starts in 1970."""
    return float(to_day_number(day) * DAY_S)


@dataclass
class DateOrder:
    """The orders of day, month and year that fit all the dates of one file so far."""

    given: str | None = None
    possible: set[str] = field(default_factory=lambda: set(ORDERS))
    patient: bool = False
    """Whether to read on past an open question, in order to look for proof."""

    @property
    def proven(self) -> str | None:
        """The one order that is left."""
        return next(iter(self.possible)) if len(self.possible) == 1 else None

    def read(self, texts: list[str | None]) -> list[float]:
        """Midnight of each date, or NaN. An error's `row` is a place in `texts`."""
        found = [self._readings(text or "") for text in texts]
        for place, days in enumerate(found):
            if days and "" not in days and not self.given:
                if self.possible.isdisjoint(days):
                    raise Ambiguous(
                        f"{texts[place]!r} has day and month in another order than the dates "
                        "before it. Mend it, or set date_order to reject the rows that differ.",
                        place,
                    )
                self.possible &= set(days)
        orders = {"", self.given} if self.given else {"", *self.possible}
        seconds = []
        for place, days in enumerate(found):
            left = {order: day for order, day in days.items() if order in orders}
            if len(set(left.values())) > 1 and not self.patient:
                choices = " or ".join(f'"{order}" for {day}' for order, day in left.items())
                raise OrderUnknown(
                    f"{texts[place]!r} is ambiguous, and no other date settles it. "
                    f"Set date_order = {choices}.",
                    place,
                )
            seconds.append(seconds_of(next(iter(left.values()))) if left else np.nan)
        return seconds

    def _readings(self, text: str) -> dict[str, date]:
        days = readings(text)
        if "." not in text or "dmy" not in days or self.given or "dmy" not in self.possible:
            return days
        # Nobody puts the month first with dots, but 25.04.07 may begin with the year.
        if re.search(r"\d{4}", text):
            return {"": days["dmy"]}
        return {order: day for order, day in days.items() if order != "mdy"}
