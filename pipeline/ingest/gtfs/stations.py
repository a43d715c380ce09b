"""Which station and platform each of a feed's stops is."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.gtfs.feed import Feed, among, joined
from pipeline.ingest.values.text import fold

_COLUMNS = ["stop_name", "stop_code", "parent_station", "platform_code", "stop_lat", "stop_lon"]
_SAME_STATION_M, _SAME_PLACE_M = 400, 2000
_DEGREE_M = 111_200
_TRANSLATED = "translations of stops' names. Remove its translations.txt"


def read_stops(feed: Feed, calls: pd.DataFrame) -> pd.DataFrame:
    """Every stop, and any that the `calls` name and the feed does not list."""
    stops = feed.table("stops.txt", ["stop_id"], _COLUMNS).dropna(subset="stop_id")
    stops = stops.drop_duplicates("stop_id").set_index("stop_id")
    called = pd.Index(calls["stop_id"].unique())
    parents = pd.Index(stops["parent_station"].dropna().unique())
    unlisted = called.union(parents).difference(stops.index)
    stops = stops.reindex(stops.index.append(unlisted).rename("stop_id"))
    ids = stops.index.to_series()
    # Where a station is not listed, its platforms still tell its name.
    of_platforms = stops.groupby("parent_station")["stop_name"].first()
    stops["stop_name"] = stops["stop_name"].fillna(of_platforms).fillna(ids)
    stops["served"] = among(ids, called)
    stops["station_id"] = _station_ids(feed, stops)
    stops["station"] = _station_names(stops)
    stops["platform"] = _platforms(stops, calls)
    return stops[["station", "platform", "station_id", "stop_name", "stop_code", "served"]]


def read_translations(feed: Feed, stops: pd.DataFrame) -> pd.DataFrame:
    """The stops' other names. Feeds from before the standard give the name as `trans_id`."""
    columns = ["field_name", "record_id", "field_value", "trans_id", "translation"]
    rows = feed.table("translations.txt", [], columns).rename(columns={"translation": "name"})
    rows = rows[(rows["field_name"] == "stop_name") | rows["trans_id"].notna()]
    rows["stop_name"] = rows["field_value"].fillna(rows["trans_id"])
    by_name = joined(rows, stops["stop_name"].reset_index(), ["stop_name"], feed.name, _TRANSLATED)
    by_id = rows[among(rows["record_id"], stops.index)].rename(columns={"record_id": "stop_id"})
    return pd.concat([by_name, by_id], ignore_index=True)[["stop_id", "name"]].dropna()


def read_coordinates(feed: Feed, points: Sequence[str]) -> pd.DataFrame:
    """The `latitude` and `longitude` of each `point` that bears the name of one place in the feed.

    Only stops.txt is read, so a name that stops far apart share gets no coordinates.
    """
    stops = feed.table("stops.txt", ["stop_id"], _COLUMNS)
    degrees = stops[["stop_lat", "stop_lon"]].apply(pd.to_numeric, errors="coerce").astype(float)
    degrees.columns = pd.Index(["latitude", "longitude"])
    known = (degrees.abs() <= np.array([90, 180])).all(axis=1) & degrees.any(axis=1)
    stops, degrees = stops[known], degrees[known]
    name, ids = stops["stop_name"].fillna(""), stops["stop_id"].fillna("")
    namings = (name, name + ids, name + stops["parent_station"].fillna(ids), ids)
    named = pd.concat(degrees.assign(key=list(map(fold, naming))) for naming in namings)
    asked = pd.DataFrame({"point": points, "key": list(map(fold, points))}, dtype=str)
    found = asked[asked["key"] != ""].merge(named.astype({"key": str})).drop(columns="key")
    by_point = found.groupby("point")
    apart_m = (by_point.max() - by_point.min()).max(axis=1) * _DEGREE_M
    return by_point.median()[apart_m <= _SAME_PLACE_M].reset_index()


def _station_ids(feed: Feed, stops: pd.DataFrame) -> pd.Series:
    """The topmost parent. Served stops without one are one station if near and of one name."""
    station_ids = stops.index.to_series()
    for _ in ("boarding area", "platform"):
        station_ids = station_ids.map(stops["parent_station"]).fillna(station_ids)
    alone = stops["parent_station"].isna() & ~among(stops.index, stops["parent_station"])
    loose = stops[alone & stops["served"]].sort_index()
    loose = loose[loose["stop_name"].duplicated(keep=False)]
    latitude, longitude = (
        pd.to_numeric(loose[name], errors="coerce").to_numpy(float)
        for name in ("stop_lat", "stop_lon")
    )
    firsts = np.arange(len(loose))
    for name, rows in loose.groupby("stop_name").indices.items():
        if len(rows) > limits.GTFS_NAMESAKES:
            raise InputError(
                f"{feed.name} [stops.txt]: more than the limit of {limits.GTFS_NAMESAKES:,} stops "
                f"are named {str(name)[:100]!r}. Give them their own names, or a parent_station."
            )
        left = np.asarray(rows)
        while len(left):
            north = latitude[left] - latitude[left[0]]
            east = (longitude[left] - longitude[left[0]]) * np.cos(np.radians(latitude[left[0]]))
            far = np.hypot(north, east) * _DEGREE_M > _SAME_STATION_M
            firsts[left[~far]] = left[0]
            left = left[far]
    station_ids.loc[loose.index] = loose.index[firsts]
    return station_ids


def _station_names(stops: pd.DataFrame) -> pd.Series:
    """A shared name gets the station's id, unless this is the only served station of that name."""
    served = stops.groupby("station_id")["served"].any()
    names = stops["stop_name"].reindex(served.index)
    n_served = served.groupby(names).transform("sum")
    plain = ~names.duplicated(keep=False) | (served & (n_served == 1))
    return stops["station_id"].map(names.where(plain, names + " (" + names.index + ")"))


def _platforms(stops: pd.DataFrame, calls: pd.DataFrame) -> pd.Series:
    """The platform's code. Without one, the stop's id if it tells a station's tracks apart."""
    served, codes = stops["served"], stops["platform_code"]
    n_stops = served.groupby(stops["station_id"]).transform("sum")
    is_track = (n_stops > 1) & served & ~stops.index.isin(_two_way(stops, calls))
    ids = stops.index.to_series()
    n_alike = served.groupby([stops["station_id"], codes.fillna("")]).transform("sum")
    codes = codes.mask(served & (n_alike > 1), codes + " (" + ids + ")")
    return codes.fillna(ids.where(is_track))


def _two_way(stops: pd.DataFrame, calls: pd.DataFrame) -> pd.Index:
    """The stops from which trains leave for a station from which others come."""
    stop = stops.index.get_indexer(pd.Index(calls["stop_id"]))
    station = pd.factorize(stops["station_id"])[0][stop]
    linked = (calls["trip_id"] == calls["trip_id"].shift()).to_numpy()[1:]
    leaving = (stop[:-1] * len(stops) + station[1:])[linked]
    coming = (stop[1:] * len(stops) + station[:-1])[linked]
    return stops.index[np.intersect1d(pd.unique(leaving), pd.unique(coming)) // len(stops)]
