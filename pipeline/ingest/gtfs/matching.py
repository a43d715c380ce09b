"""Finds the call of a feed that each row of a log is."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.arrays import Floats, Ints
from pipeline.common.local_time import DAY_S, to_date
from pipeline.ingest.gtfs.choosing import choose_calls, choose_starts
from pipeline.ingest.gtfs.feed import check_pairs, joined
from pipeline.ingest.gtfs.schedule import Schedule
from pipeline.ingest.gtfs.times import timed_calls

_CANDIDATES = (
    "calls that the log's rows may be. Name the log's trains by trip_id and its points by stop_id, "
    "or split it into smaller files"
)


@dataclass(frozen=True)
class Matcher:
    """Works on the `rows` of a log, as a table.

    Its columns are the `row`'s number, the codes `name` and `place` of its train and point, the
    `given_day` and the `actual_day` in days since 1970, the actual time `actual_s` since 1970, and
    `clock_s` where that is a bare time of day. Days and times may be NaN.
    """

    schedule: Schedule
    _calls: dict[str, pd.DataFrame] = field(default_factory=dict)

    def match(
        self,
        rows: pd.DataFrame,
        trips: pd.DataFrame,
        stops: pd.DataFrame,
        event: str,
        reach_s: float,
    ) -> pd.DataFrame:
        """The rows that have a call within `reach_s`, with that call and its service `day`.

        `trips` and `stops` say what each name and place means. Where the name is that of a whole
        frequency, `train` is the name of the row's own start.
        """
        if event not in self._calls:
            self._calls[event] = timed_calls(self.schedule, event)
        calls, stations = self._calls[event], self._stations(stops)
        calls = calls[
            calls["trip"].isin(trips["trip"]) & calls["station"].isin(stations["station"])
        ]
        tries = self._on_days(rows)
        found = tries
        for others, keys in (
            (self.running(trips, tries["day"]), ["name", "day"]),
            (stations, ["place"]),
            (calls, ["trip", "station"]),
        ):
            found = joined(found, others, keys, self.schedule.name, _CANDIDATES)
        found["time_s"] += found["shift_s"].fillna(0)
        by_clock_s = (found["clock_s"] - found["time_s"] + DAY_S / 2) % DAY_S - DAY_S / 2
        # The starts of a frequency fill the day, so its first is no guide to the date.
        by_clock_s = by_clock_s.where(
            found["shift_s"].notna(), self._in_period_s(found) - found["time_s"]
        )
        seen_s = found["actual_s"] - self.origins_s(found["day"].to_numpy())
        found["seen_s"] = seen_s.fillna(found["time_s"] + by_clock_s)

        fixed = found["shift_s"].notna()
        near = found[fixed & ~((found["seen_s"] - found["time_s"]).abs() > reach_s)]
        # The log's date goes first. But it may be the calendar's, where the feed counts past 24:00.
        as_given = near["day"] == near["given_day"]
        chosen = [choose_calls(near[as_given | ~near["row"].isin(near.loc[as_given, "row"])])]
        if not fixed.all():
            chosen.append(choose_starts(found[~fixed], self._starts))
        return pd.concat(chosen).drop_duplicates("row")

    def _on_days(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Each row on every service `day` that it may belong to."""
        dated = rows[rows["actual_day"].notna()]
        tries = [rows.assign(day=rows["given_day"])[rows["actual_day"].isna()].dropna(subset="day")]
        tries += [dated.assign(day=dated["actual_day"] - n) for n in range(-1, self._longest_days)]
        return pd.concat(tries, ignore_index=True).astype({"day": np.int64})

    def running(self, trips: pd.DataFrame, days: pd.Series) -> pd.DataFrame:
        """Those of the trips that run, on each `day` of these."""
        trips = trips[self._service[trips["trip"]] >= 0]
        service, distinct = self._service[trips["trip"]], np.unique(days)
        places, n_runs = [], 0
        for day in distinct:
            places.append(np.flatnonzero(self.schedule.calendar.running(day)[service]))
            n_runs += len(places[-1])
            check_pairs(n_runs, self.schedule.name, _CANDIDATES)
        found = trips.iloc[np.concatenate([np.empty(0, np.int64), *places])]
        return found.assign(day=np.repeat(distinct, list(map(len, places))))

    def origins_s(self, days: Ints) -> Floats:
        """The Unix times from which these service days count."""
        distinct, places = np.unique(days, return_inverse=True)
        return np.array([self.schedule.origin_s(to_date(day)) for day in distinct])[places]

    def _stations(self, stops: pd.DataFrame) -> pd.DataFrame:
        """The `station` of each `place`, and the `named_stop` if it names just one platform."""
        stops = stops.rename(columns={"name": "place"}).assign(station=self._station[stops["stop"]])
        alone = ~stops.duplicated(["place", "station"], keep=False)
        whole = (stops["stop"] == stops["station"]) & ~self._served[stops["stop"]]
        stops["named_stop"] = stops.pop("stop").where(alone & ~whole, -1)
        return stops.drop_duplicates(["place", "station"])

    def _in_period_s(self, found: pd.DataFrame) -> pd.Series:
        """Each bare time of day, put a day later if that is nearer to its trip's starts."""
        shifts_s = self._starts.groupby("trip")["shift_s"]
        middle_s = found["trip"].map((shifts_s.min() + shifts_s.max()) / 2) + found["time_s"]
        return found["clock_s"] + DAY_S * ((middle_s - found["clock_s"]) / DAY_S).round()

    @cached_property
    def latest_s(self) -> float:
        """The latest time of any service day."""
        calls, trains = self.schedule.calls, self.schedule.trains
        ends_s = calls.groupby("trip_id")[["arrival_s", "departure_s"]].max().max(axis=1)
        return float((trains["trip_id"].map(ends_s) + trains["shift_s"]).max())

    @cached_property
    def _service(self) -> Ints:
        """Each trip's place in the calendar; −1 for one that is not wanted."""
        trips, services = self.schedule.trips, self.schedule.calendar.service_ids
        return np.where(trips["wanted"], services.get_indexer(pd.Index(trips["service_id"])), -1)

    @cached_property
    def _station(self) -> Ints:
        stops = self.schedule.stops
        return stops.index.get_indexer(pd.Index(stops["station_id"]))

    @cached_property
    def _served(self) -> np.ndarray:
        return self.schedule.stops["served"].to_numpy()

    @cached_property
    def _starts(self) -> pd.DataFrame:
        trains = self.schedule.trains
        trains = trains[trains["train"] != trains["trip_id"]]
        return trains.assign(
            trip=self.schedule.trips.index.get_indexer(pd.Index(trains["trip_id"]))
        )

    @cached_property
    def _longest_days(self) -> int:
        """How many dates a train of one service day can be seen on, if it is late."""
        return int(self.latest_s / DAY_S + 0.5) + 1
