"""A feed as the timetable of a log. All the logs are made up."""

from datetime import date, datetime, timedelta

import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.gtfs.timetable import FeedTimetable
from tests.pipeline.ingest.gtfs.feeds import FREQUENCIES, TIMES, TRIPS, write_feed

LOG, DATED = "train,point,actual\n", "date,train,point,actual\n"


@pytest.fixture
def read(project):
    def read(log, feed=(), name="log.csv", **settings):
        write_feed(project.folder / "gtfs.zip", **dict(feed))
        return project.read(log, name=name, timetable="gtfs.zip", **settings)

    return read


@pytest.mark.parametrize(
    ("train", "first", "second", "track"),
    [
        ("w1", "a1", "b", "1"),
        ("701", "AL", "b", "1"),
        ("RE 701", "12", "20", "2"),
        ("0701", "Alder South", "Birch", "2"),
        ("701", "Els", "Berk", "1"),
    ],
)
def test_trains_and_points_may_be_named_in_any_way(read, train, first, second, track):
    names = "table_name,field_name,translation,record_id,field_value\n"
    names += "stops,stop_name,Els,AL,\nstops,stop_name,Berk,,Birch\n"
    rows = f"{train},{first},2025-07-03 08:00:30\n{train},{second},2025-07-03 08:11:00\n"
    found = read(LOG + rows, {"translations": names})
    assert found.passages("train, point, planned, delay, class") == [
        (train, "Alder", "2025-07-03 12:00:00", 30, "RE"),
        (train, "Birch", "2025-07-03 12:10:00", 60, "RE"),
    ]
    assert found.passages("track")[0] == track


def test_points_get_the_coordinates_of_their_stations_unless_these_are_in_doubt(read):
    stops = (
        "stop_id,stop_name,parent_station,stop_lat,stop_lon\n"
        "AL,Alder,,40.5,-74\na1,Alder North,AL,40.501,-74\na2,Alder South,AL,,\n"
        "b,Birch,,0,0\nc,Cedar,,41,-73\nfar,Cedar,,44,-73\n"
    )
    calls = ("a1", "08:00"), ("b", "08:10"), ("c", "08:20")
    log = LOG + "".join(f"w1,{stop},2025-07-03 {time}\n" for stop, time in calls)
    found = read(log, {"stops": stops})
    assert found.passages("point") == ["Alder", "Birch", "Cedar"]
    assert found.con.sql("SELECT * EXCLUDE (source) FROM point_coordinates").fetchall() == [
        ("Alder", 40.5, -74)
    ]


def test_the_day_chooses_the_trip_and_the_event_its_time(read):
    log = DATED + "2025-07-03,701,BIRCH,08:10\n2025-07-04,701,BIRCH,09:11\n"
    assert read(log).passages("point, delay") == [("BIRCH", 0), ("BIRCH", 60)]
    assert read(log, event="arrival").passages("delay") == [60, 120]


def test_numbers_that_are_also_the_ids_of_other_trips_are_told_by_their_times(read):
    feed = {
        "trips": TRIPS + "r,work,1,2\nr,work,2,1\n",
        "stop_times": TIMES + "1,1,b,,8:00:00\n2,1,b,,9:00:00\n",
    }
    for early, late in ("12", "21"):
        log = LOG + f"{early},b,2025-07-03 08:01\n{late},b,2025-07-03 09:02\n"
        assert read(log, feed).passages("delay") == [60, 120]


NIGHTS = {
    "2025-03-08": ["03-08T23:51:30-05:00", "03-09T01:11:30-05:00", "03-09T04:11:30-04:00"],
    "2025-11-01": ["11-01T23:51:30-04:00", "11-02T01:11:30-04:00", "11-02T02:11:30-05:00"],
}
CALLS = [("Alder", "23:50:00"), ("Birch", "25:10:00"), ("Cedar", "27:10:00")]


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("timetable", ["feed", "dated table", "daily table"])
def test_times_past_24_are_right_when_the_clocks_change(read, project, timetable, dated):
    rows = [
        (day, *call, seen) for day in NIGHTS for call, seen in zip(CALLS, NIGHTS[day], strict=True)
    ]
    log = f"{'date' if dated else 'remark'},train,point,actual\n"
    log += "".join(f"{day},799,{point},2025-{seen}\n" for day, point, _, seen in rows)
    if timetable == "feed":
        assert read(log).passages("service_date::VARCHAR") == [row[0] for row in rows]
    else:
        plan = f"{'date' if timetable == 'dated table' else 'remark'},train,point,planned\n"
        project.write("plan.csv", plan + "".join(f"{d},799,{p},{t}\n" for d, p, t, _ in rows))
        project.read(log, timetable="plan.csv", timezone="America/New_York")
    assert project.passages("delay") == [90] * 6


def test_bare_times_of_day_take_the_date_of_the_file(read):
    log = LOG + "799,Alder,23:51\n799,Birch,01:12\n"
    found = read(log, name="2025-07-05.csv").passages("service_date, delay")
    assert found == [(date(2025, 7, 5), 60), (date(2025, 7, 5), 120)]


def test_a_log_in_another_zone_leaves_the_feed_in_its_own(read):
    assert read(LOG + "w1,b,2025-07-03 12:11\n", timezone="UTC").passages("delay") == [60]


def test_a_train_that_calls_twice_takes_its_calls_in_order(read):
    times = "w1,1,b,,8:00:00\nw1,2,c,,8:05:00\nw1,3,b,,8:10:00\n"
    feed = {"stop_times": TIMES + times}
    late = "".join(f"w1,{call}\n" for call in ("b,08:09", "c,08:14", "b,08:19"))
    assert read(LOG + late, feed, date=date(2025, 7, 3)).passages("delay") == [540] * 3
    once = read(LOG + "w1,b,2025-07-03 08:11\n", feed)
    assert once.passages("delay") == [60]
    delays = read("train,point,delay_s\nw1,b,5\nw1,c,6\nw1,b,7\n", feed, date=date(2025, 7, 3))
    assert delays.passages("planned[15:16], delay") == [("00", 5), ("05", 6), ("10", 7)]


@pytest.mark.parametrize(("event", "delay_s"), [("departure", -240), ("arrival", 60)])
def test_a_train_of_two_trips_arrives_with_one_and_leaves_with_the_other(read, event, delay_s):
    feed = {
        "trips": TRIPS + "r,work,x,701\nr,work,y,701\n",
        "stop_times": TIMES + "x,1,a1,,8:00:00\nx,2,b,,8:10:00\ny,1,b,,8:15:00\ny,2,c,,8:25:00\n",
    }
    found = read(LOG + "701,b,2025-07-03 08:11\n", feed, event=event)
    assert found.passages("train, delay") == [("701", delay_s)]


@pytest.mark.parametrize(("distance", "planned"), [("", "12:10:00"), ("1", "12:05:00")])
def test_a_blank_time_is_interpolated(read, distance, planned):
    times = f"w1,1,a1,7:50:00,8:00:00,0\nw1,2,b,,,{distance}\nw1,3,c,8:20:00,8:30:00,4\n"
    feed = {"stop_times": TIMES.replace("\n", ",shape_dist_traveled\n") + times}
    found = read(LOG + "w1,b,2025-07-03 08:11\n", feed)
    assert found.passages("planned[12:]") == [planned]
    assert "interpolated" in found.notes


def test_each_run_of_a_frequency_keeps_its_start_though_it_falls_behind(read, monkeypatch):
    feed = {"frequencies": FREQUENCIES + "w1,06:00:00,06:25:00,300,0\n"}
    delays_s = {0: (10, 20, 30), 5: (20, 200, 380), 10: (0, 100, 200), 20: (30, 30, 40)}
    log, names, look_up = LOG, [], FeedTimetable.look_up
    for minute, late in delays_s.items():
        for n, stop in enumerate(("a1", "b", "c")):
            seen = datetime(2025, 7, 3, 6, minute + 10 * n) + timedelta(seconds=late[n])
            log += f"w1,{stop},{seen}\n"

    def watched(*arguments):
        calls = look_up(*arguments)
        names[:] = calls.train.to_pylist()
        return calls

    monkeypatch.setattr(FeedTimetable, "look_up", watched)
    found = read(log, feed)
    assert found.passages("delay") == [each for late in delays_s.values() for each in late]
    assert names == [f"w1 06:{minute:02}:00" for minute in delays_s for _ in range(3)]
    assert "without exact times" in found.notes


def test_a_log_may_name_the_start_of_a_frequency(read):
    feed = {"frequencies": FREQUENCIES + "w1,06:00:00,06:25:00,300,1\n"}
    found = read(LOG + "w1 06:05:00,b,2025-07-03 06:26\n", feed)
    assert found.passages("delay") == [660]
    assert "without exact times" not in found.notes


def test_every_row_without_a_call_is_accounted_for(read):
    rows = [
        ("w1,b,2025-07-03 08:11", None),
        ("bus,b,2025-07-03 08:31", None),
        (
            "w1,b,2026-07-03 08:11",
            "outside the GTFS feed, which runs from 2025-01-01 to 2025-12-31",
        ),
        ("w9,b,2026-01-01 00:30", "no such trip_id or trip_short_name"),
        ("w1,z,2025-07-03 08:11", "no such stop_id, stop_code or stop_name"),
        ("w1,b,2025-07-04 08:11", "does not run on that day"),
        ("r1,c,2025-07-04 09:21", "has no call there"),
    ]
    found = read(LOG + "".join(f"{row}\n" for row, _ in rows))
    assert found.counts == (7, 1, 1, 0, 5)
    assert all(rows[line - 2][1] in reason for line, reason in found.rejected)
    assert "`route_types` changes it" in found.notes
    buses = read(LOG + "bus,b,2025-07-03 08:31\n", route_types=[3])
    assert buses.passages("delay") == [60]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("old,b,2024-07-03 08:11", "outside the GTFS feed, which runs from 2025-01-01"),
        ("w1,b,08:11", "the times have no date"),
        (",b,2025-07-03 08:11", "train is empty"),
    ],
)
def test_a_log_that_matches_nothing_is_refused_with_the_cause(read, row, message):
    with pytest.raises(InputError, match=message):
        read(f"{LOG}{row}\n")


def test_a_field_sheet_with_an_unpacked_feed(project):
    write_feed(project.folder / "gtfs")
    sheet = "date,train,Alder,Birch,Cedar\n2025-07-04,701,9:00:10,9:10:20,\n"
    assert project.read(sheet, timetable="gtfs").passages("delay") == [10, 20]
    assert project.counts == (3, 2, 1, 0, 0)
