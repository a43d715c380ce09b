"""Published feeds, against a plain reading of them."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from pipeline.ingest.gtfs.planned import FittedLog, plan_calls
from pipeline.ingest.gtfs.schedule import read_schedule
from tests.pipeline.ingest.gtfs.feeds import (
    plain_rows,
    plain_time,
    plain_trips,
)


def plain_departures(path, day, zone):
    """Each call's row of trips.txt, its stop and its time."""
    trips = {row["trip_id"]: row for row in plain_trips(path, day)}
    noon = datetime.combine(day, time(12), ZoneInfo(zone)).astimezone(ZoneInfo("UTC"))
    origin = noon - timedelta(hours=12)
    return [
        (trips[row["trip_id"]], row["stop_id"], origin + plain_time(row["departure_time"]))
        for row in plain_rows(path, "stop_times")
        if row["trip_id"] in trips
    ]


@pytest.mark.parametrize(
    ("day", "n_trains"),
    [(date(2024, 12, 18), 112), (date(2025, 3, 9), 66), (date(2024, 12, 25), 66)],
    ids=["a weekday", "the Sunday when the clocks change", "a holiday"],
)
def test_caltrain_has_the_right_trains(real_logs, project, day, n_trains):
    path = real_logs / "feeds" / "caltrain" / "gtfs.zip"
    calls = plain_departures(path, day, "America/Los_Angeles")
    expected = sorted((trip["trip_id"], stop, at.timestamp()) for trip, stop, at in calls)
    assert len({train for train, _, _ in expected}) == n_trains

    logged = pd.DataFrame(expected, columns=["train", "point", "clock_s"]).assign(track="")
    routes = logged.sort_values("clock_s").groupby("train")["point"].agg(list).tolist()
    log = FittedLog("log", logged, routes, None, day)
    found, _ = plan_calls(read_schedule(path, None), log, day, "--date", only_one=True)
    assert sorted(found[["train", "point", "planned_s"]].itertuples(index=False)) == expected

    rows = "".join(f"{train},{stop},{at_s + 45:.0f}\n" for train, stop, at_s in expected)
    project.read("trip_id,stop_id,actual\n" + rows, timetable=path)
    assert project.passages("service_date, delay") == [(day, 45)] * len(expected)
    places = dict(project.con.sql("SELECT point, latitude FROM point_coordinates").fetchall())
    assert places.keys() == set(project.passages("point"))
    assert "San Francisco" in max(places, key=places.get)


def test_belgian_train_numbers_find_their_trips(real_logs, project):
    """The log is made from the feed itself, where one number has many trips."""
    path, day = real_logs / "feeds" / "belgium" / "gtfs.zip", date(2019, 3, 19)
    buses = {row["route_id"] for row in plain_rows(path, "routes") if row["route_type"] == "700"}
    names = {"8813003": "BRUSSEL-CENTRAAL", "8813045": "BRUSSEL-CONGRES"}
    calls = {
        f"{trip['trip_short_name']},{names[stop]},{(at + timedelta(seconds=70)).isoformat()}\n"
        for trip, stop, at in plain_departures(path, day, "Europe/Brussels")
        if stop in names and trip["route_id"] not in buses
    }
    project.read("train,point,actual\n" + "".join(sorted(calls)), timetable=path)
    assert len(calls) > 2000
    assert project.passages("delay") == [70] * len(calls)
