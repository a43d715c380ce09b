"""Recordings of real feeds, against each other and against calculations of the tests' own."""

import csv
import io
import zipfile
from itertools import pairwise

import pytest
from google.transit import gtfs_realtime_pb2 as gtfs

from pipeline.common.errors import InputError

MEASURED = "FROM _store.passage_log WHERE actual_at IS NOT NULL"


def updates_in(path):
    feed = gtfs.FeedMessage.FromString(path.read_bytes())
    updates = [entity.trip_update for entity in feed.entity if entity.HasField("trip_update")]
    return feed.header.timestamp, {update.trip.trip_id: update for update in updates}


@pytest.mark.slow
def test_bostons_forecasts_and_positions_give_the_same_arrivals(project, real_logs):
    def arrivals(feed):
        project.clear()
        project.run(str(real_logs / f"feeds/boston/{feed}-*.parquet"), event="arrival")
        return dict(project.rows(f"SELECT (train, point), epoch(actual_at) {MEASURED}"))

    forecast, seen = arrivals("trip-updates"), arrivals("vehicle-positions")
    both = forecast.keys() & seen.keys()
    assert len(both) > 0.9 * max(len(forecast), len(seen)) > 3000
    assert sum(abs(forecast[call] - seen[call]) <= 15 for call in both) > 0.9 * len(seen)


def test_the_belgian_snapshot_joins_its_feed(project, real_logs):
    folder = real_logs / "feeds/belgium"
    now_s, updates = updates_in(folder / "trip-updates.pb")
    with zipfile.ZipFile(folder / "gtfs.zip") as archive, archive.open("trips.txt") as file:
        known = {row["trip_id"] for row in csv.DictReader(io.TextIOWrapper(file, "utf-8"))}
    # The feed gives each delay itself, and knockon works it out from the timetable.
    due = {
        (trip_id, stop.departure.time, stop.departure.delay)
        for trip_id in updates.keys() & known
        for stop in updates[trip_id].stop_time_update
        if 0 < stop.departure.time <= now_s
    }
    project.run_unconfigured(folder)
    found = set(
        project.rows(f"SELECT train, epoch(actual_at), epoch(actual_at - planned_at) {MEASURED}")
    )
    assert len(found & due) > 0.97 * len(due) > 400
    assert len(found - due) < 0.02 * len(due)
    assert "Bruxelles-Nord" in project.passages("point")


def test_new_yorks_trains_pass_the_stops_that_leave_the_feed(project, real_logs):
    polls = [updates_in(path)[1] for path in sorted(real_logs.glob("feeds/newyork/*.pb"))]
    due = {
        (trip_id, first.stop_id, first.departure.time)
        for before, after in pairwise(polls)
        for trip_id in before.keys() & after.keys()
        for first in before[trip_id].stop_time_update[:1]
        if first.stop_id not in [stop.stop_id for stop in after[trip_id].stop_time_update]
    }
    project.run_unconfigured(real_logs / "feeds/newyork")
    found = set(project.rows(f"SELECT train, point, epoch(actual_at) {MEASURED}"))
    assert len(found & due) >= 0.8 * max(len(due), len(found)) > 10


def test_bostons_single_snapshots(project, real_logs):
    project.run_unconfigured(real_logs / "feeds/boston/trip-updates-2022-05-08.json.gz")
    assert "keeps passed stops" in project.notes
    assert min(project.passages("epoch(actual_at)")) > 1_651_989_896 - 300
    assert max(project.passages("epoch(actual_at)")) <= 1_651_989_896
    with pytest.raises(InputError, match="between two snapshots"):
        project.run_unconfigured(real_logs / "feeds/boston/vehicle-positions-2022-01-01.json.gz")
