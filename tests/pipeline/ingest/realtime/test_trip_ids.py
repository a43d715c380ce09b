"""Which train a feed means. All snapshots are made up."""

import pytest

from tests.support.feeds.snapshots import fates, measured, running, stop, update


def passed(start_s):
    return [stop(station, start_s + 300 * n + 5 * (n + 1)) for n, station in enumerate("ABC")]


def test_trips_are_found_without_their_ids(read):
    duplicate = update("T1", *passed(100), schedule_relationship="DUPLICATED")
    own = {"trip_id": "extra", "start_date": "20250303", "start_time": "08:01:40"}
    duplicate["trip_update"]["trip_properties"] = own
    entities = [
        update("new-77", *passed(0), route_id="R", direction_id=0, start_time="08:00:00"),
        update("T2", *passed(600), start_date=None),
        update("012000_R..N", *passed(1200), route_id="R"),
        update("F", *passed(600), start_time="08:10:00"),
        update("F", *passed(1230), start_time="08:20:30"),
        duplicate,
    ]
    project = read({2000: entities})
    for train in ("T1", "T2", "Weekday_012000_R..N01R", "F 08:10:00", "F 08:20:30", "extra"):
        assert fates(project, train) == {"A": 5, "B": 10, "C": 15}
    assert "route, direction and start time" in project.notes


@pytest.mark.parametrize("start_date", [None, "20250304"])
def test_a_train_past_midnight_belongs_to_the_day_before(read, start_date):
    project = read({58_000: [update("Night", *passed(57_300), start_date=start_date)]})
    assert fates(project, "Night") == {"A": 5, "B": 10, "C": 15}
    assert set(project.passages("service_date::VARCHAR")) == {"2025-03-03"}


@pytest.mark.parametrize(("timetable", "vehicle"), [("gtfs.zip", "V"), (None, None)])
def test_a_train_whose_id_changes_stays_one_train(read, timetable, vehicle):
    recorded = {
        now: running("T1" if now < 350 else "other", now, (20, 350, 640, 950), vehicle=vehicle)
        for now in range(0, 1000, 60)
    }
    project = read(recorded, timetable=timetable)
    assert measured(project, "train") == [("T1", 20), ("T1", 350), ("T1", 640)]


def test_a_trip_that_vanishes_on_the_way_does_not_follow_the_one_that_replaces_it(read):
    recorded = {
        now: running("T1" if now < 330 else "T2", now, (20, 350, 640, 950))
        for now in range(0, 1000, 30)
    }
    assert measured(read(recorded)) == [("T1", "A", 20), ("T2", "B", 350), ("T2", "C", 640)]


def test_a_loop_calls_twice(read):
    calls = [("A", 10), ("B", 400), ("A", 800), ("C", 1100)]
    recorded = {
        now: [update("ring", *(stop(*call) for call in calls if call[1] > now))]
        for now in range(0, 900, 60)
    }
    assert measured(read(recorded, timetable=None), "point") == [
        ("A1", 10),
        ("B1", 400),
        ("A1", 800),
    ]


def test_where_picks_routes(read):
    entities = [update(route, *passed(0), route_id=route) for route in ("red", "blue")]
    project = read({900: entities}, timetable=None, where="route_id = 'red'")
    assert (set(project.passages("train")), project.counts) == ({"red"}, (6, 3, 3, 0, 0))
