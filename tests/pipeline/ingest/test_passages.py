import pytest

from pipeline.common.errors import InputError
from tests.pipeline.ingest.project import HEADER

DAY = {"date": "2025-04-01"}


def test_train_numbers_stay_text(project):
    trains = ["1E23", "0123", "123", "NA", "=1+1", "x'); DROP TABLE t; --"]
    project.read(HEADER + "".join(f"{train},A,7:00,7:01\n" for train in trains), **DAY)
    assert project.passages("train") == trains


def test_only_measurements_have_an_actual_time(project):
    project.read(
        """train,point,planned,actual,cancelled,status
        1,A,7:00,7:01,0,
        2,A,7:00,7:00,yes,
        3,A,7:00,運休,,
        4,A,7:00,,false,
        5,A,7:00,n/a,,
        6,A,7:00,7:00,,Forecast
        7,A,7:00,,,cancelled
        8,A,7:00,7:00,maybe,""",
        **DAY,
    )
    assert project.passages("delay") == [60, *[None] * 6]
    assert project.passages("cancelled") == [False, True, True, False, False, False, True]
    assert project.rejected == [(9, "cancelled is neither yes nor no")]


def test_implausible_and_incomplete_rows_are_rejected(project):
    project.read(
        HEADER
        + """1,A,2025-04-01 07:00,2025-04-01 07:01
        2,A,2025-04-01 07:00,2025-04-02 07:01
        3,A,2025-04-01 07:00,1999-01-01 00:00
        4,A,,2025-04-01 07:01
        5,,2025-04-01 07:00,
        6,A,2025-04-01,2025-04-01
        7,A,2025-02-30 07:00,"""
    )
    assert project.rejected == [
        (3, "implausible delay: over max_delay_s = 43200"),
        (4, "implausible delay: earlier than max_early_s = 7200"),
        (5, "planned is empty"),
        (6, "point is empty"),
        (7, "planned has no time of day"),
        (8, "planned is not a time"),
    ]


@pytest.mark.parametrize(
    ("name", "cell", "delay_s"),
    [
        ("delay_s", "-30", -30),
        ("Delay (min)", "1,5", 90),
        ("delay", "0:02:30", 150),
        ("遅延", "2分", 120),
        ("delay_s", "", None),
    ],
)
def test_a_delay_column_stands_for_the_actual_time(project, name, cell, delay_s):
    project.read(f"train;point;planned;{name}\n1;A;7:00;{cell}\n", **DAY)
    assert project.passages("delay") == [delay_s]


def test_a_delay_needs_its_unit(project):
    text = "train,point,planned,delay\n1,A,7:00,2\n"
    with pytest.raises(InputError, match="delay_min = 'delay'"):
        project.read(text, **DAY)
    assert project.read(text, columns={"delay_min": "delay"}, **DAY).passages("delay") == [120]


@pytest.mark.parametrize(
    "text",
    [
        """train,point,planned_arrival,actual_arrival,planned_departure,actual_departure
        1,A,,,7:00,7:01
        1,B,7:05,7:07,,""",
        "train,point,planned,actual,着発\n1,A,7:00,7:01,発\n1,B,7:05,7:07,着",
    ],
)
def test_arrivals_or_departures(project, text):
    assert project.read(text, **DAY).passages("point, delay") == [("A", 60)]
    assert project.read(text, event="arrival", **DAY).passages("point, delay") == [("B", 120)]
    assert project.counts == (2, 2, 0, 0, 0)


def test_repeats_and_corrections(project):
    project.read(
        """train,point,track,planned,actual
        1,A,1,7:00,7:01
        1,A,1,7:00,7:01
        1,A,2,7:00,7:03
        1,A,2,7:00,
        1,A,1,7:40,7:44
        1,A,1,19:00,19:05""",
        **DAY,
    )
    assert project.passages("track, delay") == [("2", 180), ("1", 240), ("1", 300)]
    assert project.counts == (6, 3, 0, 3, 0)
    assert "change of platform" in project.notes


def test_one_passage_may_be_in_two_labelled_episodes(project):
    rows = "1,A,7:00,7:01,a\n1,A,7:00,7:02,b\n1,A,7:00,7:03,b\n"
    project.read("train,point,planned,actual,episode\n" + rows, **DAY)
    assert project.passages("episode_label, delay") == [("a", 60), ("b", 180)]


@pytest.mark.parametrize(("cell", "delay_s"), [("yes", None), ("0", 60), ("7:02", 60)])
def test_a_forecast_column_is_a_flag_or_a_time(project, cell, delay_s):
    project.read(f"train,point,planned,actual,forecast\n1,A,7:00,7:01,{cell}\n", **DAY)
    assert project.passages("delay") == [delay_s]


def test_slips_in_a_name_do_not_split_a_stream(project):
    tracks = ["down"] * 5 + ["DOWN", "1", "1.0", "a", "A"]
    rows = "".join(f"{n},P,7:00,7:01,{track}\n" for n, track in enumerate(tracks))
    project.read("train,point,planned,actual,track\n" + rows, **DAY)
    assert project.passages("track") == ["down"] * 6 + ["1", "1", "a", "A"]
    assert "count as two" in project.notes


def test_directions_stand_in_for_tracks(project):
    runs = {"local": "ABCD", "express": "AD", "short": "AB", "up": "DCBA", "alone": "Z"}
    rows = (
        f"{train},{point},7:{n}0,7:{n}1\n"
        for train, points in runs.items()
        for n, point in enumerate(points)
    )
    project.read(HEADER + "".join(rows), **DAY)
    assert project.passages("track") == [
        *("to B", "to C", "to D", "from C"),
        *("to B", "from C"),
        *("to B", "to C"),
        *("to C", "to B", "to A", "from B"),
        "all",
    ]


def test_a_line_is_split_only_where_it_is_used_both_ways(project):
    calls = ["1,A,7:00,50", "1,B,7:05,0/1", "1,C,7:10,", "2,B,8:00,0/2", "2,A,8:05,50", "2,Z,8:10,"]
    text = "train,point,planned,line,actual\n" + "".join(f"{call},\n" for call in calls)
    project.read(text, columns={"two_way_line": "line"}, **DAY)
    assert project.passages("track") == ["50 to B", "0/1", "from B", "0/2", "50 to Z", "from A"]


def test_the_two_ways_round_a_ring_stay_apart(project):
    runs = {"inner": "ABCABC", "outer": "CBACBA"}
    rows = (f"{t},{p},7:{n}0,\n" for t, points in runs.items() for n, p in enumerate(points))
    project.read(HEADER + "".join(rows), **DAY)
    assert {row[1:] for row in project.passages("point, train, track") if row[0] == "A"} == {
        ("inner", "to B"),
        ("outer", "to C"),
    }


SHEET = """date,列車番号,Home,Block 1,remark
2025-04-01,701,23:56,00:01,wet
2025-04-01,703,,7:09,
2025-04-01,705,,8:00,
2025-04-02,701,23:55,23:58,
"""
TIMETABLES = [
    "train,class,HOME,block 1\n701,rapid,23:55,23:58\n703,local,7:05,7:07\n",
    """train,class,signal,planned
    701,rapid,Home,23:55
    701,rapid,Block 1,23:58
    703,local,Home,7:05
    703,local,Block 1,7:07""",
]


@pytest.mark.parametrize("timetable", TIMETABLES)
def test_a_field_sheet_with_its_timetable(project, timetable):
    project.write("plan.csv", timetable)
    project.read(SHEET, timetable="plan.csv")
    assert sorted(project.passages("planned, point, class, delay")) == [
        ("2025-04-01 07:05:00", "Home", "local", None),
        ("2025-04-01 07:07:00", "Block 1", "local", 120),
        ("2025-04-01 23:55:00", "Home", "rapid", 60),
        ("2025-04-01 23:58:00", "Block 1", "rapid", 180),
        ("2025-04-02 23:55:00", "Home", "rapid", 0),
        ("2025-04-02 23:58:00", "Block 1", "rapid", 0),
    ]
    assert project.rejected == [(4, "the timetable has no time for it")]
    assert project.counts == (8, 6, 1, 0, 1)


def test_a_dated_timetable_gives_the_nearest_call(project):
    plans = ["2025-04-01 07:00:00", "2025-04-01 23:55:00", "2025-04-02 07:02:00"]
    project.write("plan.csv", "train,point,planned\n" + "".join(f"1,A,{at}\n" for at in plans))
    actuals = ["2025-04-01 07:01", "2025-04-02 00:05", "2025-04-02 07:04"]
    text = "train,point,actual\n" + "".join(f"1,A,{at}\n" for at in actuals)
    project.read(text, timetable="plan.csv")
    assert project.passages("planned, delay") == list(zip(plans, [60, 600, 120], strict=True))


def test_a_fault_in_the_timetable_stops_the_run(project):
    project.write("plan.csv", "train,Home\n701,7:00\n703,7:05\n705,7:65\n")
    with pytest.raises(InputError, match=r"plan\.csv, line 4.*Mend the timetable"):
        project.read(SHEET, timetable="plan.csv")


@pytest.mark.parametrize("in_timetable", [False, True])
@pytest.mark.parametrize(
    ("day_starts", "times", "dates"),
    [
        ("00:00", ["00:00:00", "00:00:01"], ["01", "01"]),
        ("03:00", ["02:59:59", "03:00:00"], ["02", "01"]),
    ],
)
def test_a_train_planned_as_the_day_starts_is_its_first(
    project, in_timetable, day_starts, times, dates
):
    def log(*time_columns):
        rows = (f"2025-04-01,{n},A" + f",{at}" * len(time_columns) for n, at in enumerate(times))
        return "\n".join([",".join(["date,train,point", *time_columns]), *rows])

    if in_timetable:
        project.write("plan.csv", log("planned"))
        project.read(log("actual"), day_starts=day_starts, timetable="plan.csv")
    else:
        project.read(log("planned", "actual"), day_starts=day_starts)
    expected = [(f"2025-04-{day} {at}", 0) for day, at in zip(dates, times, strict=True)]
    assert project.passages("planned, delay") == expected
