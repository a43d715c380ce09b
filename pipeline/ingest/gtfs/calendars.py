"""On which days each of a feed's services runs. No day is written out until it is asked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.arrays import Bools
from pipeline.common.errors import InputError
from pipeline.ingest.gtfs.feed import Feed, among

_WEEKLY, _DATED = "calendar.txt", "calendar_dates.txt"
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAY_OF_DAY_0 = 3
_ADDED, _REMOVED = 1, 2


@dataclass(frozen=True)
class Calendar:
    """Days count from 1970-01-01, and a service is its place in `service_ids`."""

    service_ids: pd.Index
    weekly: pd.DataFrame
    """service, first_day, last_day, and a flag for each day of the week."""
    exceptions: pd.DataFrame
    """service, day and added, in the order of the days."""

    def running(self, day: int) -> Bools:
        """Whether each service runs on this day."""
        weekly, runs = self.weekly, np.zeros(len(self.service_ids), dtype=bool)
        on_weekday = weekly[_WEEKDAYS[(day + _WEEKDAY_OF_DAY_0) % 7]].to_numpy()
        within = (weekly["first_day"].to_numpy() <= day) & (day <= weekly["last_day"].to_numpy())
        runs[weekly["service"].to_numpy()[on_weekday & within]] = True
        today = slice(*np.searchsorted(self.exceptions["day"].to_numpy(), [day, day + 1]))
        services, added = (self.exceptions[name].to_numpy()[today] for name in ("service", "added"))
        runs[services] = added
        return runs

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """The first and the last day on which any service may run."""
        weekly = self.weekly[self.weekly[list(_WEEKDAYS)].any(axis=1)]
        added = self.exceptions.loc[self.exceptions["added"], "day"]
        days = np.concatenate([weekly["first_day"], weekly["last_day"], added])
        return (int(days.min()), int(days.max())) if len(days) else None


def read_calendar(feed: Feed, service_ids: pd.Index) -> Calendar:
    """The days of these services."""
    if not feed.has(_WEEKLY) and not feed.has(_DATED):
        raise InputError(
            f"The GTFS feed {feed.name} has neither {_WEEKLY} nor {_DATED}, so its trips have no "
            "days. Download it again."
        )
    return Calendar(service_ids, _weekly(feed, service_ids), _exceptions(feed, service_ids))


def _weekly(feed: Feed, service_ids: pd.Index) -> pd.DataFrame:
    rows = feed.table(_WEEKLY, ["service_id", "start_date", "end_date", *_WEEKDAYS])
    rows = rows[among(rows["service_id"], service_ids)]
    return pd.DataFrame(
        {
            "service": service_ids.get_indexer(pd.Index(rows["service_id"])),
            "first_day": _days(feed, _WEEKLY, rows["start_date"]),
            "last_day": _days(feed, _WEEKLY, rows["end_date"]),
            **{day: feed.whole_numbers(_WEEKLY, rows[day].fillna("0")) > 0 for day in _WEEKDAYS},
        }
    )


def _exceptions(feed: Feed, service_ids: pd.Index) -> pd.DataFrame:
    rows = feed.table(_DATED, ["service_id", "date", "exception_type"])
    rows = rows[among(rows["service_id"], service_ids)]
    kinds = feed.whole_numbers(_DATED, rows["exception_type"])
    feed.refuse(_DATED, rows["exception_type"], ~kinds.isin([_ADDED, _REMOVED]), "1 or 2")
    exceptions = pd.DataFrame(
        {
            "service": service_ids.get_indexer(pd.Index(rows["service_id"])),
            "day": _days(feed, _DATED, rows["date"]),
            "added": kinds == _ADDED,
        }
    )
    return exceptions.sort_values("day", kind="stable", ignore_index=True)


def _days(feed: Feed, file: str, cells: pd.Series) -> pd.Series:
    def read(texts: pd.Series) -> pd.Series:
        digits = texts.str.replace("-", "").str.extract(r"^([0-9]{8})(?:\.0)?$")[0]
        dates = pd.to_datetime(digits, format="%Y%m%d", errors="coerce")
        return (dates - pd.Timestamp(0).as_unit("s")).dt.days

    expected = "a date such as 20250401"
    feed.refuse(file, cells, cells.isna(), expected)
    return feed.numbers(file, cells, read, expected).astype(np.int64)
