"""A GTFS feed as the timetable that is simulated. The feeds are made up."""

from datetime import date

import pandas as pd
import pytest

import flows
from pipeline.common.errors import InputError
from pipeline.ingest.gtfs.days import choose_days
from pipeline.ingest.gtfs.planned import FittedLog, plan_calls
from pipeline.ingest.gtfs.schedule import read_schedule
from tests.pipeline.ingest.gtfs.feeds import FREQUENCIES, TIMES, TRIPS, WEEK, write_feed
from tests.support import railway
from tests.support.what_if.true_changes import timetable, with_gaps

PLAN = timetable(with_gaps(railway.Railway(), 0.9))
DAY = railway.FIRST_DAY.date()


def line_as_feed(path):
    """The plan on weekdays, with ids of its own, a station beyond the log, and a bus."""
    clocks = PLAN["planned_at"].dt.strftime("%H:%M:%S")
    times = "trip" + PLAN["train"] + "," + PLAN.index.astype(str) + ",stop" + PLAN["point"]
    trains = PLAN["train"].unique()
    return write_feed(
        path,
        agency="agency_timezone\nUTC\n",
        stops="stop_id,stop_name\n" + "".join(f"stop{name},{name}\n" for name in "ABCDZ"),
        calendar=WEEK + "work,1,1,1,1,1,0,0,20250303,20251231\n",
        calendar_dates=None,
        trips=TRIPS + "".join(f"r,work,trip{n},{n}\n" for n in trains) + "b,work,bus,1\n",
        stop_times=TIMES
        + "".join(times + ",," + clocks + "\n")
        + "trip100,999,stopZ,,7:00:00\nbus,1,stopA,,7:00:00\nbus,2,stopB,,7:03:00\n",
    )


@pytest.fixture
def simulate(fitted_line):
    return lambda *given, **more: flows.simulate(*given, database=fitted_line.database, **more)


def test_a_feed_is_simulated_as_the_same_table_is(simulate, tmp_path):
    result = simulate(line_as_feed(tmp_path / "gtfs"), date=str(DAY), runs=20)
    found, expected = (
        each.to_frame().sort_values(["train", "point"], ignore_index=True)
        for each in (result, simulate(PLAN, runs=20))
    )
    pd.testing.assert_frame_equal(found, expected)
    assert "the calls at 1 station, 'Z'" in str(result)


def test_a_date_chooses_one_day_of_a_table(simulate):
    two_days = railway.simulate(railway.Railway(days=2))
    assert set(simulate(two_days, date=DAY, runs=1).to_frame()["service_date"]) == {DAY}
    with pytest.raises(InputError, match="whose days are from 2025-03-03 to 2025-03-04"):
        simulate(two_days, date="2025-03-05")
    with pytest.raises(InputError, match="like 2025-04-01"):
        simulate(two_days, date="5 March")


def test_a_scenario_with_a_feed_equals_one_with_the_table(ask, tmp_path):
    line_as_feed(tmp_path / "gtfs.zip")
    PLAN.to_csv(tmp_path / "plan.csv", index=False)
    run = ask("""
        retiming = { max_shift_s = 0 }
        scenarios = [
            { name = "feed", timetable = "gtfs.zip", cancel = [110] },
            { name = "table", timetable = "plan.csv", cancel = [110] },
        ]""")
    query = "SELECT point, mean_delay_s FROM scenario_results WHERE scenario = ? ORDER BY point"
    assert run.rows(query, "feed") == run.rows(query, "table") != run.rows(query, "today")
    [(note,)] = run.rows("SELECT note FROM scenarios WHERE scenario = 'feed'")
    assert "Monday 2025-04-14" in note


@pytest.fixture
def plan(tmp_path):
    """The small feed's calls, for a log of these trains, points, tracks and times of day."""

    def plan(logged, day=date(2025, 7, 3), **changed):
        calls = pd.DataFrame(logged, columns=["train", "point", "track", "clock_s"])
        schedule = read_schedule(write_feed(tmp_path / "gtfs.zip", **changed), None)
        log = FittedLog("log", calls, [calls["point"].tolist()], None, day)
        found, notes = plan_calls(schedule, log, day, "--date", only_one=True)
        times = pd.to_datetime(found["planned_s"], unit="s", utc=True)
        clocks = times.dt.tz_convert("America/New_York").dt.strftime("%m-%d %H:%M")
        return list(zip(found["train"], found["point"], found["track"], clocks, strict=True)), notes

    return plan


@pytest.mark.parametrize(
    ("train", "point", "track"),
    [("w1", "AL", "a1"), ("RE 701", "ALDER", "1"), ("701", "11", "1")],
)
def test_the_feed_takes_on_the_names_of_the_log(plan, train, point, track):
    assert plan([(train, point, track, 0)])[0] == [(train, point, track, "07-03 08:00")]


def test_arrivals_are_taken_where_the_log_has_them(plan):
    assert plan([("701", "Birch", "", 8 * 3600 + 540)])[0] == [("701", "Birch", "", "07-03 08:09")]


def test_trips_of_one_number_are_one_train_only_where_they_meet(plan):
    trips = TRIPS + "r,work,x,701\nr,work,y,701\nr,work,z,701\n"
    times = "x,1,a1,,8:00\nx,2,b,,8:10\ny,1,b,,8:15\ny,2,c,,8:25\nz,1,a1,,18:00\nz,2,c,,18:20\n"
    logged = [("701", point, "", 0) for point in ("Alder", "Birch", "Cedar")]
    found, _ = plan(logged, trips=trips, stop_times=TIMES + times)
    assert [(train, clock[6:]) for train, _, _, clock in found] == [
        *[("701", "08:00"), ("701", "08:15"), ("701", "08:25"), ("701 (z)", "18:00")],
        ("701 (z)", "18:20"),
    ]


def test_calls_that_the_log_would_not_have_are_left_out(plan):
    trips = TRIPS + "r,work,on,1\nr,work,short,2\nr,work,back,3\n"
    times = "on,1,a1,,8:00\non,2,b,,8:10\non,3,c,,8:20\nshort,1,a1,,9:00\nshort,2,b,,9:10\n"
    times += "back,1,c,,10:00\nback,2,b,,10:10\n"
    logged = [("1", point, "", 0) for point in ("Alder", "Birch", "Cedar")]
    found, notes = plan(logged, trips=trips, stop_times=TIMES + times)
    assert [train + point[0] for train, point, *_ in found] == ["1A", "1B", "1C", "2A"]
    assert "a direction that the log does not have: 2 calls" in notes[-2]
    assert "the run ends there: 1 call, at 'Birch'" in notes[-1]


def test_each_start_of_a_frequency_is_a_train(plan):
    found, _ = plan([("w1", "b", "", 0)], frequencies=FREQUENCIES + "w1,6:00,6:10,300,1\n")
    assert found == [
        ("w1 06:00:00", "b", "", "07-03 06:10"),
        ("w1 06:05:00", "b", "", "07-03 06:15"),
    ]


def test_which_days_are_simulated(tmp_path):
    def days(schedule, ends, only_one=False):
        services = schedule.trains.query("train != 'r1'")["service"].to_numpy()
        chosen, _ = choose_days(schedule, services, ends, "--date", only_one=only_one)
        return [f"{day:%m-%d}" for day in chosen]

    year = read_schedule(write_feed(tmp_path / "year"), None)
    assert days(year, date(2025, 7, 1)) == ["07-02"]
    assert days(year, date(2025, 7, 3)) == ["07-07"], "a holiday and a weekend come first"
    assert days(year, date(2020, 1, 1)) == ["01-01"]
    assert days(year, date(2030, 1, 1)) == ["12-31"]
    two_days = WEEK + "work,1,1,1,1,1,0,0,20250707,20250708\n"
    short = read_schedule(
        write_feed(tmp_path / "short", calendar=two_days, calendar_dates=None), None
    )
    assert days(short, date(2025, 7, 3)) == ["07-07", "07-08"]
    assert days(short, date(2025, 7, 3), only_one=True) == ["07-07"]


def test_a_feed_without_the_day_or_the_points_is_refused(plan):
    with pytest.raises(InputError, match="runs from 2025-01-01 to 2025-12-31"):
        plan([("701", "Cedar", "", 0)], date(2026, 1, 1))
    with pytest.raises(InputError, match="its stations are 'Alder', 'Birch', 'Cedar'"):
        plan([("701", "Elm", "", 0)])
