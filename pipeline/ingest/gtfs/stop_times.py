"""The calls of a feed's wanted trips."""

import numpy as np
import pandas as pd

from pipeline.common.errors import InputError
from pipeline.common.local_time import DAY_S
from pipeline.common.text import counted
from pipeline.ingest.formats import limits
from pipeline.ingest.gtfs.feed import Feed


def read_calls(feed: Feed, trips: pd.DataFrame) -> tuple[pd.DataFrame, tuple[str, ...]]:
    """The calls by trip and sequence, and notes on what was mended or left out."""
    notes: list[str] = []
    calls = _past_midnight(_listed(feed, trips, notes), notes)
    # Each row of a log is sought on as many days as the longest trip takes.
    too_late = calls[["arrival_s", "departure_s"]].max(axis=1) > limits.GTFS_HOURS * 3600
    if too_late.any():
        raise InputError(
            f"{feed.name} [stop_times.txt]: trip {calls['trip_id'][too_late].iloc[0]!r} passes "
            f"midnight so often that it takes over the limit of {limits.GTFS_HOURS:,} hours. Check "
            "its times and stop_sequence."
        )
    return calls, tuple(notes)


def _listed(feed: Feed, trips: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Only a batch of the other trips' calls is ever in memory."""
    file, parts, n_stray = "stop_times.txt", [], 0
    required = ["trip_id", "stop_sequence", "stop_id"]
    others = ["arrival_time", "departure_time", "shape_dist_traveled"]
    for rows in feed.batches(file, required, others):
        places, trip_ids = pd.factorize(rows["trip_id"], use_na_sentinel=False)
        trip = trips.index.get_indexer(trip_ids)[places]
        n_stray += int((trip < 0).sum())
        # A call with no stop is one in an area, on demand.
        wanted = rows[np.append(trips["wanted"], False)[trip] & rows["stop_id"].notna()]
        parts.append(
            wanted[required].assign(
                stop_sequence=feed.whole_numbers(file, wanted["stop_sequence"]),
                arrival_s=feed.seconds(file, wanted["arrival_time"]),
                departure_s=feed.seconds(file, wanted["departure_time"]),
                distance=pd.to_numeric(wanted["shape_dist_traveled"], errors="coerce"),
            )
        )
    if not any(part[["arrival_s", "departure_s"]].notna().any(axis=None) for part in parts):
        raise InputError(
            f"The GTFS feed {feed.name} has no time in {file} for any trip of the routes that "
            "are read. Check the feed, and the source's route_types."
        )
    if n_stray:
        notes.append(
            f"Left out of the GTFS feed's {file}, since trips.txt lacks the trip: "
            f"{counted(n_stray, 'row')}."
        )
    calls = pd.concat(parts).drop_duplicates(required)
    return calls.sort_values(["trip_id", "stop_sequence"], ignore_index=True)


def _past_midnight(calls: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Some publishers go from 23:59 to 00:01 within a trip, where GTFS asks for 24:01."""
    columns = ["arrival_s", "departure_s"]
    times_s = pd.Series(calls[columns].to_numpy().ravel()).dropna()
    trip = (calls["trip_id"] != calls["trip_id"].shift()).cumsum().to_numpy()[times_s.index // 2]
    falls = (times_s.diff() < -DAY_S / 2) & (np.diff(trip, prepend=0) == 0)
    if not falls.any():
        return calls
    times_s += DAY_S * falls.groupby(trip).cumsum()
    calls[columns] = times_s.reindex(range(2 * len(calls))).to_numpy().reshape(-1, 2)
    notes.append("Some of the GTFS feed's trips go back to 0:00 at midnight; it is read as 24:00.")
    return calls
