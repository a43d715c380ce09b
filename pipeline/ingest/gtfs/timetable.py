"""A GTFS feed as the timetable of a log."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
import pandas as pd
import pyarrow as pa

from calibration.arrays import Bools, Floats
from pipeline.common.local_time import DAY_S, to_date, to_wall
from pipeline.ingest.cells import Cells
from pipeline.ingest.gtfs.matching import Matcher
from pipeline.ingest.gtfs.names import Namings
from pipeline.ingest.gtfs.schedule import Schedule
from pipeline.ingest.gtfs.times import INTERPOLATED, NOMINAL
from pipeline.ingest.kinds.passages.days import day_for_all
from pipeline.ingest.kinds.passages.timetable import Calls
from pipeline.ingest.values.text import each_distinct, floats, fold
from pipeline.ingest.values.times import Times

_SAMPLE_ROWS = 500
_USUAL_DELAY_S = 600


@dataclass(frozen=True)
class _Meanings:
    """What a batch's names mean, under one naming of trains and one of stops."""

    trips: pd.DataFrame
    stops: pd.DataFrame
    note: str


@dataclass(frozen=True)
class FeedTimetable:
    """Only the days that a log has are worked out."""

    schedule: Schedule
    max_delay_s: float

    @cached_property
    def points(self) -> set[str]:
        """The folded names, ids and codes of the stops at which its trains call."""
        stops = self.schedule.stops.reset_index().query("served")
        names = stops[["stop_id", "station_id", "station", "stop_name", "stop_code"]]
        return {fold(name) for name in names.melt()["value"].dropna()}

    def look_up(
        self,
        cells: Cells,
        train: pa.DictionaryArray,
        point: pa.DictionaryArray,
        day: Floats,
        actual: Times,
        day_starts: float,
    ) -> Calls:
        """Each row's call. A measured row that has none is rejected with the reason."""
        if not np.any(actual.present & actual.dated):
            day_for_all(cells, "actual", day, actual)
        rows = self._rows(cells, train, point, day, actual)
        names, places = (
            pd.Series(each.dictionary.to_pandas(), dtype=str) for each in (train, point)
        )
        meant = self._meanings(rows, names, places, cells.layout.event)
        found = self._match(rows, meant, cells.layout.event)
        self._explain(cells, rows[~rows["row"].isin(found["row"])], meant, actual)
        self._note(cells, found, meant)

        planned_s, service_day = np.full((2, len(cells)), np.nan)
        planned_s[found["row"]] = self._matcher.origins_s(found["day"].to_numpy()) + found["time_s"]
        service_day[found["row"]] = found["day"] * DAY_S
        labels = self._labels(cells, found.set_index("row"), places)
        at_end = np.isin(np.arange(len(cells)), found.loc[found["end"].eq(True), "row"])
        labels["at_end"] = pa.array(at_end & ~(actual.present | _has_a_delay(cells)))
        planned, starts = Times.of(planned_s, dated=True, offset=0.0), None
        if "train" in found:
            of_rows = found.set_index("row")["train"].reindex(range(len(cells)))
            starts = pa.array(of_rows.to_numpy(object), pa.string(), from_pandas=True)
        return Calls(planned, labels, service_day, starts)

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self.schedule)

    @cached_property
    def _namings(self) -> Namings:
        return Namings(self.schedule)

    def _match(self, rows: pd.DataFrame, meant: _Meanings, event: str) -> pd.DataFrame:
        reach_s = max(self.max_delay_s, DAY_S / 2)
        return self._matcher.match(rows, meant.trips, meant.stops, event, reach_s)

    def _rows(
        self,
        cells: Cells,
        train: pa.DictionaryArray,
        point: pa.DictionaryArray,
        day: Floats,
        actual: Times,
    ) -> pd.DataFrame:
        actual_s = actual.utc(cells.reading.zone)[0]
        # A date in the file's name may be that of the export, or of its first day.
        overruled = ~np.isnan(actual_s) & (not cells.layout.has("service_date"))
        rows = pd.DataFrame(
            {
                "row": np.arange(len(cells)),
                "name": floats(train.indices),
                "place": floats(point.indices),
                "given_day": np.where(overruled, np.nan, day // DAY_S),
                "actual_day": to_wall(actual_s, self.schedule.zone) // DAY_S,
                "actual_s": actual_s,
                "clock_s": np.where(actual.dated, np.nan, actual.seconds),
            }
        )
        return rows[cells.usable].astype({"name": np.int64, "place": np.int64})

    def _meanings(
        self, rows: pd.DataFrame, names: pd.Series, places: pd.Series, event: str
    ) -> _Meanings:
        """Ids and numbers may look alike, so the namings are tried on some of the rows."""
        options = []
        for namings, given in ((self._namings.of_trains, names), (self._namings.of_stops, places)):
            found: list[tuple[str, pd.DataFrame]] = []
            for naming in namings:
                meant = naming.find(given)
                if not any(meant.equals(other) for _, other in found):
                    found.append((naming.label, meant))
            found.sort(key=lambda entry: -entry[1]["name"].nunique())
            options.append([entry for entry in found if len(entry[1])] or found[:1])
        meanings = [
            _Meanings(
                trips,
                stops,
                f"The planned {event}s are from the GTFS feed, by {by_train} and {by_stop}.",
            )
            for (by_train, trips), (by_stop, stops) in product(*options)
        ]
        sample = rows.iloc[:: len(rows) // _SAMPLE_ROWS + 1]

        def fit(meant: _Meanings) -> float:
            found = self._match(sample, meant, event)
            apart_s = (found["seen_s"] - found["time_s"]).abs().fillna(0)
            return float((1 / (1 + apart_s / _USUAL_DELAY_S)).sum())

        return max(meanings, key=fit) if len(meanings) > 1 else meanings[0]

    def _explain(self, cells: Cells, lost: pd.DataFrame, meant: _Meanings, actual: Times) -> None:
        """Accounts for the rows that have no call."""
        if lost.empty:
            return

        def where(chosen: pd.Series) -> Bools:
            return np.isin(np.arange(len(cells)), lost.loc[chosen, "row"])

        trips = meant.trips
        wanted = trips[self.schedule.trips["wanted"].to_numpy()[trips["trip"]]]
        known, name = lost["name"].isin(trips["name"]), lost["name"]
        if (other_mode := known & ~name.isin(wanted["name"])).any():
            cells.filter_out(where(other_mode))
            cells.note(
                "Trips of buses, or of other routes that are not read from the GTFS feed, are "
                "filtered out; `route_types` changes it."
            )
        day = lost["given_day"].fillna(lost["actual_day"])
        first, last = self.schedule.span
        running = self._matcher.running(wanted, day.dropna().astype(np.int64))
        runs = pd.MultiIndex.from_arrays([name, day]).isin(
            pd.MultiIndex.from_frame(running[["name", "day"]])
        )
        outside = (
            f"the date is outside the GTFS feed, which runs from {to_date(first)} to "
            f"{to_date(last)}; set timetable to the feed of that time"
        )
        ends_s = self.schedule.origin_s(to_date(last)) + self._matcher.latest_s
        last_night = (day > last) & (lost["actual_s"] <= ends_s + _USUAL_DELAY_S)
        measured = actual.present | _has_a_delay(cells)
        for chosen, reason in (
            (day.isna(), "the row has no date"),
            (~day.between(first, last) & ~last_night, outside),
            (~known, "the GTFS feed has no such trip_id or trip_short_name"),
            (
                ~lost["place"].isin(meant.stops["name"]),
                "the GTFS feed has no such stop_id, stop_code or stop_name",
            ),
            (pd.Series(~runs, lost.index), "by the GTFS feed, the train does not run on that day"),
            (known, "by the GTFS feed, the train has no call there near that time"),
        ):
            cells.reject(where(chosen) & measured, reason)

    def _note(self, cells: Cells, found: pd.DataFrame, meant: _Meanings) -> None:
        if found.empty:
            return
        frequencies = self.schedule.frequencies
        inexact = pd.Index(frequencies.loc[~frequencies["exact"], "trip_id"])
        for text in (meant.note, *self.schedule.notes):
            cells.note(text)
        if found["interpolated"].any():
            cells.note(INTERPOLATED)
        if found["trip"].isin(self.schedule.trips.index.get_indexer(inexact)).any():
            cells.note(NOMINAL)

    def _labels(self, cells: Cells, found: pd.DataFrame, places: pd.Series) -> dict[str, pa.Array]:
        """The point is the station. The track is the platform that the log names, or the plan's."""

        def spread(texts: pd.Series, chosen: pd.Series) -> pa.Array:
            at = pa.array(chosen.reindex(range(len(cells))), pa.int64(), from_pandas=True)
            return pa.chunked_array(pa.array(texts, pa.string())).combine_chunks().take(at)

        stops, trips = self.schedule.stops, self.schedule.trips
        pairs = found[["place", "station"]].drop_duplicates()
        logged, stations = places.iloc[pairs["place"]], stops["station"].iloc[pairs["station"]]
        renamed = np.array(list(map(fold, logged))) != np.array(list(map(fold, stations)))
        if renamed.any():
            cells.note(
                "Points are named after the GTFS feed's stations, whose platforms are tracks."
            )
        of_station = found["station"].where(found["place"].isin(pairs["place"][renamed]))
        platform = found["named_stop"].where(found["named_stop"] >= 0, found["stop"])
        route = spread(trips["route_name"], found["trip"])
        return {
            "point": spread(stops["station"], of_station),
            "track": spread(stops["platform"], platform),
            "class": route,
            "series": route,
            "vehicle": spread(trips["block_id"], found["trip"]),
        }


def _has_a_delay(cells: Cells) -> Bools:
    columns = [name for name in ("delay_s", "delay_min", "delay") if cells.layout.has(name)]
    if cells.layout.has("actual") or not columns:
        return np.zeros(len(cells), dtype=bool)
    return each_distinct(cells.raw(columns[0]), bool, False)
