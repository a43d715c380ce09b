"""The several ways in which a log may name a feed's trains and stops."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pipeline.ingest.gtfs.feed import among
from pipeline.ingest.gtfs.schedule import Schedule
from pipeline.ingest.values.text import fold


@dataclass(frozen=True)
class Naming:
    """One such way. A name may mean several things, and a thing may have several names."""

    label: str
    """The feed's column, for notes."""
    known: pd.DataFrame
    """A `key` for each name, and what it means."""
    exact: bool = False
    """Whether the name is the key. Else case, accents, spaces and leading zeros don't count."""

    def find(self, names: pd.Series) -> pd.DataFrame:
        """A row for each thing that one of the names means, with that name's index in `name`."""
        asked = pd.DataFrame({"name": names.index, "key": names if self.exact else _keys(names)})
        known = self.known[among(self.known["key"], asked["key"])]
        return asked.dropna().merge(known, on="key").drop(columns="key")


@dataclass(frozen=True)
class Namings:
    """The ways of one feed, the likeliest first."""

    schedule: Schedule

    @cached_property
    def of_trains(self) -> list[Naming]:
        """They give a `trip`, as its place in the feed, and the `shift_s` of its times.

        The shift is NaN where the name covers all the starts of a frequency.
        """
        trips, trains = self.schedule.trips, self.schedule.trains
        whole = pd.DataFrame(
            {"trip": np.arange(len(trips)), "shift_s": np.where(trips["by_frequency"], np.nan, 0)}
        )
        starts = trains[trains["train"] != trains["trip_id"]]
        starts = pd.DataFrame(
            {
                "trip": trips.index.get_indexer(pd.Index(starts["trip_id"])),
                "shift_s": starts["shift_s"],
                "key": starts["train"],
            }
        )
        numbers = trips["short_name"].reset_index(drop=True)
        with_route = (trips["route_name"] + trips["short_name"]).reset_index(drop=True)
        digits = numbers.str.extract(r"^\D+(\d+)$")[0]
        by_number = [whole.assign(key=_keys(names)) for names in (numbers, with_route, digits)]
        return [
            Naming("trip_id", pd.concat([whole.assign(key=trips.index), starts]), exact=True),
            Naming("trip_short_name", _once(by_number)),
        ]

    @cached_property
    def of_stops(self) -> list[Naming]:
        """They give a `stop`, as its place in the feed. It may be a whole station."""
        stops, translated = self.schedule.stops, self.schedule.translations
        places = pd.DataFrame({"stop": np.arange(len(stops))})
        names = stops[["station", "stop_name", "stop_code"]].reset_index(drop=True)
        is_station = stops.index == pd.Index(stops["station_id"])
        by_name = [
            places.assign(key=_keys(names["stop_name"])),
            places.assign(key=_keys(names["station"]))[is_station],
            pd.DataFrame(
                {
                    "stop": stops.index.get_indexer(pd.Index(translated["stop_id"])),
                    "key": _keys(translated["name"]),
                }
            ),
        ]
        return [
            Naming("stop_id", places.assign(key=stops.index), exact=True),
            Naming("stop_name", _once(by_name)),
            Naming("stop_code", _once([places.assign(key=_keys(names["stop_code"]))])),
            # A spreadsheet drops leading zeros, and a person may type another case.
            Naming("stop_id", _once([places.assign(key=_keys(stops.index.to_series()).array)])),
        ]


def _keys(names: pd.Series) -> pd.Series:
    distinct = names.dropna().unique().tolist()
    keys = {name: fold(name).lstrip("0") or fold(name) or name for name in distinct}
    return names.map(keys).astype(str)


def _once(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).dropna(subset="key").drop_duplicates()
