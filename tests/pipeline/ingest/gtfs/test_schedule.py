"""Reading a feed."""

import zipfile
from datetime import date, datetime

import pytest

from pipeline.common.errors import InputError
from pipeline.ingest.formats import limits
from pipeline.ingest.gtfs.schedule import is_gtfs, on_rails, read_schedule
from tests.pipeline.ingest.gtfs.feeds import FEED, FREQUENCIES, TIMES, TRIPS, WEEK, write_feed

THURSDAY, HOLIDAY, SUNDAY = date(2025, 7, 3), date(2025, 7, 4), date(2025, 7, 6)


@pytest.fixture
def read(tmp_path):
    def read(name="gtfs.zip", route_types=None, **changed):
        return read_schedule(write_feed(tmp_path / name, **changed), route_types)

    return read


def trains(schedule, *days):
    return [schedule.trips_on(day)["train"].tolist() for day in days]


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        ({}, [["w1"], ["r1", "night"], ["r1", "night"], []]),
        ({"calendar_dates": None}, [["w1"], ["w1"], ["r1", "night"], []]),
        ({"calendar": None}, [[], ["r1", "night"], [], []]),
        ({"route_types": [3]}, [["bus"], [], [], []]),
    ],
)
def test_the_calendar_and_the_route_types_choose_the_trains(read, changed, expected):
    assert trains(read(**changed), THURSDAY, HOLIDAY, SUNDAY, date(2026, 1, 1)) == expected


def test_which_route_types_run_on_rails():
    assert all(map(on_rails, [0, 1, 2, 5, 7, 12, 100, 109, 401, 405, 900, 1400]))
    assert not any(map(on_rails, [3, 4, 6, 11, 200, 700, 714, 800, 1000, 1100, 1300, 1500]))


def test_a_day_counts_from_twelve_hours_before_noon(read):
    origin = datetime.fromisoformat("2025-03-08T23:00-05:00")
    assert read().origin_s(date(2025, 3, 9)) == origin.timestamp()


def test_a_frequency_gives_a_train_for_each_start_before_its_end(read):
    periods = "w1,06:00:00,06:20:00,600,1\nw1,06:20:00,06:40:01,1200,\n"
    found = read(frequencies=FREQUENCIES + periods).trips_on(THURSDAY)
    assert found["train"].tolist() == [f"w1 06:{minute}0:00" for minute in (0, 1, 2, 4)]
    assert found["shift_s"].tolist() == [-7200, -6600, -6000, -4800]
    assert found["exact"].tolist() == [True, True, False, False]


def untidy(text):
    header, *rows = text.splitlines()
    rows = [row.rstrip(",").replace(",", " , ") for row in reversed(rows)]
    return "\ufeff" + "\r\n".join([header.replace(",", ", "), *rows, "", ""])


@pytest.mark.parametrize("name", ["untidy.zip", "folder"])
def test_an_untidy_feed_in_a_subfolder_reads_the_same(read, name):
    tidy, found = read(), read(name, within="feed/", **{k: untidy(v) for k, v in FEED.items()})
    assert found.calls.equals(tidy.calls)
    assert found.stops.sort_index().equals(tidy.stops.sort_index())
    assert found.calls.query("trip_id == 'w1'")["departure_s"].tolist() == [28800, 29400, 30000]


def test_stations_and_their_platforms(read):
    stops = """stop_id,stop_name,parent_station,platform_code,stop_lat,stop_lon
AL,Alder,,,,
a1,Alder North,AL,1,,
a2,Alder South,AL,,,
stand,Alder,,,,
up,Birch,,,50.0,4.0
down,Birch,,,50.001,4.0
far,Birch,,,51.0,4.0
"""
    calls = [("w1", "a1 up far"), ("r1", "far down a2")]
    times = "".join(
        f"{trip},{n},{stop},8:0{n}:00,\n"
        for trip, way in calls
        for n, stop in enumerate(way.split())
    )
    found = read(stops=stops, stop_times=TIMES + times).stops.fillna("")
    assert found[["station", "platform"]].T.to_dict("list") == {
        "AL": ["Alder", ""],
        "a1": ["Alder", "1"],
        "a2": ["Alder", "a2"],
        "stand": ["Alder (stand)", ""],
        "up": ["Birch (down)", "up"],
        "down": ["Birch (down)", "down"],
        "far": ["Birch (far)", ""],
    }


def test_a_trip_that_goes_back_to_zero_at_midnight_is_mended(read):
    times = "r1,1,a1,23:58:00,0:01:00\nr1,2,b,,\nr1,3,c,0:09:00,0:10:00\nw1,1,b,0:05:00,0:05:00\n"
    found = read(stop_times=TIMES + times)
    assert found.calls["departure_s"].dropna().tolist() == [86460, 87000, 300]
    assert "24:00" in found.notes[0]


def test_the_calls_of_an_unlisted_trip_are_counted(read):
    [note] = read(stop_times=FEED["stop_times"] + "W1,11,b,,9:00:00\n").notes
    assert "trips.txt lacks the trip: 1 row" in note


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"stop_times": None}, "has no stop_times.txt"),
        ({"stop_times": TIMES}, "has no time in stop_times.txt"),
        ({"stop_times": TIMES + "w1,1,b,8.00,\n"}, r"stop_times.txt\], line 2: arrival_time is '8"),
        ({"stop_times": TIMES + "w1,1,b,8:00,8:00,9\n"}, "line 2: the header has 5 cells"),
        ({"calendar": None, "calendar_dates": None}, "neither calendar.txt nor"),
        ({"calendar": WEEK + "work,1,1,1,1,1,0,0,20250231,20251231\n"}, "should be a date"),
        ({"agency": "agency_timezone\nEastern\n"}, "should be a zone such as"),
        ({"agency": None}, "names no time zone"),
        ({"routes": "route_id,route_type\nr,3\nb,700\n"}, r"set route_types = \[3, 700\]"),
        ({"trips": "trip_id,route_id\nw1,r\n"}, "has no column service_id"),
        ({"trips": TRIPS + "r,work,w1,1\nr,rest,w1,2\n"}, "line 3: trip_id is 'w1'"),
        ({"frequencies": FREQUENCIES + "w1,6:00:00,7:00:00,0,\n"}, "headway_secs is '0'"),
        ({"frequencies": FREQUENCIES + "w1,0:00:00,999:00:00,1,\n"}, "more than the limit"),
    ],
)
def test_a_faulty_feed_is_refused_with_the_cause(read, changed, message):
    with pytest.raises(InputError, match=message):
        read(**changed)


def test_a_zip_file_is_held_to_the_limits(read, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 500)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read()


def test_what_is_a_feed(tmp_path):
    feed, log = write_feed(tmp_path / "gtfs"), tmp_path / "log.csv"
    log.write_text("train\n")
    assert [is_gtfs(path) for path in (feed, tmp_path, log, tmp_path / "gone")] == [1, 0, 0, 0]
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for name, text in FEED.items():
            archive.writestr(f"rail/{name}.txt", text)
            archive.writestr(f"tram/{name}.txt", text)
    with pytest.raises(InputError, match="several GTFS feeds: rail, tram"):
        read_schedule(tmp_path / "two.zip", None)
